"""Plants one cause in each record, and follows the first remedy that a plain fit offers."""

import collections
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import levyfit as lf
from causes import CAUSES, make_record
from levyfit._diagnosis.remedy import Advice
from levyfit._model.model import model_of

# Words of the advice that names each cause.
_WORDS = dict.fromkeys(["wandering", "regimes", "garch", "seasons"], "calm and wild")
_WORDS |= {
    "error": "as measurement error causes",
    "spikes": "as spikes are",
    "rounding": "are rounded to steps",
    "state": "depends on where it starts",
    "own sigmas": "larger in some trajectories",
    "own levels": "a level of its own",
}
# A fit that keeps less than this share of the transitions has ruined the record.
_KEPT = 0.9


class Followed(NamedTuple):
    cause: str | None
    is_named: bool
    is_first: bool
    # Why the remedy failed, if it did.
    fault: str | None
    tests: int
    alarms: int


def followed(seed: int) -> Followed:
    """Every fourth record has no cause."""
    rng = np.random.default_rng(seed)
    cause = str(rng.choice(CAUSES)) if seed % 4 else None
    alpha = float(rng.choice([2, rng.uniform(1.3, 1.9)]))
    record = make_record((cause,) if cause else (), alpha, rng)
    noise = lf.Stable() if cause or alpha < 2 else lf.Gaussian()
    fit = lf.fit(lf.Model(record.drift, "c", noise=noise), record.samples, dt=1, threads=1)
    findings = fit.check().findings
    failed = [finding.text for finding in findings if not finding.ok]
    # The warnings come unasked, so their advice is the first that a user sees.
    told = [t for t in (*fit._estimate.warnings, *failed) if any(w in t for w in _WORDS.values())]
    is_first = bool(told and cause and _WORDS[cause] in told[0])
    if cause is None:
        return Followed(None, bool(told), False, None, len(findings), len(failed))
    fault = _fault_of(told[0], fit, record.samples) if told else None
    if fault or (told and not is_first):
        print(f"{seed}: {cause}, α = {alpha:.2f}: {fault or told[0]}", flush=True)
    return Followed(cause, bool(told), is_first, fault, 0, 0)


def _fault_of(advice: str, fit: lf.Fit, samples: object) -> str | None:
    if not (isinstance(advice, Advice) and (remedy := advice.remedy)):
        return "it names no remedy"
    model = model_of(remedy.applied_to(fit._estimate.system.equations))
    try:
        mended = lf.fit(model, samples, dt=1, threads=1, **remedy.options)
    except (lf.DataError, lf.ModelError) as error:
        return f"it is refused: {error}"
    if not mended.converged or mended.nobs < _KEPT * fit.nobs:
        return f"it ruins the record: {mended.warnings}"
    return None


def falls_short(seeds: range, workers: int) -> bool:
    """Prints a summary of these cases."""
    with ProcessPoolExecutor(workers) as pool:
        outcomes = list(pool.map(followed, seeds))
    by_cause = collections.defaultdict(list)
    for outcome in outcomes:
        by_cause[outcome.cause].append(outcome)
    clean, planted = by_cause.pop(None, []), [own for own in outcomes if own.cause]
    for cause, own in [*sorted(by_cause.items()), ("all", planted)]:
        first, silent = sum(o.is_first for o in own), sum(not o.is_named for o in own)
        print(f"{cause}: first in {first} of {len(own)}, and no cause is named in {silent}")
    faults = sum(bool(own.fault) for own in planted)
    alarms, tests = sum(own.alarms for own in clean), sum(own.tests for own in clean)
    print(f"{faults} remedies failed. Without a cause, {alarms} of {tests} tests raised an alarm.")
    return faults > 0 or sum(own.is_first for own in planted) < 0.9 * len(planted)
