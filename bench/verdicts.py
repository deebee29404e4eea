"""How often `explain` is right, for docs/noise.md.

    python bench/verdicts.py --first 1000000 --count 400 --workers 2 --publish

Even seeds have Gaussian noise, and odd ones stable noise with α from 1.2 to 1.7.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import levyfit as lf
from causes import UNMODELLED, Record, draw_causes, make_record
from measure import publish


class Outcome(NamedTuple):
    alpha: float
    is_modelled: bool
    jumps: bool | None
    covers: bool
    seconds: float


def record_of(seed: int) -> Record:
    rng = np.random.default_rng(seed)
    return make_record(draw_causes(rng), rng.uniform(1.2, 1.7) if seed % 2 else 2, rng)


def judged(seed: int) -> Outcome:
    record, begun = record_of(seed), time.process_time()
    verdict = lf.explain(lf.Model(record.drift, "c"), record.samples, dt=1, threads=1)
    seconds, (_, low, high) = time.process_time() - begun, verdict.alpha
    print(
        f"{seed}: {record.drift}, {record.causes}, α = {record.alpha:.2f} → {verdict.jumps},",
        f"{verdict.noise}, {verdict.to_frame()['causes'][0]}, {low:.2f} to {high:.2f}, "
        f"{seconds:.1f} s",
        flush=True,
    )
    # The ends count as they are printed.
    low, high = round(low, 2), round(high, 2)
    is_modelled = not set(record.causes) & set(UNMODELLED)
    return Outcome(record.alpha, is_modelled, verdict.jumps, low <= record.alpha <= high, seconds)


def summary(outcomes: list[Outcome]) -> list[list[str]]:
    def row(name: str, holds: list[bool]) -> list[str]:
        return [name, f"{sum(holds)} of {len(holds)}, {np.mean(holds):.1%}"]

    gaussian, stable = ([own for own in outcomes if (own.alpha < 2) == side] for side in (0, 1))
    seconds = [own.seconds for own in outcomes]
    return [
        row("Gaussian noise: `.jumps` is `True`", [own.jumps is True for own in gaussian]),
        row("Gaussian noise: `.jumps` is `False`", [own.jumps is False for own in gaussian]),
        row("stable noise: `.jumps` is `True`", [own.jumps is True for own in stable]),
        row("stable noise: `.jumps` is `False`", [own.jumps is False for own in stable]),
        *(
            row(f"{name} noise: the interval covers α", [o.covers for o in own if o.is_modelled])
            for name, own in (("Gaussian", gaussian), ("stable", stable))
        ),
        ["time on one core", f"median {np.median(seconds):.1f} s, at most {max(seconds):.0f} s"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=40, help="how many seeds")
    parser.add_argument("--workers", type=int, default=1, help="how many records run at once")
    parser.add_argument("--publish", action="store_true", help="write the table into the manual")
    given = parser.parse_args()
    threadpool_limits(1)
    with ProcessPoolExecutor(given.workers) as pool:
        rows = summary(list(pool.map(judged, range(given.first, given.first + given.count))))
    if given.publish:
        publish("noise.md", "explained", [["", "records"], *rows])
    else:
        print(*(": ".join(row) for row in rows), sep="\n")


if __name__ == "__main__":
    main()
