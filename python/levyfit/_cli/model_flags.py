"""The flags that describe a model and how to fit it."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from .._basics import ModelError, quoted
from .._likelihood.methods import METHODS
from .._model.first_state import FIRSTS
from .._model.measurement import Measurement
from .._model.model import Model
from .._model.noises import NOISES
from .._model.terms import Polynomial, Spline, Term, as_term, total
from .._model.varying import How, PerTrajectory, Regimes, Wandering

_HIDDEN = "a state of a system that is never sampled"
_NOISE = f"{', '.join(NOISES)}; or STATE=LAW for each state. By default stable"
_NOISE_TERMS = ("rate", "size", "mean")
# A summand such as spline:8:-2:3.5 or polynomial:3. The + of an exponent (1e+3) does not end it.
_SHAPE = re.compile(
    r"(?:^|\+)\s*(spline|polynomial)\b((?::[^:\s+]*(?:(?<=\de)\+\d+)?)*)\s*(?=\+|$)"
)
_VARYING = re.compile(
    r"([^=]+)=(?:(wandering|per[-_]?trajectory)(:log)?|regimes(?::(\d{1,3}))?)", re.IGNORECASE
)
# By the name of the argument of Measurement: what its flag takes, and its help.
_MEASUREMENT = {
    "error": ("TERM", "the scale of its error: a number, or a name to estimate it"),
    "df": ("NUMBER|NAME", "makes the error Student's t, which absorbs spikes"),
    "rounding": ("STEP", "the step to which values were rounded"),
    "averaging": ("SHARE", "each sample is the mean over this share of its step"),
    "outliers": ("NUMBER|NAME", "the share of the samples that are wild"),
    "outlier_scale": ("NUMBER|NAME", "the scale of their error; by default it is estimated"),
    "counts": ("TERM", "samples are Poisson counts with this mean, such as exp(x)"),
    "dispersion": ("NUMBER|NAME", "makes the counts negative binomial"),
}


def add_model_flags(
    parser: argparse.ArgumentParser,
    noise: bool = True,
    hidden: dict[str, Any] | None = None,
    needs_terms: bool = True,
) -> None:
    group = parser.add_argument_group(
        "model",
        "TERM is a formula in x, spline[:KNOTS[:LOW:HIGH]][:VARIABLES], "
        "polynomial:DEGREE[:VARIABLES], or a sum of these. For a system, repeat each flag as "
        "STATE=TERM.",
    )
    group.add_argument("--drift", action="append", required=needs_terms, metavar="TERM")
    group.add_argument("--sigma", action="append", required=needs_terms, metavar="TERM")
    if noise:
        group.add_argument("--noise", action="append", type=_noise_word, metavar="LAW", help=_NOISE)
    for role in _NOISE_TERMS:
        group.add_argument(f"--{role}", metavar="TERM", help="of jump noise")
    group.add_argument("--mixing", action="store_true", help="let each noise drive every state")
    group.add_argument(
        "--varying",
        action="append",
        metavar="NAME=HOW",
        help="let sigma or a parameter change unseen: wandering[:log], regimes[:COUNT] or "
        "per-trajectory[:log]",
    )
    # `simulate` also takes this flag without a value.
    group.add_argument(
        "--hidden", action="append", metavar="STATE", **(hidden or {"help": _HIDDEN})
    )
    group = parser.add_argument_group(
        "measurement",
        "How the state became a sample. For a system, repeat each flag as STATE=VALUE.",
    )
    for name, (metavar, meaning) in _MEASUREMENT.items():
        group.add_argument(
            f"--{name.replace('_', '-')}", action="append", metavar=metavar, help=meaning
        )


def add_fitting_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument("--method", choices=METHODS, default="flow")
    group.add_argument("--first", choices=FIRSTS, help="the law of each trajectory's first state")
    group.add_argument("--start", action="append", metavar="NAME=VALUE")
    group.add_argument("--fixed", action="append", metavar="NAME=VALUE")
    group.add_argument(
        "--bounds", action="append", metavar="NAME=LOW:HIGH", help="an end may be empty"
    )
    group.add_argument("--starts", type=int, metavar="N", help="try at least N starting points")
    group.add_argument(
        "--debias",
        action=argparse.BooleanOptionalAction,
        help="remove the remaining bias by simulation",
    )
    group.add_argument("--threads", type=int, metavar="N", help="by default all cores")


def model_from(arguments: argparse.Namespace, noise: str | None = None) -> Model:
    drift, sigma = (_by_state(getattr(arguments, role), role, _term) for role in ("drift", "sigma"))
    terms = {role: _term(text) for role in _NOISE_TERMS if (text := getattr(arguments, role))}
    words = [noise] if noise else arguments.noise or ["stable"]
    # If --noise is repeated without STATE=, the last value wins, as for any single-valued flag.
    words = words if any("=" in word for word in words) else words[-1:]
    chosen = _by_state(words, "noise", lambda name: NOISES[name]._with_terms(terms))
    laws = chosen.values() if isinstance(chosen, dict) else [chosen]
    if noise is None and terms and not any(law._terms() for law in laws):
        raise ModelError("--rate, --size and --mean need --noise jumps.")
    hidden = tuple(name for word in arguments.hidden or () if word for name in word.split(","))
    return Model(
        drift,
        sigma,
        noise=chosen,
        mixing=arguments.mixing,
        measurement=_measurement(arguments, drift, hidden),
        varying=_varying(arguments.varying or []),
        hidden=hidden,
    )


def _noise_word(word: str) -> str:
    if word.rpartition("=")[2] not in NOISES:
        raise argparse.ArgumentTypeError(f"{quoted(word)} is none of {', '.join(NOISES)}")
    return word


def _varying(words: list[str]) -> dict[str, How]:
    if len(laws := dict(map(_key_and_law, words))) < len(words):
        raise ModelError("--varying names a key twice. Give each one law.")
    return laws


def _key_and_law(word: str) -> tuple[str, How]:
    if not (found := _VARYING.fullmatch(word.replace(" ", ""))):
        raise ModelError(
            "--varying takes NAME=HOW, as in sigma=wandering, k=wandering:log, m=regimes:3 or "
            f"m=per-trajectory, not {quoted(word)}."
        )
    name, how, log, count = found.groups()
    if not how:
        return name, Regimes(int(count or 2))
    return name, (Wandering if how.lower() == "wandering" else PerTrajectory)(bool(log))


def _measurement(arguments: argparse.Namespace, drift: Any, hidden: tuple[str, ...]) -> Any:
    given = {
        name: _by_state(words, name, _term if metavar == "TERM" else _number)
        for name, (metavar, _) in _MEASUREMENT.items()
        if (words := getattr(arguments, name))
    }
    if not any(isinstance(value, dict) for value in given.values()):
        return Measurement(**given) if given else None
    by_state: dict[str, dict[str, Any]] = {}
    for name, value in given.items():
        pairs = (
            value
            if isinstance(value, dict)
            else {s: value for s in (drift if isinstance(drift, dict) else ()) if s not in hidden}
        )
        for state, own in pairs.items():
            by_state.setdefault(state, {})[name] = own
    return {state: Measurement(**own) for state, own in by_state.items()}


def _number(text: str) -> float | str:
    """Parse a number. Other text is passed on, for Measurement to validate as a parameter name."""
    try:
        return float(text)
    except ValueError:
        return text


def fitting_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `fit`, with the sampling from the flags of the file."""

    def ends(text: str) -> tuple[float | None, ...]:
        return tuple(float(end) if end else None for end in text.split(":"))

    return {
        "dt": arguments.dt,
        "inputs": {name: name for name in arguments.input or ()},
        "every": arguments.every,
        "method": arguments.method,
        "start": assignments(arguments.start, "--start", float),
        "fixed": assignments(arguments.fixed, "--fixed", float),
        "bounds": assignments(arguments.bounds, "--bounds", ends),
        "starts": arguments.starts,
        "debias": arguments.debias,
        "first": arguments.first,
        "threads": arguments.threads,
    }


