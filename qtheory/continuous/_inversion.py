"""A time that is known by its Laplace transform, inverted by Euler summation (Abate and Whitt 1995)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution

_TERMS, _AVERAGED, _DAMPING = 120, 20, 22.0
_AVERAGE = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED


class Inverted(ContinuousDistribution):
    """`transform(s)` is ``E[exp(-s X)]``, and `positive` is P(X > 0).

    The error is about 1e-9 where the law is smooth. If its tail is known to fall at the rate `decay`, that is divided
    out before inverting, and the error is then relative.
    """

    def __init__(
        self, transform: Callable[[Array], Array], moment: Callable[[int], float], positive: float, decay: float = 0.0
    ) -> None:
        self._transform, self._known, self._positive, self._decay = transform, moment, positive, decay

    def _moment(self, order: int) -> float:
        return self._known(order)

    def _invert(self, x: float, *, density: bool) -> float:
        if self._decay * x > 800:
            return 0.0
        shift = self._decay if self._decay * x > 2 else 0.0
        damping = _DAMPING + 2 * (abs(_DAMPING / 2 - shift * x) < 0.5)  # keeps the line away from s = 0
        k = np.arange(_TERMS + _AVERAGED + 1)
        s = (damping / 2 + 1j * np.pi * k) / x - shift
        values = self._transform(s)
        terms = (values - (1 - self._positive) if density else (1 - values) / s).real * (-1.0) ** k
        return math.exp(damping / 2 - shift * x) / x * (np.cumsum(terms)[_TERMS:] @ _AVERAGE - terms[0] / 2)

    def _sf(self, x: Array) -> Array:
        tails = [self._invert(one, density=False) if one > 1e-100 else self._positive for one in x]
        return np.minimum(tails, self._positive)

    def _pdf(self, x: Array) -> Array:
        if not self._positive:
            return np.zeros(len(x))
        return np.array([self._invert(max(one, 1e-9 * min(self.mean(), 1e6)), density=True) for one in x])
