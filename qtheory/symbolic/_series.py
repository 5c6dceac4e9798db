"""Series by arithmetic on coefficients, which are rational functions of the other symbols.

`sympy.series` differentiates and takes limits, and so slows to minutes on the generating function of a queue. Here the
expression is evaluated once, bottom up, with SymPy's ring series doing the arithmetic.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_log, rs_mul, rs_series_inversion, rs_trunc

from .. import _checks as check
from ..errors import ModelError

_MOST_EXTRA_TERMS = 12


class _Cancelled(ArithmeticError):
    """Every known term of a divisor has cancelled, so more terms are needed."""


class _Series(NamedTuple):
    """``x**low * (body + O(x**known))``, where `body` has a constant term unless it is zero."""

    low: int
    body: Any
    known: int


class _Expander:
    def __init__(self, expression: Any, variable: Any, terms: int) -> None:
        others = sorted(expression.free_symbols - {variable}, key=str)
        self.field = sp.QQ.frac_field(*others) if others else sp.QQ
        self.ring, self.x = sp.ring([variable], self.field)
        self.variable, self.terms = variable, terms
        self.seen: dict[Any, _Series] = {}

    def tidy(self, low: int, body: Any, known: int) -> _Series:
        body = rs_trunc(body, self.x, known)
        lead = min((power for (power,) in body), default=known)
        return _Series(low + lead, self.ring({(power - lead,): c for (power,), c in body.items()}), known - lead)

    def add(self, a: _Series, b: _Series) -> _Series:
        low = min(a.low, b.low)
        body = a.body * self.x ** (a.low - low) + b.body * self.x ** (b.low - low)
        return self.tidy(low, body, min(a.low + a.known, b.low + b.known) - low)

    def multiply(self, a: _Series, b: _Series) -> _Series:
        known = min(a.known, b.known)
        return _Series(a.low + b.low, rs_mul(a.body, b.body, self.x, known), known)

    def power(self, base: _Series, exponent: int) -> _Series:
        if exponent < 0:
            if not base.known:
                raise _Cancelled
            base = _Series(-base.low, rs_series_inversion(base.body, self.x, base.known), base.known)
        return reduce(self.multiply, [base] * abs(exponent))

    def apply(self, node: Any, start: int, function: Any) -> _Series:
        inner = self.expand(node.args[0])
        if inner.low + inner.known < 1:
            raise _Cancelled
        body = inner.body * self.x ** max(inner.low, 0)
        if inner.low < 0 or body.coeff(1) != start:
            raise ModelError(f"cannot expand {node}: its argument must tend to {start} as {self.variable} tends to 0")
        known = min(inner.low + inner.known, self.terms)
        return self.tidy(0, function(body, self.x, known) if body != start else self.ring(1 - start), known)

    def expand(self, node: Any) -> _Series:
        if node not in self.seen:
            self.seen[node] = self._expand(node)
        return self.seen[node]

    def _expand(self, node: Any) -> _Series:
        if node == self.variable:
            return _Series(1, self.ring(1), self.terms)
        if node.is_Symbol or node.is_Rational:
            return self.tidy(0, self.ring(self.field.from_sympy(node)), self.terms)
        if node.is_Add or node.is_Mul:
            return reduce(self.add if node.is_Add else self.multiply, map(self.expand, node.args))
        if isinstance(node, sp.exp):
            return self.apply(node, 0, rs_exp)
        if isinstance(node, sp.log):
            return self.apply(node, 1, rs_log)
        if node.is_Pow and node.exp.is_Integer:
            return self.power(self.expand(node.base), int(node.exp))
        raise ModelError(
            f"cannot expand {node}: only sums, products, whole powers, exp and log of symbols and exact fractions are "
            "allowed. Write sympy.Rational(1, 2) for 0.5."
        )


def taylor(expression: Any, variable: Any, order: int) -> Any:
    """The series of an expression around ``variable = 0``, up to and including the power `order`.

    The expression is built from symbols and exact fractions by sums, products, whole powers, exp and log. Ratios that
    are 0/0 at the origin are resolved, and a pole gives negative powers. Each coefficient comes back factored, and
    ``.coeff(variable, n)`` picks it out.

    Parameters
    ----------
    expression : SymPy expression
    variable : Symbol
    order : int
        The last power that is kept, at least 0.

    Returns
    -------
    SymPy expression
        A sum of powers of `variable`, with no order term.

    References
    ----------
    .. [1] The arithmetic on truncated series is that of `sympy.polys.ring_series`.

    Examples
    --------
    >>> s, a = sp.symbols("s a")
    >>> taylor((sp.exp(s) - 1) / (sp.exp(s) - sp.exp(a * s)), s, 1)
    a*s/(2*(a - 1)) - 1/(a - 1)
    """
    if not isinstance(variable, sp.Symbol):
        raise ModelError(f"variable must be a SymPy symbol, got {variable!r}")
    expression, order = sp.sympify(expression, strict=True), check.count("order", order, least=0)
    for extra in range(_MOST_EXTRA_TERMS):
        expander = _Expander(expression, variable, order + 1 + extra)
        try:
            low, body, known = expander.expand(expression)
        except _Cancelled:
            continue
        if low + known > order:
            terms = ((low + power, expander.field.to_sympy(c)) for (power,), c in body.items())
            return sp.Add(*(sp.Mul(sp.factor(c), variable**power) for power, c in terms if power <= order))
    raise ModelError("cannot expand the expression: it divides by something whose series vanishes")


def series_root(expression: Any, unknown: Any, variable: Any, order: int, *, start: Any = 0) -> Any:
    """The series for `unknown` that makes `expression` zero, up to the power `order`, from `start` at the origin.

    The root must be simple. It is found one coefficient at a time, each from a linear equation.

    Parameters
    ----------
    expression : SymPy expression
        Of the kind that `taylor` takes.
    unknown, variable : Symbol
    order : int
        The last power that is kept, at least 0.
    start : SymPy expression or int, optional
        The root at ``variable = 0``.

    Returns
    -------
    SymPy expression
        A polynomial in `variable`.

    References
    ----------
    .. [1] The method of undetermined coefficients, on the series of `taylor`.

    Examples
    --------
    >>> y, x = sp.symbols("y x")
    >>> series_root(1 + x * y**2 - y, y, x, 4, start=1)  # the Catalan numbers
    14*x**4 + 5*x**3 + 2*x**2 + x + 1
    """
    root = sp.sympify(start, strict=True)
    slope = taylor(sp.diff(expression, unknown).subs(unknown, root), variable, 0)
    if taylor(expression.subs(unknown, root), variable, 0) != 0 or slope == 0:
        raise ModelError(f"start={start} must be a simple root of the expression at {variable} = 0")
    for power in range(1, check.count("order", order, least=0) + 1):
        misfit = taylor(expression.subs(unknown, root), variable, power).coeff(variable, power)
        root += sp.factor(-misfit / slope) * variable**power
    return root
