"""Durations that come from outside the package: observations, and the laws of scipy.stats."""

from __future__ import annotations

import copy
import math
import pickle
import sys
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._frozen import read_only
from .._labels import labels
from .._types import Array
from ..distributions._internal import binomial_moment
from ..errors import ModelError
from ._families import FORMULAS, Family
from ._quadrature import Functions, Integrated, Summed
from ._times import ServiceTime


class _Bins:
    """With each of the `chances`, a time that is uniform from a low to a high end. The two may be equal."""

    def __init__(self, lows: Array, highs: Array, chances: Array) -> None:
        self._lows, self._highs, self._chances = lows, highs, chances / chances.sum()

    def moment(self, order: int, factor: float) -> float:
        lows, highs = self._lows * factor, self._highs * factor
        return self._chances @ sum(lows**i * highs ** (order - i) for i in range(order + 1)) / (order + 1)

    def var(self, factor: float) -> float:
        widths = (self._highs - self._lows) * factor
        middles = (self._lows - self._lows[self._chances.argmax()]) * factor + widths / 2
        return self._chances @ ((middles - self._chances @ middles) ** 2 + widths**2 / 12)


class _Observed(ServiceTime):
    """One of the observed `times`, each as likely as any other."""

    times: Array

    def __init__(self, times: Array) -> None:
        self._set(times=times)

    @property
    def _given(self) -> Array:
        return self.times

    @cached_property
    def _sorted(self) -> Array:
        return read_only(np.sort(self.times))

    def _moment_in(self, unit: float, order: int) -> float:
        return float(np.mean((self.times / unit) ** order))

    def _var_in(self, unit: float) -> float:
        return float(np.var((self.times - self.times[0]) / unit))

    def _cdf(self, x: Array) -> Array:
        return np.searchsorted(self._sorted, x, side="right") / len(self.times)

    def _sf(self, x: Array) -> Array:
        return (len(self.times) - np.searchsorted(self._sorted, x, side="right")) / len(self.times)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x)

    def _largest(self) -> float:
        return float(self.times.max())

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.times, size=length)


class _FromScipy(ServiceTime):
    """A law of scipy.stats, as ``_start + _scale * excess``. A subclass finds those, and the moments of the excess."""

    law: Any
    _start: float
    _scale: float

    @property
    def _given(self) -> Any:
        return self.law

    @cached_property
    def _excess(self) -> Any:
        raise NotImplementedError

    def _moment_in(self, unit: float, order: int) -> float:
        def excess(power: int) -> float:
            return self._excess.moment(power, self._scale / unit) if power else 1.0

        if not self._start or excess(order) == math.inf:
            return excess(order)
        return binomial_moment(order, excess, lambda power: np.float64(self._start / unit) ** power)

    def _var_in(self, unit: float) -> float:
        return self._excess.var(self._scale / unit)

    def _cdf(self, x: Array) -> Array:
        return self.law.cdf(x)

    def _largest(self) -> float:
        return float(self.law.support()[1])