def assignments(
    words: list[str] | None, flag: str, convert: Callable[[str], Any]
) -> dict[str, Any]:
    values = {}
    for pair in (pair for word in words or () for pair in word.split(",")):
        try:
            name, text = pair.split("=")
            values[name.strip()] = convert(text)
        except ValueError:
            raise ModelError(f"{flag} takes NAME=VALUE with numbers, not {quoted(pair)}.") from None
    return values


def _by_state(words: list[str], role: str, read: Callable[[str], Any]) -> Any:
    if len(words) == 1 and "=" not in words[0]:
        return read(words[0])
    pairs = [word.partition("=") for word in words]
    terms = {state.strip(): read(text) for state, sign, text in pairs if sign}
    if len(terms) < len(words):
        raise ModelError(f"Give --{role} once, or once for each state as STATE=TERM.")
    return terms


def _term(text: str) -> Term:
    shapes = [_shape(kind, fields.split(":")[1:]) for kind, fields in _SHAPE.findall(text)]
    rest = _SHAPE.sub("", text).strip().removeprefix("+") if shapes else text
    return total([*shapes, as_term(rest)] if rest or not shapes else shapes)


def _shape(kind: str, fields: list[str]) -> Term:
    names = fields[-1].split(",") if fields else [""]
    of = fields.pop().split(",") if all(name.isidentifier() for name in names) else None
    if kind == "spline" and not fields:
        return Spline(of=of)
    try:
        numbers: list[Any] = [float(field) for field in fields]
    except ValueError:
        numbers = []
    if kind == "polynomial" and len(numbers) == 1:
        return Polynomial(numbers[0], of)
    if kind == "spline" and len(numbers) in (1, 3):
        return Spline(numbers[0], tuple(numbers[1:]) or None, of)
    raise ModelError(
        f"{quoted(':'.join([kind, *fields]))} is no term. "
        "Write spline:8, spline:8:-2:3.5 or polynomial:3."
    )
