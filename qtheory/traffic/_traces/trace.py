"""A source whose arrivals were recorded."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._frozen import read_only
from ..._types import Array
from ...errors import ModelError, NotAvailableError, TooLargeError
from .._continuous import BMAP, ContinuousSource
from .transmission import Transmission

_MOST_WINDOWS = 10**8

#: By default the Hurst estimate uses windows from this many mean gaps, up to the length of which this many fit.
_HURST_GAPS, _HURST_WINDOWS = 10, 30


class Trace(ContinuousSource):
    """Recorded arrivals, with the descriptors of any source. `qtheory.read_trace` makes one from a file.

    Parameters
    ----------
    times : array_like
        When each arrival came. They are moved to start at 0, and sorted with a warning if they step back.
    sizes : array_like, optional
        The bytes of each.
    interval : float, optional
        If only counts were recorded, the length of their intervals. The times within one are then not to be trusted.

    Notes
    -----
    ``rate`` is one over the mean gap. The descriptors are those of the sample, with its size as the divisor, and
    ``idc(t)`` uses the whole windows that follow one another from the first arrival. ``sample(n)`` gives the first n
    times, and ``qt.simulate(qt.Queue(trace, ...))`` replays them all.

    Examples
    --------
    >>> trace = Trace([10, 11, 14, 16], sizes=[60, 1500, 60, 60])
    >>> trace
    <Trace: 4 arrivals in 6 s, 1,680 bytes>
    >>> trace.times.tolist(), trace.rate, trace.counts(2).tolist()
    ([0.0, 1.0, 4.0, 6.0], 0.5, [2, 0, 1, 1])
    """

    times: Array
    sizes: Array | None
    interval: float | None

    def __init__(self, times: ArrayLike, sizes: ArrayLike | None = None, interval: float | None = None) -> None:
        times = _elapsed(times)
        if sizes is not None:
            sizes = check.nonnegative("sizes", check.array("sizes", sizes, 1))
            if len(sizes) != len(times):
                raise ModelError(f"sizes must have one entry for each of the {len(times):,} times, got {len(sizes):,}")
            if sizes.max() < 2**32 and not (sizes % 1).any():
                sizes = sizes.astype(np.int64)
        if back := np.count_nonzero(times[1:] < times[:-1]):
            warnings.warn(f"the times step back at {back:,} of {len(times):,} arrivals, and were sorted", stacklevel=2)
            times, sizes = in_order(times, sizes)
        times -= times[0]
        if not 1e-100 < times[-1] < 1e100:
            raise ModelError(f"a trace needs arrivals at two different times; these {len(times):,} span {times[-1]:g}")
        self._set(times=times, sizes=sizes, interval=None if interval is None else check.positive("interval", interval))

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        volume = "" if self.sizes is None else f", {self.sizes.sum():,.0f} bytes"
        origin = "" if self.interval is None else f", from counts per {self.interval:g} s"
        return f"<Trace: {len(self):,} arrivals in {self.duration:.6g} s{volume}{origin}>"

    @property
    def duration(self) -> float:
        """The time from the first arrival to the last."""
        return float(self.times[-1])

    @cached_property
    def gaps(self) -> Array:
        """The intervals between arrivals: one fewer than the arrivals."""
        return read_only(np.diff(self.times))

    def counts(self, window: float) -> Array:
        """The arrivals in each window of this length, from the first arrival on. The last window may be cut short."""
        if self.duration > _MOST_WINDOWS * (window := check.positive("window", window)):
            raise TooLargeError(f"window={window:g} would cut the trace into more than {_MOST_WINDOWS:,} windows")
        return np.bincount(self._window_of(window).astype(np.int64))

    def between(self, start: float, stop: float) -> Trace:
        """The arrivals from the time `start` to just before `stop`, as a trace of their own."""
        first, last = np.searchsorted(self.times, check.points("start and stop", [start, stop]))
        if last - first < 2:
            raise ModelError(f"fewer than 2 arrivals lie from {start:g} to {stop:g}; the last is at {self.duration:g}")
        return Trace(self.times[first:last], None if self.sizes is None else self.sizes[first:last], self.interval)

    def transmission(self, link_rate: float) -> Transmission:
        """The time to send each packet at `link_rate` bits a second, as the service time of a `Queue`.

        In a replay of this trace each packet takes its own time. With another source, sizes are drawn independently.

        Examples
        --------
        >>> Trace([0, 1], sizes=[500, 1500]).transmission(1e6).mean()
        0.008
        """
        if self.sizes is None:
            raise NotAvailableError("this trace has no sizes, so a link rate does not say how long a packet takes")
        return Transmission(self.sizes, link_rate)

    def hurst(self, shortest: float | None = None, longest: float | None = None) -> float:
        """The variance-time estimate of the Hurst parameter H: ``idc(t)`` grows like t to the power 2H - 1.

        It is 0.5 for Poisson arrivals, and near 1 if bursts come on every time scale. A trend also raises it.

        Parameters
        ----------
        shortest, longest : float, optional
            The windows over which the slope is fitted. By default from 10 mean gaps to 1/30 of the trace.
        """
        low = max(_HURST_GAPS / self.rate, self.interval or 0) if shortest is None else shortest
        high = self.duration / _HURST_WINDOWS if longest is None else longest
        low, high = check.positive("shortest", low), check.positive("longest", high)
        if high < 3 * low:
            raise ModelError(
                f"the windows from {low:.3g} to {high:.3g} are too close for a Hurst estimate: the trace is too short, "
                "or longest must be at least 3 times shortest"
            )
        windows = np.geomspace(low, high, 16)
        if not (dispersions := self.idc(windows)).all():
            raise ModelError("the counts of this trace do not vary, so it has no Hurst parameter")
        return float(1 + np.polyfit(np.log(windows), np.log(dispersions), 1)[0]) / 2

    def plot(self, **models: ContinuousSource) -> Any:
        """A figure of the rate over time, the tail of the gaps, the dispersion and the correlation of gaps.

        Each keyword names a source to draw beside the trace, as in ``trace.plot(fitted=qt.fit(trace))``.
        """
        from .plots import overview

        return overview(self, models)

    def _window_of(self, window: float) -> Array:
        # The factor keeps an arrival at 0.3 out of the third window of 0.1.
        return np.floor(self.times * ((1 + 1e-15) / window))

    def _mean_rate(self) -> float:
        return (len(self) - 1) / self.duration

    def _interval_covariances(self, lags: int) -> Array:
        from scipy import fft

        if lags >= (n := len(self.gaps)):
            raise ModelError(f"this trace has {n:,} gaps, so none are {lags:,} apart")
        centred = self.gaps * self.rate - 1
        if lags <= 200:
            return np.array([centred[lag:] @ centred[: n - lag] for lag in range(lags + 1)]) / n
        size = fft.next_fast_len(n + lags, real=True)
        return fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[: lags + 1] / n

    def _dispersion(self, t: float) -> float:
        if t > self.duration / 2:
            raise NotAvailableError(
                f"a trace shows its dispersion only in windows up to half its length, {self.duration / 2:g}; got {t:g}"
            )
        windows = self._window_of(max(t, self.duration * 1e-200))
        whole, windows = windows[-1], windows[: np.searchsorted(windows, windows[-1])]
        counts = np.diff(np.flatnonzero(np.diff(windows, prepend=-1, append=np.inf)))  # of the windows that have any
        return float(counts @ counts / len(windows) - len(windows) / whole)

    @property
    def _markovian(self) -> BMAP:
        raise NotAvailableError(
            "a trace has no matrices: replay it with qt.simulate, or use qt.fit(trace) in its place"
        )

    def _exhausted(self) -> ModelError:
        return ModelError(f"the trace has only {len(self):,} arrivals; ask for no more, or use qt.fit(trace) instead")

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        yield np.zeros(1)
        for start in range(0, len(self.gaps), 2**16):
            yield self.gaps[start : start + 2**16]
        raise self._exhausted()

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        if length > len(self):
            raise self._exhausted()
        return self.times[:length].copy()


def _elapsed(times: Any) -> Array:
    """A new array of floats. Dates and whole numbers are moved first, since a float cannot hold their nanoseconds."""
    kind = getattr(getattr(times, "dtype", None), "kind", "f")
    if kind in "Mmiu" and np.ndim(times) == 1 and len(times):
        given = np.asarray(times, dtype="datetime64[ns]" if kind == "M" else None)
        times = (given - given.min()) / (np.timedelta64(1, "s") if kind in "Mm" else 1)
    return check.array("times", times, 1)


def in_order(times: Array, sizes: Array | None) -> tuple[Array, Array | None]:
    """Both sorted by time; arrivals at one time keep their order."""
    order = np.argsort(times, kind="stable")
    return times[order], None if sizes is None else sizes[order]
