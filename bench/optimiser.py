"""How often the unaided fit reaches the likelihood of a fit started at the truth."""

import collections
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from measure import RESULTS, publish
from problems import make_problem, shortfall

_PROBLEMS, _TOLERANCE = 240, 0.01


def attempt(seed: int) -> tuple[str, float, bool]:
    with threadpool_limits(1):
        gap, fit = shortfall(problem := make_problem(seed))
    return problem.family, gap, fit.converged


if __name__ == "__main__":
    outcomes = collections.defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for family, gap, converged in pool.map(attempt, range(_PROBLEMS)):
            outcomes[family.replace("_", " ")].append((gap, converged))
    rows: list[tuple[object, ...]] = [
        ("family", "problems", "reached", "largest shortfall", "converged")
    ]
    for family, found in outcomes.items():
        gaps, verdicts = zip(*found, strict=True)
        rows.append(
            (
                family,
                len(gaps),
                sum(g < _TOLERANCE for g in gaps),
                f"{max(0, *gaps):.3f}",
                sum(verdicts),
            )
        )
    publish(RESULTS / "search.md", "optimiser", rows)
