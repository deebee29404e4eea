import matplotlib.pyplot as plt
import numpy as np
import pytest

import levyfit as lf
from support import FILES, OU, fixed_fit, ou_series


def titles(figure):
    return [ax.get_title().split(",")[0] for ax in figure.axes]


def test_the_figure_has_every_panel_and_keeps_the_largest_jump():
    x = ou_series(50_000)
    figure = lf.fit(OU, x, dt=0.1).plot()
    assert titles(figure) == ["series", "drift", "sigma", "potential", "residual Q–Q"]
    assert np.ptp(figure.axes[0].lines[0].get_ydata()) == np.ptp(x)


def test_one_panel_goes_on_the_callers_axes_with_its_knots():
    fit, (_, ax) = lf.load(FILES / "fit-v1.json"), plt.subplots()
    assert fit.plot("drift", ax=ax) is ax
    curve, knots, _ = ax.lines
    np.testing.assert_allclose(curve.get_ydata(), fit.drift(curve.get_xdata()))
    assert list(knots.get_xdata()) == [-1, 0, 1]
    assert titles(fit.plot()) == ["drift", "sigma", "potential"]
    with pytest.raises(ValueError, match="panel must be"):
        fit.plot("phase")


def test_a_system_gets_a_row_for_each_state():
    fit = lf.fit(lf.Model({"u": "-a*u + b*v", "v": "-k*v"}, "c"), ou_series(paths=2).T, dt=0.1)
    row = ["series", "drift", "sigma", "residual Q–Q"]
    assert titles(fit.plot()) == [*row, "drift and equilibria", *row]


def test_a_missing_stationary_density_is_said_in_its_panel():
    ax = fixed_fit(OU, dict(k=-1, c=1, alpha=1.5, beta=0)).plot("potential")
    assert ax.texts[0].get_text() == "no stationary density"
