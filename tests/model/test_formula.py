import math

import numpy as np
import pytest

import levyfit as lf
from support import fixed_fit

X = np.array([0.3, 1.0, 2.5])


def drift_at(term, x=X, **params):
    model = lf.Model(term, 1, noise=lf.Gaussian())
    return fixed_fit(model, params, np.linspace(0.5, 2, 20)).drift(x)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2*x^3 - 1", 2 * X**3 - 1),
        ("2^x^2", 2 ** (X**2)),
        ("x**-2*3", 3 / X**2),
        ("1 - x - 2/x/4", 1 - X - 0.5 / X),
        ("min(x, 1, 2) + max(x, 1)", X + 1),
        ("exp(-x)*log(x) + sqrt(abs(-x))", np.exp(-X) * np.log(X) + np.sqrt(X)),
        ("sin(pi*x) + cos(x)*tanh(x) + .5e-1", np.sin(np.pi * X) + np.cos(X) * np.tanh(X) + 0.05),
    ],
)
def test_formulas_mean_what_they_do_in_mathematics(text, expected):
    np.testing.assert_allclose(drift_at(text), expected, atol=1e-14)


def test_keywords_and_greek_letters_are_ordinary_names():
    values = {"lambda": 2, "gamma": 3, "θ": 5, "μ": 7}
    np.testing.assert_allclose(drift_at("lambda*x + gamma*θ + µ", **values), 2 * X + 22)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a*x -", "ends too early"),
        ("(a*x", "ends too early"),
        ("a*x)", "out of place"),
        ("2x", "operator is missing"),
        ("tan(x)", "unknown function 'tan'"),
        ("np.exp(x)", "without 'np.'"),
        ("exp(x, 2)", "one argument"),
        ("exp*x", "is a function"),
        ("x²", "powers with"),
        ("", "empty"),
        ("1e999", "too large"),
        ("__import__('os')", "unknown function"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("alpha*x - beta*x^3", "belongs to the stable noise"),
        pytest.param("(" * 500 + "x" + ")" * 500, "100 levels", id="deep"),
        pytest.param("x+" * 6000 + "x", "10,000 characters", id="long"),
    ],
)
def test_a_slip_gets_an_error_that_names_it(text, cause):
    with pytest.raises(lf.ModelError, match=cause):
        lf.Model(text, "c")


def test_the_longest_formula_allowed_works():
    assert drift_at("+".join("x" * 5000))[1] == 5000


def test_a_traced_function_is_its_formula_with_its_arguments_in_order():
    def function(x, b, a):
        return (
            -((a * x) ** 2) / (1 - -x)
            - np.float64(2) * b * np.tanh(np.maximum(x, 1))
            + (-2) ** 2 * abs(x) ** -0.5
        )

    np.testing.assert_allclose(drift_at(function, a=2, b=3), function(X, 3, 2))
    assert lf.Likelihood(lf.Model(function, 1), X, dt=1).names == ("b", "a", "alpha", "beta")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x if x > 0 else 0, "branches"),
        (lambda x: max(x, 0), "branches"),
        (lambda x: math.exp(x), "plain number"),
        (lambda x: np.arctan(x), "numpy.arctan"),
        (lambda x: np.where(x, 1, 2), "numpy.where"),
        (lambda x, *p: x, "args"),
        (lambda x: None, "None"),
    ],
)
def test_what_cannot_be_traced_is_named(function, cause):
    with pytest.raises(lf.ModelError, match=f"cannot be traced.*{cause}"):
        lf.Model(function, "c")
