"""How this installation was built, and how it runs here."""

from .. import _core
from .._parallel.cores import thread_count

__version__ = _core.version()


def show_config() -> None:
    """Print the version, the compiler, the instruction set in use and the number of threads.

    Examples
    --------
    >>> lf.show_config()  # doctest: +ELLIPSIS
    levyfit ...
    """
    print(f"levyfit {__version__}")
    print(f"compiler: {_core.compiler()}")
    print(f"instruction set: {_core.instruction_set()} (of {', '.join(_core.instruction_sets())})")
    print(f"threads: {thread_count(None)}")
