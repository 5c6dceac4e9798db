"""The EM algorithm for an MMPP whose phase is hidden, and whose parameters depend on a regime that is known.

Time is in mean gaps. Gaps of one regime and nearly one length share a matrix exponential, so a pass over the trace is
only products of small matrices. The expected times and jumps within gaps then come from Van Loan's block exponential.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..errors import ConvergenceError, TooLargeError
from ..traffic import MMPP, Poisson
from ..traffic._traces import Trace

#: A gap counts as the mean of those in its bin. This many bins make a factor of e, so it is about 4% off.
_BINS = 8

#: The backward pass starts afresh after this many gaps, so that memory does not grow with the trace.
_BLOCK = 2**16

_MOST_PHASES, _MOST_ROUNDS, _FASTEST, _SLOWEST = 8, 1000, 1e4, 1e-12


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _smooth(symbols: Array, table: Array, regime_of: Array, slopes: Array, changes: Array) -> float:
    """The forward and backward passes, where ``table[symbols[k]]`` carries the phase across gap k.

    Gives the log-likelihood. It adds the derivative by each entry of the table to `slopes`, and the expected changes
    of regime in each phase to `changes`.
    """
    size, likelihood = table.shape[1], 0.0
    forward, backward, ahead = np.empty((_BLOCK + 1, size)), np.empty(size), np.empty(size)
    for i in range(size):  # numba compiles these loops much faster than slices
        forward[0, i] = 1 / size
    for start in range(0, len(symbols), _BLOCK):
        length = min(_BLOCK, len(symbols) - start)
        for k in range(length):
            symbol, total = symbols[start + k], 0.0
            for j in range(size):
                reached = 0.0
                for i in range(size):
                    reached += forward[k, i] * table[symbol, i, j]
                forward[k + 1, j] = reached
                total += reached
            for j in range(size):
                forward[k + 1, j] /= total
            likelihood += math.log(total)
        for i in range(size):
            backward[i] = 1
        for k in range(length - 1, -1, -1):
            symbol, total = symbols[start + k], 0.0
            for i in range(size):
                rest = 0.0
                for j in range(size):
                    rest += table[symbol, i, j] * backward[j]
                ahead[i] = rest
                total += forward[k, i] * rest
            for i in range(size):
                share = forward[k, i] / total
                for j in range(size):
                    slopes[symbol, i, j] += share * backward[j]
            before = regime_of[symbols[start + k - 1]]  # the first gap follows the last, so every regime recurs
            for i in range(size):
                backward[i] = ahead[i] / total
                if before != regime_of[symbol]:
                    changes[before, regime_of[symbol], i] += forward[k, i] * backward[i]
        for i in range(size):
            forward[0, i] = forward[length, i]
    return likelihood


def _exponentials(matrices: Array) -> Array:
    """The exponentials of a stack of matrices with no negative entry off the diagonal, and themselves with none.

    scipy's `expm` takes a stack one matrix at a time, which would be most of the time of a fit.
    """
    identity, shifts = np.eye(matrices.shape[1]), -np.einsum("kii->ki", matrices).min(axis=1)[:, None, None]
    positive = matrices + shifts * identity
    squarings = np.maximum(np.frexp(positive.sum(axis=2).max(axis=1))[1] + 2, 0)
    scales = 0.5 ** squarings[:, None, None]
    result = identity
    for order in range(12, 0, -1):
        result = identity + positive * (scales / order) @ result
    result *= np.exp(-shifts * scales)
    for done in range(squarings.max()):
        some = result[squarings > done]
        result[squarings > done] = some @ some
    return result


class Estimate(NamedTuple):
    """``rates[r, i, j]`` is the rate from phase i to j in regime r, and for j = i that of arrivals.

    ``changes[r, s, i]`` is the rate from regime r to s in phase i. `likelihood` is that of the step before.
    """

    rates: Array
    changes: Array
    likelihood: float

    def source(self, rate: float) -> MMPP:
        """The MMPP of every regime and phase, on the time scale that gives it `rate`. Fast phases come first."""
        regimes, size = self.rates.shape[:2]
        if regimes * size == 1:
            return Poisson(rate)
        moves = np.einsum("rs,rij->risj", np.eye(regimes), self.rates)
        moves += np.einsum("rsi,ij->risj", self.changes, np.eye(size))
        moves = moves.reshape(regimes * size, -1)
        order = np.argsort(-moves.diagonal(), kind="stable")
        arrivals, moves = moves.diagonal()[order], check.off_diagonal(moves[np.ix_(order, order)])
        generator = moves - np.diag(moves.sum(axis=1))
        scale = rate / MMPP(generator, arrivals).rate
        return MMPP(generator * scale, arrivals * scale)


class Observations:
    """The gaps of a trace, binned, with the regime of each. No phase may be faster than `fastest`."""

    def __init__(self, trace: Trace, fastest: float, regimes: Array | None = None) -> None:
        gaps, self._fastest = trace.gaps * trace.rate, fastest
        bins = (np.log1p(gaps * (10 * fastest)) * _BINS).astype(np.int64)
        width = int(bins.max()) + 1
        codes = bins if regimes is None else bins + width * regimes
        used = np.flatnonzero(numbers := np.bincount(codes))
        self._symbols = (np.cumsum(numbers > 0) - 1).astype(np.uint32)[codes]
        self._numbers, self._lengths = numbers[used], np.bincount(codes, gaps)[used] / numbers[used]
        self._regime_of = np.unique(used // width, return_inverse=True)[1]

    def _by_regime(self, values: Array) -> Array:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self._regime_of, prepend=-1)))

    def start(self, phases: int, spread: float, switching: float) -> Array:
        """Rates within a factor `spread` of each regime's mean, and a change of phase at `switching` times that."""
        means = 1 / np.maximum(self._by_regime(self._numbers * self._lengths) / self._by_regime(self._numbers), 1e-3)
        rates = np.full((phases, phases), switching)
        np.fill_diagonal(rates, spread ** np.linspace(-1, 1, phases))
        return means[:, None, None] * rates

    def step(self, rates: Array) -> Estimate:
        """One step of EM: each new rate is the expected number of its events over the expected time in its phase."""
        own, size, lengths = self._regime_of, rates.shape[1], self._lengths[:, None, None]
        identity, arrivals = np.eye(size), np.einsum("rii->ri", rates)
        silent = rates * (1 - identity) - identity * rates.sum(axis=2)[:, None, :]
        # The slowest decay is taken out of the exponentials, or a long gap would underflow.
        decay = np.linalg.eigvals(silent).real.max(axis=1)
        exponents = (silent - identity * decay[:, None, None])[own] * lengths
        table = np.maximum(_exponentials(exponents) * arrivals[own][:, None, :], 1e-100)
        slopes, changes = np.zeros_like(table), np.zeros((len(rates), len(rates), size))
        likelihood = _smooth(self._symbols, table, own, slopes, changes)

        ends = slopes * arrivals[own][:, None, :]
        scales, backwards = ends.max(axis=(1, 2), keepdims=True), exponents.swapaxes(1, 2)
        integrals = _exponentials(np.block([[backwards, ends / scales], [0 * backwards, backwards]]))[:, :size, size:]
        flows = self._by_regime(integrals * scales * lengths)
        events = rates * flows * (1 - identity) + identity * self._by_regime((slopes * table).sum(axis=1))[:, None, :]
        # Equal times would drive a rate to infinity. A phase that is slowed down keeps its arrivals per visit.
        times = np.maximum(np.einsum("rii->ri", flows), events.max(axis=2) / self._fastest) + 1e-12
        likelihood += decay[own] @ (self._numbers * self._lengths)
        return Estimate(np.maximum(events / times[:, :, None], _SLOWEST), changes / times[:, None, :], likelihood)

    def climb(self, rates: Array, gain: float, rounds: int) -> tuple[Estimate, bool]:
        """The estimate once a round adds less than `gain` to the log-likelihood, and whether that came in time.

        A round is two steps, a leap along them (Varadhan and Roland's SQUAREM), and a step from there.
        """
        reached, longest = -math.inf, 4.0
        for _ in progress(range(rounds), "fitting"):
            first = self.step(rates)
            best = second = self.step(first.rates)
            if second.likelihood - reached < gain:
                return second, True
            stride, bend = np.log(first.rates / rates), np.log(second.rates * rates / first.rates**2)
            leap = np.clip(np.linalg.norm(stride) / (np.linalg.norm(bend) + 1e-300), 1, longest)
            far = np.clip(np.log(rates) + 2 * leap * stride + leap**2 * bend, *np.log([_SLOWEST, self._fastest]))
            if (third := self.step(np.exp(far))).likelihood >= second.likelihood:
                best = third
            longest = 2 * longest if best is third else max(longest / 4, 1)
            rates, reached = best.rates, second.likelihood
        return best, False


def most_likely(trace: Trace, phases: int = 2) -> MMPP:
    """The best of three starts, from slow switching to fast, followed to its maximum."""
    if (phases := check.count("phases", phases)) > _MOST_PHASES:
        raise TooLargeError(f"phases may be at most {_MOST_PHASES}, got {phases}; the default method gives more")
    seen, gain = Observations(trace, _FASTEST), 1e-3 + 1e-8 * len(trace)
    starts = [seen.start(phases, *start) for start in [(1.5, 0.001), (3, 0.03), (10, 0.3)]]
    best = max((seen.climb(start, gain, 4)[0] for start in starts), key=lambda one: one.likelihood)
    best, converged = seen.climb(best.rates, gain, _MOST_ROUNDS)
    if not converged:
        raise ConvergenceError(f"the likelihood was still rising after {_MOST_ROUNDS:,} rounds; try fewer phases")
    return best.source(trace.rate)
