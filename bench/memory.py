"""The memory of a batch that goes to a journal. It writes the table of docs/batches.md."""

import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import levyfit as lf
from measure import LANDAU, TRUTH, publish


def run_batch(count: int) -> None:
    """Prints the failures, and the peak kB of this process and of its largest worker."""
    series = (LANDAU.simulate(TRUTH, n=300, dt=0.01, x0=1, rng=k, threads=1) for k in range(count))
    with tempfile.TemporaryDirectory() as folder:
        batch = lf.fit_many(LANDAU, series, dt=0.01, out=Path(folder, "run.jsonl"))
        # Unlike getrusage, this leaves out the process that started us.
        (own,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        print(len(batch.errors), own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)


def main() -> None:
    rows = [["series", "failed", "peak of the caller", "peak of a worker"]]
    for count in (10_000, 100_000):
        printed = subprocess.check_output([sys.executable, __file__, str(count)])
        failed, *peaks = map(int, printed.split())
        rows.append([f"{count:,}", f"{failed:,}", *(f"{kb * 1024 / 1e6:.0f} MB" for kb in peaks)])
    publish("batches.md", "memory", rows)


if __name__ == "__main__":
    run_batch(int(sys.argv[1])) if len(sys.argv) > 1 else main()
