"""The JSON form of a model. docs/formats.md describes it."""

from typing import Any

from .._files import documents
from .._files.documents import typed
from .equations import Equations, make_equations
from .formula import is_name, names_in, parse
from .measurement import RANGES, Measurement
from .noises import KINDS
from .noises.base import Noise
from .terms import Formula, Polynomial, Spline, Term, total
from .varying import How, PerTrajectory, Regimes, Wandering

VERSION = 3
_KINDS_OF_VARYING: dict[type[How], str] = {
    Wandering: "wandering",
    Regimes: "regimes",
    PerTrajectory: "per_trajectory",
}
# The keys that every stored measurement has. Version 3 adds others, where they are given.
_VERSION_2_KEYS = ("error", "df", "rounding", "averaging")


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
        | _encode_measurement(equation.measurement)
        for equation in equations.each
    ]
    body = {"equations": each, "system": equations.named, "mixing": equations.mixing}
    # Write the lowest version that can hold the model, so that older releases can read it.
    version = max(2 if e.measurement else e.noise._format_version() for e in equations.each)
    if any(isinstance(vars(part).get("of"), tuple) for _, _, part in equations.parts()):
        version = 2
    if any(len(own.get("measurement", ())) > len(_VERSION_2_KEYS) for own in each):
        version = 3
    if varying := equations.varying_as_given():
        version, body = 3, body | {"varying": _encode_varying(varying)}
    if equations.hidden:
        version, body = 3, body | {"hidden": list(equations.hidden)}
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
    measurements = {e["state"]: _decode_measurement(e.get("measurement")) for e in each}
    measurement = measurements if named else measurements["x"]
    varying = dict(map(_decode_varying, typed(document.get("varying", []), list)))
    hidden = typed(document.get("hidden", []), list)
    return make_equations(drift, sigma, noise, document["mixing"], measurement, varying, hidden)


def _encode_varying(varying: dict[str, How]) -> list[dict[str, Any]]:
    return [
        {"name": name, "kind": _KINDS_OF_VARYING[type(law)], **vars(law)}
        for name, law in varying.items()
    ]


def _decode_varying(part: Any) -> tuple[str, How]:
    for law, kind in _KINDS_OF_VARYING.items():
        if part["kind"] == kind:
            return typed(part["name"], str), law(part["count" if law is Regimes else "log"])
    raise ValueError("something varies in no known way")


def _encode_term(term: Term) -> list[dict[str, Any]]:
    parts = [{"kind": type(part).__name__.lower(), **vars(part)} for part in term.parts]
    # Version 1 has no 'of' in a polynomial.
    for part in parts:
        if part["kind"] == "polynomial" and part["of"] is None:
            del part["of"]
    return parts


def _decode_term(parts: Any) -> Term:
    return total(map(_decode_part, typed(parts, list)))


def _decode_part(part: Any) -> Term:
    if part["kind"] == "polynomial":
        return Polynomial(part["degree"], part.get("of"))
    if part["kind"] == "spline":
        return Spline(part["knots"], part["domain"], part["of"])
    text, names = typed(part["text"], str), tuple(typed(part["names"], list))
    if part["kind"] != "formula" or sorted(names) != sorted(names_in(parse(text))):
        raise ValueError("a term is of no known kind, or does not match its names")
    return Formula(text, names)


def _encode_noise(noise: Noise) -> dict[str, Any]:
    terms = {role: _encode_term(term) for role, term in noise._terms().items()}
    return {"kind": noise._kind} | noise._options() | terms


def _encode_measurement(measurement: Measurement | None) -> dict[str, Any]:
    if measurement is None:
        return {}
    terms = {role: _encode_term(term) for role, term in measurement._terms().items()}
    return {"measurement": {key: getattr(measurement, key) for key in _VERSION_2_KEYS} | terms}


def _decode_measurement(part: Any) -> Measurement | None:
    if part is None:
        return None
    given = {key: part[key] for key in _VERSION_2_KEYS} | typed(part, dict)
    arguments: dict[str, Any] = {key: given[key] for key in ("rounding", "averaging")}
    for role in ("error", "counts", *RANGES):
        if given.get(role) is not None:
            arguments[role] = _decode_term(given[role])
        if role in RANGES and role in arguments:
            text = typed(arguments[role], Formula).text
            arguments[role] = text if is_name(text) else float(text)
    return Measurement(**arguments)


def _decode_noise(noise: Any) -> Noise:
    if noise["kind"] not in KINDS:
        raise ValueError("a noise is of no known kind")
    return KINDS[noise["kind"]]._decode(noise, _decode_term)
