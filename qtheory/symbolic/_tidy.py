"""Formulas as they would be written on a blackboard."""

from __future__ import annotations

from typing import Any

import sympy as sp


def tidy(expression: Any) -> Any:
    """Factor an expression, and turn its factors so that it reads ``rho/(1 - rho)``, not ``-rho/(rho - 1)``.

    Parameters
    ----------
    expression : SymPy expression

    Returns
    -------
    SymPy expression
        An equal one.

    References
    ----------
    .. [1] The factors are those of `sympy.factor`.

    Examples
    --------
    >>> rho = sp.Symbol("rho")
    >>> tidy(1 / (1 - rho) - 1)
    rho/(1 - rho)
    """
    constant, factors = sp.factor(expression).as_coeff_Mul()
    powers = [list(factor.as_base_exp()) for factor in sp.Mul.make_args(factors)]
    sums = [power for power in powers if power[0].is_Add and power[1].is_Integer]
    for power in sums:
        if power[0].as_coeff_Add()[0] < 0:
            power[0] = -power[0]
            constant *= (-1) ** power[1]
    # A minus sign that is left over goes into a difference in the numerator, by preference one without a constant.
    for power in sorted(sums, key=lambda power: power[0].as_coeff_Add()[0] != 0):
        mixed = any(term.could_extract_minus_sign() for term in power[0].args)
        if constant < 0 and power[1].is_odd and power[1] > 0 and mixed:
            power[0], constant = -power[0], -constant
    return constant * sp.Mul(*(base**exponent for base, exponent in powers))


def equation(name: str, expression: Any) -> Any:
    """``name = expression`` with the expression tidied, for display.

    Parameters
    ----------
    name : str
        The left side. It may be LaTeX.
    expression : SymPy expression

    Returns
    -------
    sympy.Eq
        Unevaluated, so that a notebook shows both sides.

    References
    ----------
    .. [1] The right side is that of `tidy`.

    Examples
    --------
    >>> rho = sp.Symbol("rho")
    >>> equation("E[L]", rho / (1 - rho))
    Eq(E[L], rho/(1 - rho))
    """
    return sp.Eq(sp.Symbol(name), tidy(expression), evaluate=False)
