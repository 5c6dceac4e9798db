"""Many multiplexers of IBP sources at once, solved and approximated with array operations (Pieloor 1996, chapter 3)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..errors import ConvergenceError, ModelError, TooLargeError, UnstableError
from ..traffic._internal import on_off_shortfalls, on_off_values
from . import closed_forms
from ._domain import unchecked
from ._exact import pole_system
from ._exact.ibps import IBPs
from ._exact.poles import TOLERABLE
from .output_forms import daley_gamma, ibp_test_mean

_MOST_CORRELATED = 12
_MOST_WORK = 2 * 10**8  # subsets times the entries of their linear systems, for one problem
_PIECE = 2**19

#: Problems whose moments may have a larger relative error in double precision are done again with more digits.
_TOLERANCE = 1e-8


def roots(function: Callable[[Array, Array], Array], low: ArrayLike, high: ArrayLike, count: int) -> Array:
    """One bracketed root of ``function(x, i)`` for each i below `count`."""
    from scipy.optimize.elementwise import find_root

    found = find_root(function, (low, high), args=(np.arange(count),), tolerances={"xatol": 1e-17})
    if not found.success.all():
        raise ConvergenceError("a root of the queue's transform could not be found")
    return found.x


def order_weights(sources: int, order: int) -> list[int]:
    """The weight, in the expansion of this order, of each subset of 0, 1, ... sources (3.72)."""
    return [sum((-1) ** j * math.comb(sources - r, j) for j in range(order - r + 1)) for r in range(order + 1)]


def daley_peaks(rate: Array, second: Array, test_rate: Array, mean: Array) -> tuple[Array, Array]:
    """The peaks at which IBPs with the asymptotic variances `second` give test queues of these means.

    Where there is none, the nearest is given. The second array is the relative error that is left in the mean.
    """
    smooth = np.maximum(rate * (1 - rate) - second, 0) / (2 * rate)  # a smooth IBP needs a high enough peak
    least = np.maximum((smooth + np.sqrt(smooth**2 + 4 * rate * smooth)) / 2, rate * smooth / (rate - smooth + 1e-300))
    low = np.where(smooth < rate, np.minimum(rate + least + 1e-4 * (1 - rate), 1), 1.0)

    def misfit(peak: Array, i: Array) -> Array:
        with np.errstate(all="ignore"):
            gamma = unchecked(daley_gamma)(rate[i], second[i], peak)
            return unchecked(ibp_test_mean)(rate[i], peak, gamma, test_rate[i]) / mean[i] - 1

    every = np.arange(len(rate))
    below, above = misfit(low, every), misfit(np.ones(len(rate)), every)
    peaks = np.where((np.abs(above) < 1e-11) | (np.abs(above) <= np.abs(below)), 1.0, low)
    if len(inner := np.flatnonzero((below * above < 0) & (np.abs(above) >= 1e-11))):
        peaks[inner] = roots(lambda peak, i: misfit(peak, inner[i]), low[inner], 1.0, len(inner))
    return peaks, misfit(peaks, every)


def _columns(held: Any, sources: int) -> list[int]:
    """Check a list of the columns to hold."""
    columns = [check.count("each of held", column, least=0) for column in np.ravel(np.array(list(held), dtype=object))]
    if len(set(columns)) < len(columns) or max(columns, default=0) >= sources:
        raise ModelError(f"held must list different columns from 0 to {sources - 1}, got {columns}")
    return columns


class IBPProblems:
    """Unlimited one-server multiplexers that each have the same number of IBP sources.

    This is the engine of the random studies. Each method gives arrays with one entry per problem. They hold what the
    formulas give, so an approximate variance may be negative; `Multiplexer.approximate` refuses such a result.

    Parameters
    ----------
    rates, peaks, gammas : array_like, shape (problems, sources)
        A gamma may be negative only with a peak of 1, and is then used formally even if no source has that gamma.

    Examples
    --------
    >>> problems = IBPProblems([[0.25] * 3], [[1] * 3], [[0.6] * 3])
    >>> problems.exact().round(8).tolist()
    [[3.0], [22.53125]]
    """

    def __init__(self, rates: ArrayLike, peaks: ArrayLike, gammas: ArrayLike) -> None:
        self.rates, self.peaks = check.points("rates", rates), check.points("peaks", peaks)
        self.gammas = check.points("gammas", gammas)
        if not (self.rates.ndim == 2 and self.rates.shape == self.peaks.shape == self.gammas.shape and self.rates.size):
            raise ModelError("rates, peaks and gammas must each have one row per problem and one column per source")
        if not ((self.rates > 0) & (self.rates <= self.peaks) & (self.peaks <= 1)).all():
            raise ModelError("each of rates must be above 0 and at most its peak, and each of peaks at most 1")
        if not (np.isfinite(self.gammas) & (self.gammas < 1) & ((self.gammas >= 0) | (self.peaks == 1))).all():
            raise ModelError("each of gammas must be below 1, and at least 0 unless its peak is 1")
        if ((1 - self.gammas) * self.rates / self.peaks > 1 + 1e-9).any():
            raise ModelError("each of gammas must leave its source a chance of at most 1 of turning on; raise it")
        self.load, self._pairs, self._triples = closed_forms._factorial_moments(list(self.rates.T))
        if self.load.max() > 1 - check.CRITICAL_MARGIN:
            raise UnstableError(f"the rates of each problem must add up to below 1, but one has {self.load.max():.6g}")
        #: The sum of each source's autocovariances (3.75).
        self.memories = self.rates * (self.peaks - self.rates) * self.gammas / (1 - self.gammas)

    def marginal(self) -> Array:
        """The moments with every source made Bernoulli.

        Returns
        -------
        ndarray, shape (2, problems)
            The means and the variances of the queues.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations A.6-A.14.
        """
        variance = closed_forms._memoryless_variance(self.load, self._pairs, self._triples)
        return np.array([self._pairs / (2 * (1 - self.load)), variance])

    def exact(self) -> Array:
        """The exact moments, by the pole method, with a relative error below 1e-7.

        Returns
        -------
        ndarray, shape (2, problems)
            The means and the variances of the queues.

        Raises
        ------
        ConvergenceError
            If rounding leaves any problem a larger error, as it does within about 1e-8 of full load.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.8-3.26.
        """
        return self._subset_sums(np.arange(self.rates.shape[1])[None])

    def expansion(self, order: int, held: int | ArrayLike = 0) -> Array:
        """The k-th order approximations up to `order`. Each is a sum of exact terms, checked as in `exact`.

        Parameters
        ----------
        order : int
            The most sources that keep their memory in one term.
        held : int or list of int
            Sources that keep their memory in every term and count towards the order. Give their number, to hold those
            with the largest `memories`, or a list of their columns.

        Returns
        -------
        ndarray, shape (orders, 2, problems)
            The means and the variances at each order, from the lowest.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.71-3.75.
        """
        sources = self.rates.shape[1]
        if isinstance(held, Iterable) and not (isinstance(held, np.ndarray) and held.ndim == 0):
            first = _columns(held, sources)
            ranks = np.tile([*first, *(i for i in range(sources) if i not in first)], (len(self.load), 1))
            held = len(first)
        else:
            ranks, held = np.argsort(-self.memories, axis=1, kind="stable"), check.count("held", held, least=0)
        if held > sources:
            raise ModelError(f"held may be at most the number of sources, {sources}")
        order = min(check.count("order", order, least=held), sources)
        if math.comb(sources - held, min(order - held, (sources - held) // 2)) * (4**order + 50 * sources) > _MOST_WORK:
            raise TooLargeError(f"order={order} has too many terms for {sources} sources; lower it, or hold some")
        ranked = IBPProblems(*(np.take_along_axis(x, ranks, 1) for x in (self.rates, self.peaks, self.gammas)))
        free = range(held, sources)
        sums = [
            ranked._subset_sums(np.array([[*range(held), *more] for more in combinations(free, r)], dtype=int))
            for r in range(order - held + 1)
        ]
        return np.array([np.tensordot(order_weights(len(free), k), sums[: k + 1], 1) for k in range(len(sums))])

    def _subset_sums(self, subsets: Array) -> Array:
        """Add up the exact moments when only the sources of each subset keep their memory."""
        size, problems = subsets.shape[1], len(self.load)
        if size == 0:
            return self.marginal()
        if size > _MOST_CORRELATED:
            raise TooLargeError(f"at most {_MOST_CORRELATED} sources can keep their memory at once; lower the order")
        total, jobs = np.zeros((2, problems)), np.arange(problems * len(subsets))
        for piece in np.array_split(jobs, min(1 + len(jobs) * (4**size + self.rates.shape[1]) // _PIECE, len(jobs))):
            rows, columns = piece // len(subsets), subsets[piece % len(subsets)]
            np.add.at(total.T, rows, self._solve(rows, columns).T)
        return total

    def _sources(self, rows: Array, columns: Array) -> IBPs:
        """The problems of these `rows`, in each of which only the sources of its `columns` keep their memory."""
        rate, peak, gamma = (values[rows[:, None], columns] for values in (self.rates, self.peaks, self.gammas))
        plain = peak - rate <= 1e-14 * peak  # always on, which is Bernoulli
        peak, gamma = np.where(plain, 1.0, peak), np.where(plain, 0.0, gamma)
        turn_on, turn_off = np.minimum((1 - gamma) * rate / peak, 1), (1 - gamma) * (peak - rate) / peak
        forgets = np.ones((len(rows), self.rates.shape[1]), dtype=bool)
        np.put_along_axis(forgets, columns, False, axis=1)
        others = self.rates[rows][forgets].reshape(len(rows), -1, 1)
        return IBPs(turn_on, turn_off, peak, others, np.ones(columns.shape[1], dtype=int))

    def _solve(self, rows: Array, columns: Array) -> Array:
        found = pole_system.solve(self._sources(rows, columns), _TOLERANCE)
        if not found.error.max() < TOLERABLE:
            worst = found.error.argmax()
            raise ConvergenceError(
                f"rounding leaves problem {rows[worst]} an error of about {found.error[worst]:.0e}; "
                "lower its load or its gammas"
            )
        return found.moments

    def output_fit(self) -> Array:
        """The IBPs that `Output.fit` gives for the outputs by default.

        Returns
        -------
        ndarray, shape (2, problems)
            Their peaks and their gammas.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, chapter 7; the variance is that of 7.9-7.15.
        """
        test_rate = (1 - self.load) / 2
        with_test_source = IBPProblems(
            np.column_stack([self.rates, test_rate]),
            np.column_stack([self.peaks, test_rate]),
            np.column_stack([self.gammas, np.zeros_like(test_rate)]),
        )
        tested = with_test_source._subset_sums(np.arange(self.rates.shape[1])[None])
        second = (self.rates * (1 - self.rates) + 2 * self.memories).sum(axis=1)
        peaks = daley_peaks(self.load, second, test_rate, tested[0] - self.exact()[0])[0]
        return np.array([peaks, unchecked(daley_gamma)(self.load, second, peaks)])

    def empty_vector(self) -> Array:
        """The moments if an empty system said no more about the phases than a slot without cells.

        Returns
        -------
        ndarray, shape (2, problems)
            The means and the variances of the queues.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.68-3.70.
        """
        rate, peak, gamma, load = self.rates, self.peaks, self.gammas, self.load
        active = rate * (1 - peak) / (peak * (1 - rate))  # each source's chance of being on, given no cell
        gap, odds, scale = peak - rate, gamma / (1 - gamma), gamma / (1 - gamma) ** 2
        second = self._pairs + 2 * self.memories.sum(axis=1)
        shape = load[:, None] * (1 - gamma) - 2 * rate + peak * gamma
        third = self._triples + 6 * (rate * gap * shape * scale).sum(axis=1)
        slope = ((active * peak - rate) * odds).sum(axis=1)
        spread = (active * (1 - active) * (peak * odds) ** 2).sum(axis=1)
        off = 2 * rate * (rate - (1 + gamma) * gap) * scale - (rate * odds) ** 2
        on = 2 * gap * (gap * gamma - 2 * rate) * scale - (gap * odds) ** 2
        curve = spread + slope**2 + (off + active * (on - off)).sum(axis=1)
        mean = slope + second / (2 * (1 - load))
        lingering = 2 * (1 - load) * ((rate - active * peak) * scale).sum(axis=1)
        variance = curve + lingering + third / (3 * (1 - load)) + (1 + second / (1 - load)) * mean - mean**2
        return np.array([mean, variance])

    def _shortfalls(self, beyond: Array, rows: Any = slice(None)) -> Array:
        """What each source's dominant eigenvalue lacks of 1 at ``z = 1 + beyond``."""
        rate, peak, gamma = self.rates[rows], self.peaks[rows], self.gammas[rows]
        turn_on, turn_off = (1 - gamma) * rate / peak, (1 - gamma) * (peak - rate) / peak
        return on_off_shortfalls(turn_on, turn_off, -peak * beyond[:, None])[0]

    def decay(self) -> Array:
        """The exact factor by which the tail of each queue shrinks from one level to the next.

        Returns
        -------
        ndarray, shape (problems,)
            0 for a single source, whose cells never wait.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 3.32.
        """
        if self.rates.shape[1] == 1:
            return np.zeros(len(self.load))

        def excess(s: Array, rows: Array) -> Array:
            return np.log1p(-self._shortfalls(np.expm1(s), rows)).sum(axis=1) / s - 1

        return np.exp(-roots(excess, 1e-30, 200.0, len(self.load)))

    def xiong_bruneel(self, decay: ArrayLike) -> Array:
        """Xiong and Bruneel's bound on the height of the tail.

        Parameters
        ----------
        decay : array_like, shape (problems,)
            The exact decay of each problem, as `decay` gives it.

        Returns
        -------
        ndarray, shape (problems,)

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.37-3.40.
        """
        decay = check.points("decay", decay)
        if decay.shape != self.load.shape or not ((decay > 0) & (decay < 1)).all():
            raise ModelError(
                f"decay must hold {len(self.load)} numbers above 0 and below 1, one per problem, as .decay() gives them"
            )
        rate, peak, gamma, z = self.rates, self.peaks, self.gammas, 1 / decay[:, None]
        own = 1 - self._shortfalls(1 / decay - 1)
        emitted, stay_on = 1 + peak * (z - 1), gamma + (1 - gamma) * rate / peak
        apart = 2 * own - (rate + (peak - rate) * gamma) * (z - 1) - 1 - gamma
        slope = own.prod(axis=1) * (peak * (stay_on * own - gamma) / (apart * own)).sum(axis=1)
        upper = ((peak - rate) * (1 - gamma) * z + (1 - peak) * (own - gamma)) / ((1 - rate) * (1 - gamma) * emitted)
        return decay * (1 - self.load) * (upper * (own - emitted * gamma) / apart).prod(axis=1) / (slope - 1)

    def mmpp_match(self) -> tuple[Array, Array, Array]:
        """The two-state Poisson source that matches each problem's sources.

        Returns
        -------
        low, high, gamma : ndarray, shape (problems,)
            Its two rates and its gamma. The lower rate can come out negative; `mmpp_queue` then uses it formally.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.46-3.58.
        """
        variance, peaked = (self.rates * (1 - self.rates)).sum(axis=1), self.peaks.sum(axis=1) / self.load
        memory = self.memories.sum(axis=1)
        return (
            self.load - np.sqrt(variance / peaked),
            self.load + np.sqrt(variance * peaked),
            memory / (memory + variance),
        )

    def mmpp_queue(self, *, marginal_fix: bool = False) -> Array:
        """The moments for the source of `mmpp_match`.

        Parameters
        ----------
        marginal_fix : bool
            Replace the part that is there without memory by that of the real sources.

        Returns
        -------
        ndarray, shape (2, problems)
            The means and the variances of the queues.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 3.59-3.67.
        """
        (p0, p1, g), lam = self.mmpp_match(), self.load
        busy = (lam - p0) / (p1 - p0)
        up, down = (1 - g) * busy, (1 - g) * (1 - busy)

        def gap(z: Array, i: Array) -> Array:
            return np.exp(p0[i] * (z - 1)) * on_off_values(up[i], down[i], np.exp((p1 - p0)[i] * (z - 1)))[1] - z

        extra = np.exp((p1 - p0) * (roots(gap, -1.0, 1.0, len(lam)) - 1))
        b0 = (1 - lam) * down / (down - on_off_values(up, down, extra)[1] + (1 - down) * extra)
        pairs, triples = ((1 - busy) * p0**n + busy * p1**n for n in (2, 3))
        own = np.array([pairs / (2 * (1 - lam)), closed_forms._memoryless_variance(lam, pairs, triples)])
        mean = (p1 - lam + lam * p0 - b0 * (p1 - p0) - p0 * p1) * g / ((1 - lam) * (1 - g))
        first = p0 * p1 * lam - lam**2 + p0**2 * (2 * lam - lam**2 - 2 * p1) + p1**2 * ((1 - p0) ** 2 - b0 * (1 - lam))
        second = lam - p1 + p0 * (lam**2 - 2 * lam + 2 * p1) + b0 * (1 - lam) * (p0**2 - p0 + p1)
        third = b0**2 * (p0 - p1) ** 2 + b0 * p1 * (1 - lam) * (2 * p0 - p1) + p0 * p1 * lam
        variance = g * (first + (1 + g) * second - g * third) / ((1 - lam) * (1 - g)) ** 2
        return np.array([mean, variance]) + (self.marginal() if marginal_fix else own)