class _Classic(_FromScipy):
    """A frozen distribution, an ``rv_histogram``, or an ``rv_discrete(values=...)``."""

    _family: Any
    _shapes: tuple[float, ...]
    _loc: float
    _low: float
    _high: float

    def __init__(self, law: Any) -> None:
        family = getattr(law, "dist", law)
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, getattr(law, "args", ()), strict=False)) | getattr(law, "kwds", {})
        given = {"loc": 0, "scale": 1} | given
        *shapes, loc, scale = (float(given[name]) if np.ndim(given[name]) == 0 else given[name] for name in names)
        low, high = family.support(*shapes)
        self._set(law=law, _family=family, _shapes=tuple(shapes), _loc=loc, _scale=scale)
        self._set(_low=float(low), _high=float(high), _start=loc + scale * float(low))

    @property
    def _discrete(self) -> bool:
        return hasattr(self._family, "pmf")

    @cached_property
    def _excess(self) -> Any:
        from scipy import stats

        family = self._family
        if hasattr(family, "xk"):
            return _Bins(family.xk - self._low, family.xk - self._low, family.pk)
        if isinstance(family, stats.rv_histogram):
            edges = family._hbins
            chances = family.pdf(edges[:-1] / 2 + edges[1:] / 2) * np.diff(edges)
            return _Bins(edges[:-1] - self._low, edges[1:] - self._low, chances)
        if family.name in FORMULAS and type(family) is type(getattr(stats, family.name)):
            return Family(family.name, self._shapes)
        names = ["logpmf" if self._discrete else "logpdf", "cdf", "sf", "ppf"]
        functions = Functions(*(_WithShapes(getattr(family, name), self._shapes) for name in names))
        return (Summed if self._discrete else Integrated)(functions, self._low, self._high)

    @cached_property
    def _key(self) -> Hashable:
        family = self._family
        tables = [getattr(family, name) for name in ("xk", "pk", "_hbins", "_hpdf") if hasattr(family, name)]
        numbers = [*self._shapes, *tables, self._loc, self._scale, self._low, self._high]
        return type(family), *(tuple(np.ravel(one).tolist()) for one in numbers), *self._fingerprint()

    def _fingerprint(self) -> list[float]:
        """Two instances of a user's own family may differ in ways that only their values show."""
        if type(self._family).__module__.startswith("scipy."):
            return []
        return np.asarray(self.law.ppf([0.1, 0.5, 0.9])).tolist()

    def _sf(self, x: Array) -> Array:
        return self.law.sf(x)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x) if self._discrete else self.law.pdf(x)

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        family = self._family
        if hasattr(family, "xk"):  # scipy's own sampler compares every draw with every value
            return self._loc + rng.choice(family.xk, size=length, p=family.pk / family.pk.sum()).astype(float)
        if self._discrete:  # scipy would round a fractional loc away
            shapes = [int(one) if np.ndim(one) == 0 and one % 1 == 0 else one for one in self._shapes]
            return self._loc + family.rvs(*shapes, size=length, random_state=rng).astype(float)
        return self.law.rvs(size=length, random_state=rng)


class _WithShapes:
    """A function of a family, with the shapes filled in."""

    def __init__(self, function: Any, shapes: tuple[float, ...]) -> None:
        self._function, self._shapes = function, shapes

    def __call__(self, x: Any) -> Any:
        return self._function(x, *self._shapes)


class _Components:
    """The moments of a mixture, from those of its parts."""

    def __init__(self, mixture: Any) -> None:
        pairs = zip(mixture.weights, mixture.components, strict=True)
        self._parts = [(weight, _Variable(part)) for weight, part in pairs if weight]

    def moment(self, order: int, factor: float) -> float:
        return sum(weight * part._moment_in(1 / factor, order) for weight, part in self._parts)

    def var(self, factor: float) -> float:
        mean = self.moment(1, factor)
        return sum(
            weight * (part._var_in(1 / factor) + (part._moment_in(1 / factor, 1) - mean) ** 2)
            for weight, part in self._parts
        )


class _Variable(_FromScipy):
    """A random variable of scipy's newer kind, such as ``Uniform(a=1, b=2)``; shifted, truncated or mixed too."""

    def __init__(self, law: Any) -> None:
        start = 0.0 if hasattr(law, "components") else float(law.support()[0])
        self._set(law=law, _start=start, _scale=1.0)

    @property
    def _discrete(self) -> bool:
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.law).__mro__)

    @cached_property
    def _excess(self) -> Any:
        law = self.law
        if hasattr(law, "components"):
            return _Components(law)
        if self._discrete:
            return Summed(Functions(law.logpmf, law.cdf, law.ccdf, law.icdf), self._start, self._largest())
        return Integrated(Functions(law.logpdf, law.cdf, law.ccdf, law.icdf), self._start, self._largest())

    @cached_property
    def _key(self) -> Hashable:
        # The text names the law and its parameters. The values tell apart a user's own laws that share a name.
        with np.printoptions(floatmode="unique", threshold=sys.maxsize, linewidth=sys.maxsize):
            text = repr(self.law)
        with np.errstate(all="ignore"):
            return text, *self.law.icdf(np.array([0.1, 0.5, 0.9])).tolist()

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        from ._pickling import dumps

        return _unpickled_variable, (dumps(self.law),)

    def _sf(self, x: Array) -> Array:
        return self.law.ccdf(x)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x) if self._discrete else self.law.pdf(x)

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        with np.errstate(all="ignore"):  # scipy works out branches that it then drops
            return np.asarray(self.law.sample(length, rng=rng), dtype=float) if length else np.empty(0)


