import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import levyfit as lf
from support import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(lf.__path__, "levyfit.")]
# A folder imports only from those before it.
LAYERS = "_core _basics _parallel _files _series _model _likelihood _search _uncertainty stable "
LAYERS += "_analysis _report _results _run _cli __main__"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_its_links_lead_somewhere(page):
    """Blocks marked 'python' and 'sh' run, in order. Those for other machines are 'text'."""
    text, names = page.read_text(), {}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        else:
            subprocess.run(["bash", "-ec", code], check=True, env=os.environ | {"PATH": path})
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_examples_in_docstrings_hold():
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"lf": lf, "np": np})
        for name in MODULES
        if name != "levyfit._core"
    ]
    assert sum(result.attempted for result in results) > 40
    assert sum(result.failed for result in results) == 0


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs/api.md").read_text()
    public = [
        *lf.__all__,
        *lf.stable.__all__,
        *dir(lf.Fit),
        *dir(lf.Batch),
        *dir(lf.Model),
        *dir(lf.Likelihood),
    ]
    assert [name for name in public if name[0] != "_" and not re.search(rf"\b{name}\b", page)] == []


def test_imports_follow_the_layout():
    order, package = LAYERS.split(), ROOT / "python/levyfit"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        parts = path.relative_to(package).with_suffix("").parts
        dots = re.escape("." * len(parts))
        for module, name in re.findall(rf"from {dots}(\w*)[\w.]* import (\w*)", path.read_text()):
            assert order.index(module or name) < order.index(parts[0]), path


def test_includes_follow_the_layout():
    order = ["levyfit", "simd", "stable", "graph", "tempered", "noise", "transition", "grid"]
    order += ["measurement", "likelihood", "search"]
    paths = [*ROOT.glob("cpp/include/*/*.hpp"), *ROOT.glob("cpp/src/*/*.?pp")]
    assert {path.parent.name for path in paths} <= set(order)
    for path in paths:
        for folder in re.findall(r'#include "(\w+)/', path.read_text()):
            assert order.index(folder) <= order.index(path.parent.name), path


def test_importing_levyfit_leaves_the_heavy_packages_alone():
    code = "import sys, levyfit; print({'pandas', 'tqdm', 'scipy.stats'} & set(sys.modules))"
    assert run_python(code) == "set()\n"
