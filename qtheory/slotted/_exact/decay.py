"""The dominant pole of the queue's transform, whose reciprocal is the decay of the far tail."""

from __future__ import annotations

import math

import numpy as np

from ..._types import Array
from ...traffic import Superposition
from ...traffic._internal import on_off_shortfalls

_GRID, _ROUNDS = 256, 7


def _growth(arrivals: Superposition, s: Array) -> Array:
    """The logarithm of the dominant eigenvalue of D(z) at each ``z = exp(s)``."""
    pmf = arrivals._background
    growth = np.log1p(np.expm1(np.outer(s, np.arange(len(pmf)))) @ pmf)
    ibps = [(*kind.on_off, kind.copies) for kind in arrivals._kinds if kind.on_off]
    turn_on, turn_off, peak, copies = np.array(ibps).reshape(-1, 4).T
    shortfalls = on_off_shortfalls(turn_on, turn_off, -peak * np.expm1(s)[:, None])[0]
    steady = sum(kind.copies * kind.source.rate for kind in arrivals._kinds if not kind.on_off)
    return growth + np.log1p(-shortfalls) @ copies + steady * s


def log_pole(arrivals: Superposition, servers: int = 1) -> float:
    """The logarithm of the root above 1 of ``z**servers = delta(z)``: 0 in overload, and infinite if there is none.

    It is exact for IBPs and sources with independent slots. Any other source counts as a steady flow at its mean rate,
    which gives an upper bound.
    """
    if arrivals.rate >= servers:
        return 0.0
    s = np.geomspace(1e-30, min(200, 600 / len(arrivals._background)), _GRID)
    for attempt in range(_ROUNDS + 1):
        beyond = np.flatnonzero(_growth(arrivals, s[1:]) >= servers * s[1:])
        if not len(beyond):
            return float(s[-1]) if attempt else math.inf
        s = np.linspace(s[beyond[0]], s[beyond[0] + 1], _GRID)
    return float(s[-1])
