"""The JSON form of a fit. docs/formats.md describes it."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._basics import Array, Mask, finite_number, one_of, positive_number, whole_number
from .._files import documents
from .._files.documents import typed
from .._files.notes import Origin
from .._fitting.region import Region
from .._inference.estimate import Estimate, Sampling
from .._likelihood.methods import METHODS
from .._model import stored as stored_model
from .._model.first_state import FIRSTS
from .._model.system import System, make_system

VERSION = 3


def _or_null(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


@functools.lru_cache(maxsize=32)
def _model_of(system: System) -> dict[str, Any]:
    """The model's JSON form, cached since all fits of a batch share it.

    The round trip through text turns tuples into lists, as reading a file would.
    """
    return typed(documents.from_text(stored_model.dumps(system.equations)), dict)


def summarise(estimate: Estimate) -> dict[str, Any]:
    """The part of the stored form that a table of results shows."""
    names = estimate.system.names
    return {
        "params": estimate.by_name(estimate.values),
        "stderr": dict(zip(names, _or_null(estimate.stderr), strict=True)),
        "nobs": estimate.sampling.nobs,
        "loglik": estimate.loglik,
        "converged": estimate.converged,
        "warnings": list(map(str, estimate.warnings)),
        "model": _model_of(estimate.system),
        "undetermined": list(itertools.compress(names, estimate.undetermined.tolist())),
    }


def encode(estimate: Estimate) -> dict[str, Any]:
    system, names = estimate.system, estimate.system.names
    sampling = vars(estimate.sampling) | {"ranges": list(map(list, estimate.sampling.ranges))}
    del sampling["nobs"], sampling["origin"]
    if origin := estimate.sampling.origin:
        sampling["origin"] = list(origin)
    # Write the lowest format version that can represent this fit, so older releases can read it.
    version, added = 1, dict[str, Any]()
    if estimate.uncorrected is not None:
        version, added = 2, {"uncorrected": estimate.by_name(estimate.uncorrected)}
    if system.equations.first != "flat":
        version, added = 3, added | {"first": system.equations.first}
    return documents.header("fit", version) | {
        **added,
        **summarise(estimate),
        "aic": estimate.aic,
        "bic": estimate.bic,
        "method": estimate.method,
        "inputs": list(system.inputs),
        "sampling": sampling,
        "lower": _or_null(estimate.region.lower),
        "upper": _or_null(estimate.region.upper),
        "factor": estimate.factor.tolist(),
        "flat": estimate.flat.tolist(),
        "without_error": list(itertools.compress(names, estimate.without_error)),
    }


def decode(document: Any) -> Estimate:
    """Validate a stored fit and rebuild its estimate. Call it inside `documents.decoding`."""
    documents.check_header(document, "fit", VERSION)
    inputs = tuple(typed(name, str) for name in typed(document["inputs"], list))
    first = one_of(document.get("first", "flat"), "first", FIRSTS)
    system = make_system(replace(stored_model.decode(document["model"]), first=first), inputs)
    size = len(system.names)
    given = system.numbers(document["params"], "params")
    system.check_range(given, "params")
    lower, upper = (
        np.array(
            [end if v is None else finite_number(v, key) for v in typed(document[key], list)]
        ).reshape(size)
        for key, end in (("lower", -math.inf), ("upper", math.inf))
    )
    uncorrected = document.get("uncorrected")
    if uncorrected is not None:
        uncorrected = np.array(
            system.in_order(system.numbers(uncorrected, "uncorrected"), "uncorrected")
        )
    loglik = finite_number(document["loglik"], "loglik")
    finite_number(-2 * loglik, "The deviance")
    return Estimate(
        system=system,
        method=one_of(document["method"], "method", tuple(METHODS)),
        region=Region(lower, upper),
        sampling=_decode_sampling(document["sampling"], document["nobs"], system),
        values=np.array(system.in_order(given, "params")),
        loglik=loglik,
        factor=_matrix(document["factor"], size),
        flat=_matrix(document["flat"], size),
        undetermined=_mask(document["undetermined"], system),
        without_error=_mask(document["without_error"], system),
        converged=typed(document["converged"], bool),
        warnings=tuple(typed(text, str) for text in typed(document["warnings"], list)),
        uncorrected=uncorrected,
    )


def _matrix(rows: Any, width: int) -> Array:
    numbers = [
        [finite_number(v, "An entry") for v in typed(row, list)] for row in typed(rows, list)
    ]
    return np.array(numbers).reshape(len(numbers), width)


def _mask(names: Any, system: System) -> Mask:
    mask = np.zeros(len(system.names), dtype=bool)
    mask[[system.position(name, "a list") for name in typed(names, list)]] = True
    return mask


def _decode_sampling(part: Any, nobs: Any, system: System) -> Sampling:
    counts = {key: whole_number(part[key], key, 0) for key in ("gaps", "outside", "checksum")}
    ranges = _matrix(part["ranges"], 3).reshape(len(system.variables), 3)
    nobs, spacing = whole_number(nobs, "nobs", 1), part.get("spacing")
    longest, origin = part.get("longest_step"), None
    if "origin" in part:
        time, *words = typed(part["origin"], list)
        origin = Origin(finite_number(time, "origin"), *(w and typed(w, str) for w in words))
    start = part["start"] if "start" in part else _start_from(ranges[-1], nobs) * system.uses_time
    return Sampling(
        nobs=nobs,
        origin=origin,
        start=finite_number(start, "start"),
        end=None if part.get("end") is None else finite_number(part["end"], "end"),
        longest_step=None if longest is None else positive_number(longest, "longest_step"),
        spacing=None if spacing is None else finite_number(spacing, "spacing"),
        dt=positive_number(part["dt"], "dt"),
        ranges=tuple(map(tuple, ranges.tolist())),
        **counts,
    )


def _start_from(times: Array, nobs: int) -> float:
    """Approximate the record's first time, for files of earlier releases, which lack it.

    They stored only the 0.5% and 99.5% quantiles of a sample of the times, so extrapolate linearly.
    A result near 0 is taken to be 0.
    """
    (low, _, high), size = times.tolist(), min(nobs, _core.SAMPLE_SIZE)
    cut = size // 200
    start = low - cut * (high - low) / max(size - 1 - 2 * cut, 1)
    return float(start) if abs(start) > (high - low) / 200 else 0.0
