"""A progress bar for long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Work that ends sooner shows no bar unless one was asked for.
_PATIENCE_SECONDS = 1.0


@contextmanager
def progress_bar(
    wanted: bool | None, label: str, total: int | None = None, unit: str = "fits"
) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each step. None means: only on a terminal."""
    if not (_on_terminal() if wanted is None else wanted):
        yield lambda: None
        return
    from tqdm.auto import tqdm

    delay = 0 if wanted else _PATIENCE_SECONDS
    with tqdm(total=total, desc=label, unit=f" {unit}", delay=delay, leave=bool(wanted)) as bar:
        yield bar.update


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
