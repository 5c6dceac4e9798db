"""Any distribution of a duration as a mixture of constants: Gauss's rule on panels that adapt to its density."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._types import Array
from ..traffic import Deterministic, Erlang, ServiceTime
from ..traffic._times import _FromScipy
from ._poisson import poisson_pmf

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_MOST_HALVINGS, _MOST_PANELS = 40, 4000

#: The share of a sum that may be left out of it.
NEGLIGIBLE = 1e-22


class Quadrature:
    """Averages over one law. Each panel is right relative to its own mass, so far tails count in full."""

    def __init__(self, law: ServiceTime) -> None:
        from scipy import stats

        if isinstance(law, Erlang):
            law = _FromScipy(stats.gamma(law.stages, scale=1 / law.rate))
        self._constant = law.value if isinstance(law, Deterministic) else None
        self._law: Any = law.frozen if isinstance(law, _FromScipy) else law
        support: tuple[float, float] = law.frozen.support() if isinstance(law, _FromScipy) else (0.0, math.inf)
        self._low, self._high = support
        self.unbounded = self._constant is None and self._high == math.inf

    def _panels(self, left: Array, right: Array) -> tuple[Array, Array]:
        half = (right - left)[:, None] / 2
        nodes = left[:, None] + half * (1 + _POINTS)
        with np.errstate(all="ignore"):
            return nodes, np.nan_to_num(self._law.pdf(nodes), posinf=0) * half * _WEIGHTS

    def _first_edges(self) -> Array:
        """Panels that shrink towards the ends of the support, where a density may be infinite, and grow in the tail."""
        low, high, law = self._low, self._high, self._law
        marks = [law.mean()] if isinstance(law, ServiceTime) else law.ppf([0.5, 1e-6, 0.01, 0.2, 0.8, 0.99, 1 - 1e-6])
        middle = marks[0]
        lower = low + (middle - low) * 0.5 ** np.arange(64)
        if high < math.inf:
            upper = high - (high - middle) * 0.5 ** np.arange(64)
        else:
            upper = middle * 2.0 ** np.arange(int(math.log2(1e150 / middle)))
            with np.errstate(all="ignore"):
                upper = upper[: np.append(law.pdf(upper) > 0, False).argmin() + 1]
        edges = np.unique(np.concatenate([lower, marks, upper]))
        return edges[(edges > low * (1 + 1e-12)) & (edges < high * (1 - 1e-12))]

    @cached_property
    def _edges(self) -> Array:
        found = [edges := self._first_edges()]
        left, right = edges[:-1], edges[1:]
        for _ in range(_MOST_HALVINGS):
            middle = (left + right) / 2
            whole, *halves = (
                self._panels(*ends)[1].sum(axis=1) for ends in [(left, right), (left, middle), (middle, right)]
            )
            noise = 1e-13 + 1e-15 * right / (right - left)
            rough = np.abs(whole - sum(halves)) > noise * whole + 1e-290
            if not rough.any() or sum(map(len, found)) > _MOST_PANELS:
                break
            found.append(middle[rough])
            left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        return np.unique(np.concatenate(found))

    def rule(self, cuts: Array) -> tuple[Array, Array]:
        """Rising nodes and their weights, for a function that is smooth between the `cuts`."""
        if self._constant is not None:
            return np.array([self._constant]), np.ones(1)
        edges = self._edges
        edges = np.union1d(edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])])
        nodes, weights = self._panels(edges[:-1], edges[1:])
        first, last = self._law.cdf(edges[0]), self._law.sf(edges[-1]) if self._high < math.inf else 0.0
        nodes = np.concatenate([[(self._low + edges[0]) / 2], nodes.ravel(), edges[-1:]])
        weights = np.concatenate([[first], weights.ravel(), [last]])
        return nodes[weights > 0], weights[weights > 0] / weights.sum()

    @cached_property
    def plain(self) -> tuple[Array, Array]:
        """The rule for a function that varies no faster than the density."""
        return self.rule(np.empty(0))

    def _tilted(self, rate: float) -> Array:
        return np.log(self.plain[1]) + rate * self.plain[0]

    def growth(self, rate: float) -> float:
        """The logarithm of ``E[exp(rate X)]``."""
        logs = self._tilted(rate)
        return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))

    def horizon(self, rate: float) -> float:
        """The longest duration that matters when each is weighted by ``exp(rate X)``."""
        return float(self.plain[0][self._tilted(rate) > math.log(NEGLIGIBLE)][-1])

    def laplace(self, s: Array) -> Array:
        """``E[exp(-s X)]`` at evenly spaced points that rise from the real axis."""
        if getattr(getattr(self._law, "dist", None), "name", "") == "gamma":
            mean = self._law.mean() - self._low
            scale = self._law.var() / mean
            return np.exp(-s * self._low - mean / scale * np.log(1 + scale * s))
        shift = s.real[0]
        reach = min(self.horizon(max(-shift, 0)), 50 / shift if shift > 0 else math.inf)
        nodes, weights = self.rule(np.linspace(0, reach, 2 + min(int(reach * np.abs(s).max() / 8), _MOST_PANELS)))
        logs = np.log(weights) - shift * nodes
        kept = logs > logs.max() + math.log(NEGLIGIBLE)
        coarse, fine = (np.exp(-1j * np.outer(steps, nodes[kept])) for steps in (s.imag[::12], s.imag[:12]))
        return (coarse * np.exp(logs[kept]) @ fine.T).ravel()[: len(s)]

    def ticks(self, pace: float, count: int, *, by_length: bool = False) -> tuple[Array, Array, float]:
        """For a Poisson clock's N ticks in one duration: P(N = j) and P(N > j) below `count`, and E(N - count)+."""
        from scipy.special import pdtrc

        nodes, weights = self.rule(np.arange(0, math.sqrt(count) + 16, 1.5) ** 2 / pace)
        means, chances = pace * nodes, np.empty(count)
        weights = weights * nodes / (weights @ nodes) if by_length else weights
        for start in range(0, count, 128):
            j = np.arange(start, min(start + 128, count))[:, None]
            margin = 40 * math.sqrt(start + 128) + 750
            near = slice(*np.searchsorted(means, [start - margin, start + 128 + margin]))
            chances[j[:, 0]] = poisson_pmf(j, means[near]) @ weights[near]
        beyond = pdtrc(count - 1, means)
        tails = np.cumsum(np.append(weights @ beyond, chances[:0:-1]))[::-1]
        total = chances[0] + tails[0]
        excess = weights @ np.maximum(means * beyond - count * pdtrc(count, means), 0)
        return chances / total, tails / total, float(excess)


@lru_cache(maxsize=32)
def quadrature(law: ServiceTime) -> Quadrature:
    """The quadrature of a law, kept for the next queue that has it."""
    return Quadrature(law)
