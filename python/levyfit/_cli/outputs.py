"""Checks on the files that a command will write, made before the long work."""

import os
from collections.abc import Iterable


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        target = os.path.realpath(path)
        if target in taken:
            raise ValueError(f"{path} is also an input or another output. Choose another name.")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(target)):
            raise ValueError(f"The folder of {path} does not exist. Create it first.")
        taken.add(target)
