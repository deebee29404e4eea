"""Runs the examples of the manual, and rewrites what they print and draw.

Blocks marked `python` and `sh` run in order. Those for other machines are marked `text`. An
`output` block after one gets what it printed, and an image after it the figure that it drew.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
_EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<figure>[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)


def _printed(language: str, code: str, names: dict[str, Any]) -> str:
    if language == "sh":
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output(
            ["bash", "-ec", code], env=os.environ | {"PATH": path}, text=True
        )
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        exec(code, names)
    return stream.getvalue()


def run_page(page: Path, figures: Path) -> str:
    """The page with fresh output. The examples write their files into the working directory."""
    names: dict[str, Any] = {}

    def run(example: re.Match[str]) -> str:
        plt.close("all")
        printed = _printed(example["language"], example["code"], names)
        if example["figure"]:
            if not plt.get_fignums():
                raise ValueError(f"No example of {page.name} draws {example['figure']}.")
            plt.savefig(
                figures / Path(example["figure"]).name, dpi=100, metadata={"Software": None}
            )
        if example["output"] is None:
            return example[0]
        begin, end = (place - example.start() for place in example.span("output"))
        return example[0][:begin] + re.sub(r" +\n", "\n", printed) + example[0][end:]

    return _EXAMPLE.sub(run, page.read_text())


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in PAGES:
        if re.search(r"```output|```\n\n!\[", page.read_text()):
            with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
                page.write_text(run_page(page, DOCS / "figures"))
