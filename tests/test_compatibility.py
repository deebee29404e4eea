import compatibility
import levyfit as lf
from levyfit._likelihood.methods import METHODS


def test_the_table_of_what_works_with_what_is_up_to_date():
    shown = compatibility.PAGE.read_text()
    assert compatibility.fresh_page() == shown, "Run `python docs/compatibility.py`."


def test_the_table_has_every_noise():
    noises = {type(row.value) for row in compatibility.ROWS.values() if row.field == "noise"}
    base = compatibility.Noise
    public = {own for own in vars(lf).values() if isinstance(own, type) and issubclass(own, base)}
    assert noises | {lf.Gaussian} == public


def test_the_table_has_every_method():
    methods = {own.value for own, *_ in compatibility.COLUMNS.values() if own.field == "method"}
    assert methods == set(METHODS)
