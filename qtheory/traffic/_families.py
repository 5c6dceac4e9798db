"""The moments of common scipy.stats families, in closed form.

scipy's own are not used: it integrates loosely where it has no formula, and gives a number for some that diverge.
Each formula takes the order k, the module that does the arithmetic (`math` or `mpmath`) and the family's shapes. It
gives a moment of the excess over the lower end of the support.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..distributions._internal import raw_moment


def _product(k: int, factor: Callable[[int], Any]) -> Any:
    """``factor(0) ... factor(k - 1)``, which must not overflow."""
    value = math.prod(factor(i) for i in range(k))
    if value == math.inf:
        raise OverflowError
    return value


def _gamma(k: int, m: Any, a: Any) -> Any:
    return _product(k, lambda i: a + i)


def _beta(k: int, m: Any, a: Any, b: Any) -> Any:
    return _product(k, lambda i: (a + i) / (a + b + i))


def _beta_prime(k: int, m: Any, a: Any, b: Any) -> Any:
    return _product(k, lambda i: (a + i) / (b - (i + 1))) if k < b else math.inf


def _lomax(k: int, m: Any, c: Any) -> Any:
    return _beta_prime(k, m, 1, c)


def _rising(m: Any, start: Any, steps: Any) -> Any:
    """``gamma(start + steps) / gamma(start)``."""
    if m is math and start + steps < 170:
        return math.gamma(start + steps) / math.gamma(start)
    import mpmath

    return mpmath.rf(start, steps)


def _burr(k: int, m: Any, c: Any, d: Any) -> Any:
    return m.gamma((c - k) / c) * _rising(m, d, k / c) if k < c else math.inf


def _burr12(k: int, m: Any, c: Any, d: Any) -> Any:
    return m.gamma(1 + k / c) / _rising(m, (c * d - k) / c, k / c) if k < c * d else math.inf


def _generalised_pareto(k: int, m: Any, c: Any) -> Any:
    return _product(k, lambda i: (i + 1) / (1 - (i + 1) * c)) if k * c < 1 else math.inf


def _noncentral_f(k: int, m: Any, dfn: Any, dfd: Any, nc: Any) -> Any:
    if 2 * k >= dfd:
        return math.inf
    above = sum(math.comb(k, i) * (nc / 2) ** i * _gamma(k - i, m, dfn / 2 + i) for i in range(k + 1))
    return above * _product(k, lambda i: dfd / dfn / (dfd / 2 - (i + 1)))


def _triangle(k: int, m: Any, c: Any) -> Any:
    return 2 * sum(c**i for i in range(k + 1)) / ((k + 1) * (k + 2))


def _inverse_gaussian(k: int, m: Any, mu: Any) -> Any:
    return mu**k * sum(math.perm(k - 1 + i, 2 * i) // math.factorial(i) * (mu / 2) ** i for i in range(k))


def _count(k: int, factor: Callable[[int], Any]) -> Any:
    """A raw moment of a count whose factorial moments are the products of ``factor(0)``, ``factor(1)``, ..."""
    return raw_moment(k, lambda order: _product(order, factor))


def _beta_negative_binomial(k: int, m: Any, n: Any, a: Any, b: Any) -> Any:
    return _count(k, lambda i: (n + i) * (b + i) / (a - (i + 1))) if k < a else math.inf


def _kolmogorov(k: int, m: Any) -> Any:
    import mpmath

    return 2 * m.gamma(1 + k / 2) * mpmath.altzeta(k) / m.sqrt(2) ** k


def _zipf(k: int, m: Any, a: Any) -> Any:
    import mpmath

    if k + 1 >= a:
        return math.inf
    with mpmath.workdps(60):  # the terms alternate
        terms = [math.comb(k, i) * (-1) ** (k - i) * mpmath.zeta(mpmath.mpf(a) - i) for i in range(k + 1)]
        return sum(terms) / mpmath.zeta(a)


FORMULAS: dict[str, Callable[..., Any]] = {
    "beta": _beta,
    "betaprime": _beta_prime,
    "burr": _burr,
    "burr12": _burr12,
    "chi": lambda k, m, df: m.sqrt(2) ** k * _rising(m, df / 2, k / 2),
    "chi2": lambda k, m, df: _product(k, lambda i: df + 2 * i),
    "erlang": _gamma,
    "expon": lambda k, m: _gamma(k, m, 1),
    "f": lambda k, m, dfn, dfd: (dfd / dfn) ** k * _beta_prime(k, m, dfn / 2, dfd / 2),
    "fisk": lambda k, m, c: m.gamma((c + k) / c) * m.gamma((c - k) / c) if k < c else math.inf,
    "gamma": _gamma,
    "genpareto": _generalised_pareto,
    "gibrat": lambda k, m: m.exp(k**2 / 2),
    "halfnorm": lambda k, m: m.sqrt(2) ** k * m.gamma((k + 1) / 2) / m.sqrt(m.pi),
    "invgamma": lambda k, m, a: _product(k, lambda i: 1 / (a - (i + 1))) if k < a else math.inf,
    "invgauss": _inverse_gaussian,
    "invweibull": lambda k, m, c: m.gamma((c - k) / c) if k < c else math.inf,
    "kstwobign": _kolmogorov,
    "lognorm": lambda k, m, s: m.exp((k * s) ** 2 / 2),
    "lomax": _lomax,
    "maxwell": lambda k, m: m.sqrt(2) ** k * m.gamma((k + 3) / 2) / m.gamma(1.5),
    "nakagami": lambda k, m, nu: _rising(m, nu, k / 2) / m.sqrt(nu) ** k,
    "ncf": _noncentral_f,
    "pareto": _lomax,
    "powerlaw": lambda k, m, a: a / (a + k),
    "rayleigh": lambda k, m: m.sqrt(2) ** k * m.gamma(1 + k / 2),
    "triang": _triangle,
    "uniform": lambda k, m: 1 / (k + 1),
    "wald": lambda k, m: _inverse_gaussian(k, m, 1),
    "weibull_min": lambda k, m, c: m.gamma(1 + k / c),
    # Counts.
    "betanbinom": _beta_negative_binomial,
    "binom": lambda k, m, n, p: _count(k, lambda i: max(n - i, 0) * p),
    "geom": lambda k, m, p: _count(k, lambda i: (i + 1) * (1 - p) / p),
    "nbinom": lambda k, m, n, p: _count(k, lambda i: (n + i) * (1 - p) / p),
    "poisson": lambda k, m, mu: _count(k, lambda i: mu),
    "randint": lambda k, m, low, high: _count(k, lambda i: max(high - low - 1 - i, 0) * (i + 1) / (i + 2)),
    "yulesimon": lambda k, m, alpha: _beta_negative_binomial(k, m, 1, alpha, 1),
    "zipf": _zipf,
}


class Family:
    """The excess over the lower end of its support, for a law that `FORMULAS` has."""

    def __init__(self, name: str, shapes: tuple[float, ...]) -> None:
        self._name, self._shapes = name, shapes

    def moment(self, order: int, factor: float) -> float:
        """A raw moment of the excess times `factor`."""
        value = FORMULAS[self._name](order, math, *self._shapes)
        if value == math.inf:
            return math.inf
        if float(value) == math.inf:
            raise OverflowError
        return float(value) * np.float64(factor) ** order

    def var(self, factor: float) -> float:
        """The variance of the law times `factor`, with more digits if the two moments cancel."""
        first, second = self.moment(1, factor), self.moment(2, factor)
        if second == math.inf:
            return second
        if second - first**2 > 1e-5 * second:
            return second - first**2
        import mpmath

        with mpmath.workdps(100):
            formula, shapes = FORMULAS[self._name], [mpmath.mpf(shape) for shape in self._shapes]
            return float((formula(2, mpmath, *shapes) - formula(1, mpmath, *shapes) ** 2) * factor**2)
