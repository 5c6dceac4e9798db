import pytest
import sympy as sp

import qtheory as qt
from qtheory.symbolic import series_root, taylor, tidy

s, a, y = sp.symbols("s a y")


@pytest.mark.parametrize(
    "expression",
    [
        sp.Integer(0),
        a + s**7,
        (sp.exp(s) - 1 - s) / (s * sp.log(1 + a * s)),
        1 / (sp.exp(s) - sp.exp(a * s)) ** 2,
        sp.log((1 - a) * (sp.exp(s) - 1) / (sp.exp(s) - 1 - a * s)),
        (sp.exp(s) + sp.exp(-s) - 2 - s**2) / s**4,
        sp.exp(sp.exp(s**2) - 1) / (2 + s),
    ],
    ids=str,
)
def test_taylor_agrees_with_sympy(expression):
    assert sp.simplify(taylor(expression, s, 2) - sp.series(expression, s, 0, 3).removeO()) == 0


def test_series_root_gives_lamberts_function():
    expected = sum(sp.Integer(-n) ** (n - 1) / sp.factorial(n) * (a * s) ** n for n in range(1, 6))
    assert sp.expand(series_root(y * sp.exp(y) - a * s, y, s, 5) - expected) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: taylor(sp.sqrt(1 + s), s, 2), "whole powers"),
        (lambda: taylor(0.5 * s, s, 2), "Rational"),
        (lambda: taylor(sp.log(2 + s), s, 2), "must tend to 1"),
        (lambda: taylor(sp.exp(1 / s), s, 2), "must tend to 0"),
        (lambda: taylor(1 / ((s + 1) ** 2 - s**2 - 2 * s - 1), s, 2), "vanishes"),
        (lambda: taylor(s, 2, 2), "must be a SymPy symbol"),
        (lambda: series_root(y**2 - s, y, s, 2), "simple root"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ((a - y) / (a - 1), "(-a + y)/(1 - a)"),
        (s / (a - 1) ** 2, "s/(1 - a)**2"),
        (-s * (a + y), "-s*(a + y)"),
        (s**a * (a + 1) / (2 - 2 * y), "s**a*(a + 1)/(2*(1 - y))"),
        ((y - 1) / (1 - a), "(y - 1)/(1 - a)"),
        (sp.Integer(-3), "-3"),
    ],
)
def test_tidy_changes_the_form_but_not_the_value(expression, text):
    assert str(tidy(expression)) == text
    assert sp.simplify(tidy(expression) - expression) == 0