def _unpickled_variable(data: bytes) -> _Variable:
    return _Variable(pickle.loads(data))


def _is_table(family: Any) -> bool:
    """Whether this is an ``rv_discrete(values=...)`` or an ``rv_histogram``, which need no freezing."""
    return hasattr(family, "xk") or hasattr(family, "_hbins")


def _observations(name: str, value: Any) -> _Observed:
    if np.ma.is_masked(value):
        raise ModelError(f"{name} has masked observations; .compressed() leaves them out")
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M", "b"):
        raise ModelError(f"{name} must hold plain numbers, not {value.dtype}; convert times to one unit, say seconds")
    times = check.nonnegative(name, check.array(name, check.points(name, value), 1))
    sums_to_one = abs(times.sum() - 1) < check.SUM_TOLERANCE
    if labels(value) is not None and (sums_to_one or value.name == "count"):
        raise ModelError(
            f"{name} looks like a table of frequencies, but a Series is read as observations. For a table, give "
            "scipy.stats.rv_discrete(values=(times, probabilities)); for observations, give .to_numpy()"
        )
    return _Observed(times + 0.0)  # adding 0 turns -0.0 into 0.0, so that equal times have equal bytes


def _scipy_law(name: str, value: Any) -> _FromScipy:
    family = getattr(value, "dist", value)
    if isinstance(value, type) or (hasattr(value, "freeze") and not _is_table(value)):
        raise ModelError(
            f"{name} is a family of distributions, not one of them; call it with its parameters, as in "
            "scipy.stats.gamma(2, scale=0.5) or scipy.stats.expon()"
        )
    with np.errstate(invalid="ignore"):
        low, high = value.support()
    if np.ndim(low) or np.ndim(high):
        raise ModelError(f"{name} must be one distribution, but its parameters are arrays")
    if not 0 <= low < math.inf:
        raise ModelError(
            f"{name} must have valid parameters and take no negative value; its support is from {low:g} to {high:g}"
        )
    if hasattr(value, "ccdf"):
        return _Variable(value)
    return _Classic(copy.deepcopy(value) if _is_table(family) else value)  # a table may share the caller's arrays


def duration(name: str, value: Any) -> ServiceTime:
    """Accept one of the package's durations, a scipy.stats distribution, or a list of observed times."""
    law: ServiceTime
    if isinstance(value, ServiceTime):
        law = value
    elif hasattr(value, "support") and hasattr(value, "cdf") and (hasattr(value, "rvs") or hasattr(value, "ccdf")):
        law = _scipy_law(name, value)
    elif isinstance(value, list | tuple | range) or (np.ndim(value) > 0 and not isinstance(value, Mapping)):
        law = _observations(name, value)
    else:
        raise ModelError(
            f"{name} must be a distribution of time, such as qt.Exponential(1.0), qt.Deterministic(1.0) or "
            f"scipy.stats.lognorm(0.5), or a list of observed times; got {value!r}"
        )
    if law is not value and not 0 < (mean := law.mean()) < math.inf:
        raise ModelError(f"{name} must have a finite mean above 0, but its mean is {'infinite' if mean else 0}")
    return law
