"""The JSON form of a model. docs/formats.md describes it."""

from typing import Any

from .._files import documents
from .._files.documents import typed
from .equations import Equations, make_equations
from .formula import names_in, parse
from .noises import KINDS
from .noises.base import Noise
from .terms import Formula, Polynomial, Spline, Term, total

VERSION = 2


def dumps(equations: Equations) -> str:
    return documents.to_text(encode(equations))


def loads(text: str) -> Equations:
    with documents.decoding("The model's JSON"):
        return decode(documents.from_text(text))


def encode(equations: Equations) -> dict[str, Any]:
    each = [
        {
            "state": equation.state,
            "drift": _encode_term(equation.drift),
            "sigma": _encode_term(equation.sigma),
            "noise": _encode_noise(equation.noise),
        }
        for equation in equations.each
    ]
    body = {"equations": each, "system": equations.named, "mixing": equations.mixing}
    # The lowest version that holds it, so that older releases open all that they can.
    version = max(equation.noise._format_version() for equation in equations.each)
    return documents.header("model", version) | body


def decode(document: Any) -> Equations:
    documents.check_header(document, "model", VERSION)
    each = typed(document["equations"], list)
    states = [typed(equation["state"], str) for equation in each]
    named = typed(document["system"], bool)
    if len(set(states)) < len(states) or not (named or states == ["x"]):
        raise ValueError("its states do not match its equations")
    readers = {"drift": _decode_term, "sigma": _decode_term, "noise": _decode_noise}
    drift, sigma, noise = (
        {e["state"]: read(e[role]) for e in each} if named else read(each[0][role])
        for role, read in readers.items()
    )
    return make_equations(drift, sigma, noise, document["mixing"])


def _encode_term(term: Term) -> list[dict[str, Any]]:
    return [{"kind": type(part).__name__.lower(), **vars(part)} for part in term.parts]


def _decode_term(parts: Any) -> Term:
    return total(map(_decode_part, typed(parts, list)))


def _decode_part(part: Any) -> Term:
    if part["kind"] == "polynomial":
        return Polynomial(part["degree"])
    if part["kind"] == "spline":
        return Spline(part["knots"], part["domain"], part["of"])
    text, names = typed(part["text"], str), tuple(typed(part["names"], list))
    if part["kind"] != "formula" or sorted(names) != sorted(names_in(parse(text))):
        raise ValueError("a term is of no known kind, or does not match its names")
    return Formula(text, names)


def _encode_noise(noise: Noise) -> dict[str, Any]:
    terms = {role: _encode_term(term) for role, term in noise._terms().items()}
    return {"kind": noise._kind} | noise._options() | terms


def _decode_noise(noise: Any) -> Noise:
    if noise["kind"] not in KINDS:
        raise ValueError("a noise is of no known kind")
    return KINDS[noise["kind"]]._decode(noise, _decode_term)
