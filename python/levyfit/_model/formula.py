"""Parses the text of a formula into a postfix program. Anything outside the grammar is refused."""

import functools
import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeAlias, TypeVar

from .._basics import ModelError, listing, quoted, suggestion

# Both limits lie far above any hand-written formula, and bound the cost of later processing.
MAX_LENGTH = 10_000
MAX_NESTING = 100

_UNARY = ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh")
FUNCTIONS = {name: name for name in _UNARY} | {"min": "minimum", "max": "maximum"}
# Each operator's numpy name, and how tightly it binds.
_OPERATORS = {
    "+": ("add", 1),
    "-": ("subtract", 1),
    "*": ("multiply", 2),
    "/": ("divide", 2),
    "**": ("power", 4),
    "^": ("power", 4),
}
_SIGN_BINDING = 3
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S"
)


class Operation(NamedTuple):
    """`name` is that of a function in both numpy and the core."""

    name: str
    arity: int


class Axis(NamedTuple):
    of: str
    knots: tuple[float, ...]


class SplineLeaf(NamedTuple):
    """A spline. `values` names a parameter for each knot, with the last axis running fastest."""

    axes: tuple[Axis, ...]
    values: tuple[str, ...]
    positive: bool


Leaf: TypeAlias = float | str | SplineLeaf
Program: TypeAlias = tuple[Leaf | Operation, ...]
T = TypeVar("T")


def fold(program: Program, leaf: Callable[[Leaf], T], apply: Callable[[str, list[T]], T]) -> T:
    """Evaluates the postfix `program`, with `leaf` for its operands and `apply` for operations."""
    stack: list[T] = []
    for item in program:
        if isinstance(item, Operation):
            stack[-item.arity :] = [apply(item.name, stack[-item.arity :])]
        else:
            stack.append(leaf(item))
    return stack[0]


def names_in(program: Program) -> tuple[str, ...]:
    """The distinct names in `program`, in the order of their first use."""
    names: list[str] = []
    for item in program:
        if isinstance(item, SplineLeaf):
            names += [*(axis.of for axis in item.axes), *item.values]
        elif isinstance(item, str):
            names.append(item)
    return tuple(dict.fromkeys(names))


def is_name(text: object) -> bool:
    """Whether a formula would read `text` as a variable or a parameter."""
    match = _TOKEN.fullmatch(text) if isinstance(text, str) and text.isidentifier() else None
    return bool(match and match["name"]) and text not in (*FUNCTIONS, "pi")


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Program:
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"A formula may have {MAX_LENGTH:,} characters, but this one has {len(text):,}. "
            "For a flexible shape use a Spline."
        )
    if not text.strip():
        raise ModelError("The formula is empty. Write one such as 'a*x - b*x^3', or 0.")
    return _Parser(text).parse()


class _Parser:
    """A recursive-descent parser that uses precedence climbing for the operators."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(_TOKEN.finditer(text))
        self._position = 0
        self._program: list[Leaf | Operation] = []

    def parse(self) -> Program:
        self._expression(0, 0)
        if self._next():
            self._unexpected()
        return tuple(self._program)

    def _next(self) -> str:
        return self._tokens[self._position][0] if self._position < len(self._tokens) else ""

    def _take(self, symbol: str) -> bool:
        found = self._next() == symbol
        self._position += found
        return found

    def _fail(self, problem: str) -> NoReturn:
        raise ModelError(f"In the formula {quoted(self._text)}: {problem}")

    def _unexpected(self) -> NoReturn:
        if not self._next():
            self._fail("it ends too early. Complete it, and close each parenthesis.")
        token = self._tokens[self._position]
        where = f"{quoted(token[0])} at character {token.start() + 1}"
        if token.lastgroup or token[0] == "(":
            self._fail(f"an operator is missing before {where}. Write products with '*'.")
        if token[0] in (*_OPERATORS, ")", ","):
            self._fail(f"{where} is out of place. Check the operators and parentheses.")
        self._fail(f"{where} is not allowed. Use names, numbers, + - * / ^ and parentheses.")

    def _expression(self, binding: int, depth: int) -> None:
        if depth > MAX_NESTING:
            self._fail(f"it nests more than {MAX_NESTING} levels deep. Simplify it.")
        self._operand(depth)
        while (operator := _OPERATORS.get(self._next())) and operator[1] > binding:
            self._position += 1
            name, tightness = operator
            self._expression(tightness - (name == "power"), depth + 1)
            self._program.append(Operation(name, 2))

    def _operand(self, depth: int) -> None:
        token = self._next()
        if self._take("+") or self._take("-"):
            self._expression(_SIGN_BINDING, depth + 1)
            self._program += [Operation("negative", 1)] * (token == "-")
        elif self._take("("):
            self._expression(0, depth + 1)
            self._close()
        elif not token or not (kind := self._tokens[self._position].lastgroup):
            self._unexpected()
        else:
            self._position += 1
            if kind == "number":
                self._number(token)
            elif self._take("("):
                self._call(token, depth)
            else:
                self._name(token)

    def _close(self) -> None:
        if not self._take(")"):
            self._unexpected()

    def _number(self, token: str) -> None:
        if math.isinf(float(token)):
            self._fail(f"the number {quoted(token)} is too large. Rescale the data.")
        self._program.append(float(token))

    def _name(self, token: str) -> None:
        if token in FUNCTIONS:
            self._fail(f"{token} is a function. Write {token}(...), or choose another name.")
        if token in ("np", "numpy", "math") and self._next() == ".":
            self._fail(f"write functions without '{token}.', as in exp(x).")
        if not token.isidentifier():
            self._fail(f"{quoted(token)} is no name. Write powers with '^'.")
        self._program.append(math.pi if token == "pi" else token)

    def _call(self, name: str, depth: int) -> None:
        if name not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or " For a product write '*'."
            self._fail(f"unknown function {quoted(name)}; there are {listing(FUNCTIONS)}.{hint}")
        count = 0
        while count == 0 or self._take(","):
            self._expression(0, depth + 1)
            count += 1
        self._close()
        if (count == 1) != (name in _UNARY):
            wanted = "one argument" if name in _UNARY else "two or more arguments"
            self._fail(f"{name} takes {wanted}, but it has {count}.")
        self._program += [Operation(FUNCTIONS[name], min(count, 2))] * max(count - 1, 1)
