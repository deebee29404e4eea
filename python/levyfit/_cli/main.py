"""The entry point: chooses the command, and turns each error into one line."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._basics import SimulationError, printable
from .._report.config import __version__
from . import batch, compare, demo, explain, fit, select, simulate

# Exit statuses. The last two follow the shell's 128 + signal number, for SIGINT and SIGPIPE.
_USAGE_ERROR, _FAILED, _INTERRUPTED, _PIPE_CLOSED = 2, 1, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE_ERROR, f"{self.prog}: {printable(message)}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="levyfit", description="Fit dx = drift dt + sigma dL to a time series.")
    parser.add_argument("--version", action="version", version=f"levyfit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (explain, fit, compare, select, batch, simulate, demo):
        name, summary = module.__name__.rpartition(".")[2], module.__doc__
        # Abbreviations would become part of the interface, and break when a flag is added.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def _join_negative_values(words: Sequence[str]) -> list[str]:
    """Joins a flag and a value such as -k*x, which argparse would take for another flag."""
    glued: list[str] = []
    for word in words:
        if (
            glued
            and re.fullmatch(
                r"--(drift|sigma|rate|size|x0|missing|dt|interval|start-time)", glued[-1]
            )
            and re.match(r"-[^-]", word)
        ):
            glued[-1] += f"={word}"
        else:
            glued.append(word)
    return glued


def main(words: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(
        _join_negative_values(sys.argv[1:] if words is None else words)
    )
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("levyfit: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Redirect stdout, or Python would report the broken pipe again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except MemoryError as error:
        message = str(error) or "There is not enough memory. Ask for fewer samples."
    except (ValueError, SimulationError, RuntimeError, ImportError) as error:
        message = str(error)
    print("levyfit:", printable(" ".join(message.split())), file=sys.stderr)
    return _FAILED
