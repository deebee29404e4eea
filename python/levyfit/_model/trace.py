"""Converts a Python function to a formula by tracing: calling it once on symbolic arguments."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NoReturn

from .._basics import ModelError, as_float, is_number, listing, quoted
from .formula import FUNCTIONS, MAX_LENGTH, is_name, names_in, parse

# Levels of operator precedence, from the loosest binding to the tightest.
_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_INFIX = {
    "add": (" + ", _SUM),
    "subtract": (" - ", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
    "power": ("^", _POWER),
}
_CALLS = {numpy: ours for ours, numpy in FUNCTIONS.items()} | {"absolute": "abs", "fabs": "abs"}
_REWRITES: dict[str, Callable[[Any], Any]] = {
    "positive": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "negative": lambda a: _Symbol(f"-{a.within(_SIGN)}", _SIGN),
}
_ALLOWED = f"Use + - * / ** and numpy's {listing(FUNCTIONS.values())}."


def _refuse(what: str) -> Callable[..., NoReturn]:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise TypeError(what)

    return refuse


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: _apply(name, operands[::-1] if reflected else operands)


class _Symbol:
    def __init__(self, text: str, binding: int = _ATOM) -> None:
        if len(text) > MAX_LENGTH:
            raise TypeError(f"written out it passes {MAX_LENGTH:,} characters")
        self.text, self.binding = text, binding

    def within(self, binding: int) -> str:
        """The text, in parentheses if its precedence is below `binding`."""
        return self.text if self.binding >= binding else f"({self.text})"

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise TypeError(f"it uses numpy.{ufunc.__name__} on more than single values")
        return _apply(ufunc.__name__, operands)

    def __array_function__(self, function: Any, *_: object) -> NoReturn:
        raise TypeError(f"it uses numpy.{function.__name__}")

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("abs")
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse(
        "it compares or branches on a value, as 'if' and Python's own min and max do"
    )
    __float__ = __int__ = __index__ = __array__ = _refuse(
        "it needs a plain number, as the functions of 'math' and 'scipy' do"
    )


def _symbol(value: Any) -> _Symbol:
    if isinstance(value, _Symbol):
        return value
    if not is_number(value) or not math.isfinite(number := as_float(value)):
        raise TypeError(f"it computes with or returns {quoted(value)}, which is no finite number")
    text = repr(number).removesuffix(".0")
    return _Symbol(text, _SIGN if text.startswith("-") else _ATOM)


def _apply(name: str, operands: tuple[Any, ...]) -> Any:
    symbols = [_symbol(operand) for operand in operands]
    if name in _REWRITES:
        return _REWRITES[name](*symbols)
    if name in _CALLS:
        return _Symbol(f"{_CALLS[name]}({', '.join(symbol.text for symbol in symbols)})")
    if name not in _INFIX:
        raise TypeError(f"it uses numpy.{name}")
    sign, binding = _INFIX[name]
    left, right = symbols
    return _Symbol(
        left.within(binding + (name == "power")) + sign + right.within(binding + 1), binding
    )


def trace(function: Callable[..., Any]) -> tuple[str, tuple[str, ...]]:
    """The formula that `function` computes, and the arguments that it uses, in their order."""
    try:
        arguments = inspect.signature(function).parameters.values()
        positional, by_name = [], {}
        for argument in arguments:
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                raise TypeError("it takes *args or **kwargs, not a name for each parameter")
            if not is_name(argument.name):
                raise TypeError(f"its argument {argument.name!r} has a reserved name")
            if argument.kind == argument.POSITIONAL_ONLY:
                positional.append(_Symbol(argument.name))
            else:
                by_name[argument.name] = _Symbol(argument.name)
        text = _symbol(function(*positional, **by_name)).text
    except Exception as error:
        label = getattr(function, "__name__", type(function).__name__)
        cause = str(error).rstrip(".")
        raise ModelError(f"The function {label} cannot be traced: {cause}. {_ALLOWED}") from error
    used = names_in(parse(text))
    return text, tuple(argument.name for argument in arguments if argument.name in used)
