"""Two-state MMPPs that stand in for a superposition, for measured intervals, or for a given law of an interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from ..errors import ModelError, NotAvailableError
from . import mmpp2_forms as forms
from ._continuous import MMPP, ContinuousSource, Poisson
from ._pooled import continuous_sources, pooled

_ROUNDING, _FEWEST_INTERVALS = 1e-9, 1000


def two_state(fast: float, slow: float, leave_fast: float, leave_slow: float) -> MMPP:
    """The source of four numbers in the order of the formulas."""
    return MMPP([[-leave_fast, leave_fast], [leave_slow, -leave_slow]], [fast, max(slow, 0.0)])


def four_numbers(source: MMPP) -> tuple[float, float, float, float]:
    """The reverse. The faster phase comes first."""
    first = int(source.rates.argmax())
    leaving = -source.generator.diagonal()
    return float(source.rates[first]), float(source.rates[1 - first]), float(leaving[first]), float(leaving[1 - first])


def with_interval(start: float, linear: float, constant: float, switching: float) -> MMPP:
    """The source whose interval has the transform ``(start s + constant) / (s**2 + linear s + constant)``.

    If it cannot switch that fast, it is the IPP, which switches fastest and has independent intervals.
    """
    return two_state(*forms.from_interval(start, linear, constant, min(switching, linear - start)))


def _matched(rate: float, scv: float, limit: float, switching: Callable[[], float]) -> MMPP:
    if abs(limit - 1) < _ROUNDING and abs(scv - 1) < _ROUNDING:
        return Poisson(rate)
    if not 1 < scv <= limit * (1 + _ROUNDING):
        raise NotAvailableError(
            f"a two-state MMPP has 1 < scv <= idc(inf), and these arrivals have an scv of {scv:.6g} and an idc(inf) of "
            f"{limit:.6g}. They are too regular for this fit; use qt.superpose, or qt.Poisson({rate:.6g})."
        )
    return two_state(*forms.from_descriptors(rate, scv, max(limit, scv), switching()))


def _risen(x: ArrayLike) -> np.ndarray:
    """How much of its rise the dispersion of a two-state source has made, by window times rate of switching (5.36)."""
    return 1 + np.expm1(-np.asarray(x)) / x


def fit_superposition(sources: Iterable[ContinuousSource], *, window: float | None = None) -> MMPP:
    """One two-state MMPP for independent sources together (Tian 2007, section 5.5).

    It has their rate, the scv of their pooled intervals, the limit of their dispersion of counts, and that dispersion
    in one finite window. The sources' phases are never multiplied out, so there may be any number of them. The first
    state is the fast one. Poisson sources give a `Poisson`.

    Parameters
    ----------
    sources : list of Markovian sources
    window : float, optional
        By default the one at which the dispersion is halfway to its limit. For equal two-state sources it makes no
        difference, and the whole curve is matched.

    Raises
    ------
    NotAvailableError
        If the arrivals are more regular than any such MMPP.

    Examples
    --------
    >>> from qtheory import IPP
    >>> fit_superposition([IPP(1, 0.9, 0.1)] * 10).rates.round(6).tolist()
    [2.180652, 0.237709]
    """
    from scipy.optimize import brentq

    counts = continuous_sources(sources)
    given = None if window is None else check.positive("window", window)
    rate = math.fsum(copies * source.rate for source, copies in counts.items())

    def dispersion(t: float) -> float:
        return math.fsum(copies * source.rate * source.idc(t) for source, copies in counts.items()) / rate

    limit = dispersion(math.inf)

    def switching() -> float:
        def share(log: float) -> float:
            return (dispersion(math.exp(log)) - 1) / (limit - 1)

        low = -math.log(rate)
        if given is None and share(low - 20) < 0.5:
            while share(low + 3) < 0.5:
                low += 3
            log = brentq(lambda log: share(log) - 0.5, low - 20, low + 3, xtol=1e-6)
        else:
            log = low if given is None else math.log(given)
        if not 1e-8 < (reached := share(log)) < 1 - 1e-8 or share(low - 40) > 1e-6:
            raise NotAvailableError(
                "the dispersion must rise from 1, and at `window` be strictly between 1 and its limit. Choose another "
                "window; sources with batches have no such fit."
            )
        return math.exp(brentq(lambda x: _risen(math.exp(x)) - reached, -20, 20, xtol=1e-14) - log)

    scv = next(iter(counts)).scv if counts.total() == 1 else pooled(counts).scv
    return _matched(rate, scv, limit, switching)


def fit_intervals(intervals: ArrayLike) -> MMPP:
    """The two-state MMPP with the rate, the scv and the curve of dispersion of measured intervals.

    The curve is measured in windows from one mean interval to 1/200 of the record, and fitted by least squares with
    each point weighted by its sampling error. Intervals that cannot be told from Poisson ones give a `Poisson`. For
    traffic that is bursty on many time scales, use `qtheory.fit`.

    Parameters
    ----------
    intervals : array_like
        At least 1,000 successive times between arrivals.

    Raises
    ------
    NotAvailableError
        If the intervals are more regular than Poisson ones.

    Examples
    --------
    >>> times = MMPP([[-0.1, 0.1], [0.1, -0.1]], [5, 1]).sample(200_000, rng=1)
    >>> fit_intervals(np.diff(times)).rates.round().tolist()
    [5.0, 1.0]
    """
    gaps = check.nonnegative("intervals", check.array("intervals", intervals, 1))
    if len(gaps) < _FEWEST_INTERVALS or not gaps.any():
        raise ModelError(f"intervals must hold at least {_FEWEST_INTERVALS:,} times, not all 0; got {len(gaps):,}")
    mean = gaps.mean()
    times, scv = np.cumsum(gaps / mean), gaps.var() / mean**2
    windows = np.geomspace(1, len(gaps) / 200, 24)
    measured = np.array([np.diff(np.searchsorted(times, np.arange(0, times[-1], t))).var() / t for t in windows])
    errors = np.maximum(measured, 1) * np.sqrt(3 * windows / len(gaps))
    if abs(scv - 1) < 8 / math.sqrt(len(gaps)) and (np.abs(measured - 1) < 4 * errors).all():
        return Poisson(1 / mean)
    speeds = np.geomspace(1 / windows[-1], 100, 3000)
    shapes, target = _risen(np.outer(speeds, windows)) / errors, (measured - 1) / errors
    heights = shapes @ target / (shapes**2).sum(axis=1)
    best = ((heights[:, None] * shapes - target) ** 2).sum(axis=1).argmin()
    return _matched(1 / mean, scv, max(1 + heights[best], scv), lambda: speeds[best] / mean)
