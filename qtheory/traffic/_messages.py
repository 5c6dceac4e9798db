"""Messages that are cut into packets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..distributions._tabulated import Tabulated
from ..errors import ModelError, NotAvailableError, TooLargeError
from . import burst_forms as forms
from ._continuous import BMAP, ContinuousSource, Renewal, _block_sizes
from ._gap_laws import InterleavedGap, SpacedGap, TruncatedNormal
from ._times import Deterministic, Exponential, PhaseType, ServiceTime, duration

#: A geometric length is tabulated until this much of its law is left.
_NEGLIGIBLE = 1e-18
_LONGEST_MEAN = 10**4
_MOST_IN_FLIGHT = 10**7
_MOST_ENTRIES = 2 * 10**7
_LONGEST_SERIAL_LAG = 2000


class Messages(ContinuousSource):
    """The packets of messages. Messages come as a renewal process, and their lengths are independent.

    Parameters
    ----------
    gap : service time, or a frozen scipy.stats distribution
        The time from one message to the next. `Exponential` gives Poisson messages.
    mean_length : float
        The mean number of packets in a message, at least 1. The length is geometric on 1, 2, ...
    spacing : float
        The time from one packet of a message to the next. With 0 a message is a true batch.
    interleaved : bool
        By default messages share one line: each takes `spacing` for each packet, and waits until the one before it has
        been sent. If True, each starts at once, and their packets may mingle.
    pmf : array_like, optional
        Any other law of the length, in place of `mean_length`: ``pmf[k]`` is the probability of k packets, and
        ``pmf[0]`` is 0.

    Notes
    -----
    ``rate``, ``idc(inf)`` and samples are there for every source. The descriptors of intervals need a spacing of 0 or
    Poisson messages; what has no exact formula raises `NotAvailableError`. Solvers that need matrices cut a geometric
    length where its tail is 1e-18. A sample starts just after the last packet of a message.

    Examples
    --------
    >>> source = Messages(Exponential(1 / 120), mean_length=10, spacing=5)
    >>> round(source.interval.cdf(5), 4), round(source.scv, 3), round(source.idc(math.inf), 3)
    (0.9417, 11.326, 19.0)
    >>> Messages(Deterministic(10), pmf=[0, 0, 1], spacing=1).sample(4).tolist()
    [10.0, 11.0, 20.0, 21.0]
    """

    gap: Any
    mean_length: float | None
    spacing: float
    interleaved: bool
    pmf: Array | None
    _gap: ServiceTime

    def __init__(
        self,
        gap: Any,
        mean_length: float | None = None,
        spacing: float = 0.0,
        interleaved: bool = False,
        pmf: ArrayLike | None = None,
    ) -> None:
        if (mean_length is None) == (pmf is None):
            raise ModelError("give either mean_length, for geometric lengths, or pmf, and leave the other at None")
        if pmf is not None and (pmf := check.pmf("pmf", pmf))[0] > 0:
            raise ModelError("pmf[k] is the probability of k packets, and a message has at least one: pmf[0] must be 0")
        if mean_length is not None and (mean_length := check.number("mean_length", mean_length)) < 1:
            raise ModelError(f"mean_length counts packets, so it must be at least 1; got {mean_length:g}")
        if (mean_length or 1) > _LONGEST_MEAN:
            raise TooLargeError(f"mean_length may be at most {_LONGEST_MEAN:,}; count in larger packets")
        if (spacing := check.number("spacing", spacing)) < 0:
            raise ModelError(f"spacing must be at least 0, got {spacing:g}")
        if not isinstance(interleaved, bool | np.bool_):
            raise ModelError(f"interleaved must be True or False, got {interleaved!r}")
        self._set(gap=gap, _gap=duration("gap", gap), mean_length=mean_length, pmf=pmf)
        self._set(spacing=spacing, interleaved=bool(interleaved))
        if not interleaved and self.line_load > 1 - check.CRITICAL_MARGIN:
            raise ModelError(
                f"one after another, these messages would need their line for {self.line_load:.6g} of the time. "
                f"Lower the spacing below {1 / self.rate:.6g}, or set interleaved=True."
            )

    @cached_property
    def length(self) -> Tabulated:
        """The distribution of the number of packets in a message."""
        if self.mean_length is None:
            return Tabulated(np.asarray(self.pmf))
        return Tabulated([0.0], beyond=1.0, ratio=1 - 1 / self.mean_length)

    @cached_property
    def _length(self) -> float:
        return self.mean_length or self.length.mean()

    @cached_property
    def _lengths(self) -> Array:
        return self.length.pmf(np.arange(self.length.isf(_NEGLIGIBLE if self.pmf is None else 0) + 1))

    @cached_property
    def message_rate(self) -> float:
        """Messages per unit of time."""
        return 1 / self._gap.mean()

    @property
    def line_load(self) -> float:
        """The packet rate times the spacing: the mean number of messages that are being sent."""
        return self.rate * self.spacing

    @cached_property
    def alpha(self) -> float:
        """The chance that the gap after a message is longer than the time that it takes to send (Wang's 3.28)."""
        if self._poisson and self.pmf is None:
            return float(forms.geometric_alpha(self.message_rate, self._length, self.spacing))
        return min(float(self._lengths @ self._gap.sf(self.spacing * np.arange(len(self._lengths)))), 1.0)

    @property
    def _poisson(self) -> bool:
        return isinstance(self._gap, PhaseType) and len(self._gap.alpha) == 1

    def _mean_rate(self) -> float:
        return self._length * self.message_rate

    def _no_formula(self, what: str) -> NotAvailableError:
        return NotAvailableError(f"there is no exact formula for {what} of {self!r}; measure a .sample()")

    @cached_property
    def interval(self) -> ServiceTime:
        """The exact distribution of the gap between two packets. It has an atom at the spacing."""
        if self.spacing and not self._poisson:
            raise self._no_formula("the packet gap")
        if self.spacing and self.interleaved:
            return InterleavedGap(self.message_rate, self._length, self.spacing)
        # The line is an M^X/D/1 queue: the share of messages that find it idle is the share of time that it is.
        return SpacedGap(self.spacing, (1 - self.line_load) / self._length, self._gap)

    def equivalent(self, moments: int = 1, *, alpha: float | None = None) -> Renewal:
        """The renewal source whose gap has the greatest entropy, given its atom and its first moments.

        Parameters
        ----------
        moments : 1 or 2
            With 1 it is Wang's process I (3.22): the spacing, and at times an exponential pause on top. With 2 it is
            process II (3.54), whose pause is a truncated normal. That needs a spacing of 0, and message gaps that vary
            no more than exponential ones.
        alpha : float, optional
            For process I, the share of messages that a pause follows, if it was measured. By default `alpha`.

        Examples
        --------
        >>> source = Messages(Exponential(1 / 120), mean_length=10, spacing=5)
        >>> round(source.equivalent().interval.cdf(5), 4)
        0.9298
        """
        if check.count("moments", moments) > 2:
            raise ModelError(f"moments must be 1, for process I, or 2, for process II; got {moments}")
        if moments == 2:
            if alpha is not None:
                raise ModelError("alpha belongs to process I; with moments=2 it is always 1")
            return Renewal(SpacedGap(0, 1 / self._length, self._two_moment_pause()))
        if self.line_load > 1 - check.CRITICAL_MARGIN:
            raise NotAvailableError("process I has no gap below the spacing, so the mean packet gap must be above it")
        alpha = self.alpha if alpha is None else check.probability("alpha", check.positive("alpha", alpha))
        rate = forms.spaced_gap(self.message_rate, self._length, self.spacing, alpha)[1]
        return Renewal(SpacedGap(self.spacing, alpha / self._length, Exponential(rate)))

    def _two_moment_pause(self) -> ServiceTime:
        mean, scv = self._gap.mean(), self._gap.scv
        if self.spacing:
            raise NotAvailableError("process II needs spacing=0; process I takes any spacing")
        if scv > 1 + 1e-9:
            raise NotAvailableError(
                f"process II needs message gaps with an scv of at most 1, and theirs is {scv:.6g}. Above 1, no law "
                "with two given moments has the greatest entropy."
            )
        if scv > 1 - 1e-7:  # at both ends, the limit is nearer to the truth than rounding lets the fit be
            return Exponential(1 / mean)
        return Deterministic(mean) if scv < 1e-12 else TruncatedNormal.fit(mean, scv)

    @cached_property
    def _markovian(self) -> BMAP:
        if self.spacing or not isinstance(self._gap, PhaseType):
            raise NotAvailableError(f"{self!r} is Markovian only with spacing=0 and a gap of phase type")
        silent, restart = self._gap._renewal_matrices()
        if len(self._lengths) * silent.size > _MOST_ENTRIES:
            raise TooLargeError(f"the matrices of {self!r} would have over {_MOST_ENTRIES:,} entries; use qt.simulate")
        return BMAP(np.concatenate([[silent], self._lengths[1:, None, None] * restart]))

    def _interval_covariances(self, lags: int) -> Array:
        scv = self.interval.var() * self.rate**2
        if lags == 0 or (self.pmf is None and not self.spacing):
            return np.append(scv, np.zeros(lags))
        if self.spacing and self.interleaved:
            raise self._no_formula("the correlation of the gaps")
        # Pauses are independent of the rest, so two gaps covary only by the chance that both hold one.
        idle = 1 - self.line_load
        again = self._idle_again(lags) if self.spacing else self._last_again(lags)
        return np.append(scv, idle * (self._length * again - idle))

    def _last_again(self, lags: int) -> Array:
        """The chance that the k-th packet after the end of a message ends another, for k from 1 to `lags`."""
        from scipy.signal import lfilter

        return lfilter([1], np.append(1, -self._lengths[1 : lags + 1]), np.append(1, np.zeros(lags)))[1:]

    def _idle_again(self, lags: int) -> Array:
        """The chance that the k-th packet after a pause leaves the line idle, by the chain of the backlog."""
        if lags > _LONGEST_SERIAL_LAG:
            raise TooLargeError(f"with a spacing, the lag may be at most {_LONGEST_SERIAL_LAG}; idi(inf) is the limit")
        lengths, meanwhile = self.length.pmf(np.arange(lags + 1)), self.message_rate * self.spacing
        added, weighted = np.full(lags, math.exp(-meanwhile)), np.arange(lags + 1) * lengths
        for n in range(1, lags):  # Panjer's recursion for the packets that are added during one spacing
            added[n] = meanwhile / n * weighted[n:0:-1] @ added[:n]
        backlog, idle = np.append(1, np.zeros(lags)), np.empty(lags)
        for k in range(lags):  # a backlog that cannot be sent in the remaining steps is dropped
            left = lags - k
            backlog = np.convolve(backlog[1:] + backlog[0] * lengths[1 : left + 1], added[:left])[:left]
            idle[k] = backlog[0]
        return idle

    def _dispersion(self, t: float) -> float:
        if t == np.inf:
            return self._length * self._gap.scv + self.length.var() / self._length
        if not self.spacing:
            count = 1.0 if self._poisson else Renewal(self.gap)._dispersion(t)
            return self._length * count + self.length.var() / self._length
        if not (self._poisson and self.interleaved):
            raise self._no_formula("the counts in a finite window")
        pairs = np.cumsum(np.cumsum(self._lengths[:1:-1]))[::-1]  # of one message, 1, 2, ... places apart
        return 1 + 2 * pairs @ np.maximum(1 - np.arange(1, len(pairs) + 1) * self.spacing / t, 0) / self._length

    def _blocks(self, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """The gap before each of some messages, and its length."""
        for size in _block_sizes():
            count = math.ceil(max(size / self._length, self.line_load))
            gaps = self._gap._sample(count, rng)
            if self.pmf is None:
                yield gaps, rng.geometric(1 / self._length, count)
            else:
                yield gaps, rng.choice(len(self.pmf), count, p=self.pmf)

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        if self.line_load * self._length > _MOST_IN_FLIGHT:
            raise TooLargeError(f"over {_MOST_IN_FLIGHT:,} packets would be under way at once; lower the spacing")
        return self._mingled(rng) if self.interleaved and self.spacing else self._in_turn(rng)

    def _in_turn(self, rng: np.random.Generator) -> Iterator[Array]:
        backlog = self.spacing  # the time that the line still needs, just after a message has come
        for gaps, lengths in self._blocks(rng):
            sending = self.spacing * lengths
            if self.spacing:  # Lindley's recursion: the line is idle whenever this walk reaches a new low
                walk = np.cumsum(np.append(backlog, sending[:-1]) - gaps)
                lows = np.minimum.accumulate(np.append(0, walk))
                gaps, backlog = -np.diff(lows), walk[-1] - lows[-1] + sending[-1]
            between = np.full(lengths.sum(), self.spacing)
            between[np.cumsum(lengths) - lengths] += gaps
            yield between

    def _mingled(self, rng: np.random.Generator) -> Iterator[Array]:
        pending, clock = np.empty(0), 0.0  # both from the last packet that was handed out
        for gaps, lengths in self._blocks(rng):
            starts = clock + np.cumsum(gaps)
            places = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
            times = np.sort(np.append(pending, np.repeat(starts, lengths) + self.spacing * places))
            ready = int(np.searchsorted(times, starts[-1], side="right"))
            pending, clock = times[ready:] - times[ready - 1], starts[-1] - times[ready - 1]
            yield np.diff(times[:ready], prepend=0)
