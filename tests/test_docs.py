import doctest
import importlib
import itertools
import pkgutil
import re
from decimal import Decimal

import numpy as np
import pytest

import levyfit as lf
from run_examples import PAGES, run_page
from support import ROOT, run_python

MODULES = [module.name for module in pkgutil.walk_packages(lf.__path__, "levyfit.")]
# A folder imports only from those before it.
LAYERS = "_core _basics _parallel _files _series _model _likelihood _fitting _inference _diagnosis "
LAYERS += "stable _analysis _report _results _run _cli __main__"


TOKEN = re.compile(r"(-?\d[\d,]*(?<!,)(?:\.\d+)?(?:e[+-]?\d+)?)|([^\W\d_]+)")


def agree(printed, shown):
    """Another CPU rounds otherwise. That may move a search a little, or turn a last decimal."""
    printed, shown = (Decimal(number.replace(",", "")) for number in (printed, shown))
    last = Decimal(1).scaleb(shown.as_tuple().exponent)
    return abs(printed - shown) <= abs(shown) / 1000 + (last if last < 1 else 0)


def differences(printed, shown):
    """The words and numbers that differ, in pairs."""
    pairs = itertools.zip_longest(TOKEN.findall(printed), TOKEN.findall(shown), fillvalue=("", ""))
    return [
        ("".join(new), "".join(old))
        for new, old in pairs
        if not (agree(new[0], old[0]) if new[0] and old[0] else new == old)
    ]


def test_printed_numbers_may_differ_from_the_manuals_only_by_rounding():
    shown = "row 2: a = -0.50, 4,999 steps, p = 1.5e-150, T = 1093."
    assert differences("row 2:  a = -0.51, 4,999 steps, p = 1.6e-150, T = 1094.", shown) == []
    for old, new in [("2", "3"), ("-0.50", "0.50"), ("0.50", "0.52"), ("150", "15"), ("T", "t")]:
        assert len(differences(shown.replace(old, new), shown)) == 1
    assert differences(shown + " 1", shown) == [("1", "")]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_print_what_it_shows(page, tmp_path):
    assert differences(run_page(page, tmp_path), page.read_text()) == [], "Run `make docs`."


def test_every_link_leads_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
        assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_examples_in_docstrings_hold():
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"lf": lf, "np": np})
        for name in MODULES
        if name != "levyfit._core"
    ]
    assert sum(result.attempted for result in results) > 40
    assert sum(result.failed for result in results) == 0


def test_the_reference_lists_all_that_is_public_and_each_has_a_docstring():
    listed = re.findall(r"^::: levyfit\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(set(lf.__all__) - {"__version__"})
    owners = (lf.Fit, lf.Batch, lf.Model, lf.Likelihood)
    public = [(lf, name) for name in listed] + [(lf.stable, name) for name in lf.stable.__all__]
    public += [(owner, name) for owner in owners for name in dir(owner) if name[0] != "_"]
    assert [name for owner, name in public if not getattr(owner, name).__doc__] == []


def test_imports_follow_the_layout():
    order, package = LAYERS.split(), ROOT / "python/levyfit"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        parts = path.relative_to(package).with_suffix("").parts
        dots = re.escape("." * len(parts))
        for module, name in re.findall(rf"from {dots}(\w*)[\w.]* import (\w*)", path.read_text()):
            assert order.index(module or name) < order.index(parts[0]), path


def test_includes_follow_the_layout():
    order = ["levyfit", "simd", "stable", "graph", "algebra", "tempered", "noise", "error_law"]
    order += ["variation", "transition", "grid", "likelihood", "first_state", "measurement"]
    order += ["moments", "panel", "evaluator", "search", "fit"]
    paths = [*ROOT.glob("cpp/include/*/*.hpp"), *ROOT.glob("cpp/src/*/*.?pp")]
    assert {path.parent.name for path in paths} <= set(order)
    for path in paths:
        for folder in re.findall(r'#include "(\w+)/', path.read_text()):
            assert order.index(folder) <= order.index(path.parent.name), path


@pytest.mark.slow
def test_importing_levyfit_leaves_the_heavy_packages_alone():
    code = "import sys, levyfit; print({'pandas', 'tqdm', 'scipy.stats'} & set(sys.modules))"
    assert run_python(code) == "set()\n"
