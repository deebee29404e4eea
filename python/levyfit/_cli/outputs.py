"""The files that a command writes, and the checks on their paths before the fit starts."""

import os
from collections.abc import Iterable
from pathlib import Path

from .._files.writing import is_stream, replacing
from .._report.plots import pyplot
from .._results.fit import Fit
from .._results.verdict import Verdict


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    for path in filter(None, outputs):
        target = os.path.realpath(path)
        if target in taken:
            raise ValueError(f"{path} is also an input or another output. Choose another name.")
        if not os.path.exists(path) and not os.path.isdir(os.path.dirname(target)):
            raise ValueError(f"The folder of {path} does not exist. Create it first.")
        # Several outputs may share a stream, such as /dev/stdout.
        if not is_stream(path):
            taken.add(target)


def picture_format(path: str | None) -> str | None:
    """The image format for `path`. Raises if unsupported, so it also serves as an early check."""
    if path is None:
        return None
    pyplot().switch_backend("agg")
    form = Path(path).suffix[1:].lower() or "png"
    if form not in ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff"):
        raise ValueError(f"--plot cannot write .{form}. End the name in .png, .pdf or .svg.")
    return form


def save_picture(found: Fit | Verdict, path: str) -> None:
    form, figure = picture_format(path), found.plot()
    with replacing(path) as file:
        figure.savefig(file, format=form, dpi=120)
    pyplot().close(figure)
