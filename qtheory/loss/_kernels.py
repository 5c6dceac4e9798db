"""Loops that cannot be written on whole arrays. Import this inside functions: it loads numba."""

from __future__ import annotations

import numba
import numpy as np

from .._types import Array


@numba.njit(cache=True)
def log_occupancy(capacity: int, work: Array, demands: Array, tops: Array) -> Array:
    """The logarithms of Kaufman and Roberts's weights. Class i may fill the link as far as ``tops[i]``."""
    weights, logs = np.zeros(capacity + 1), np.zeros(capacity + 1)
    weights[0], shift, window = 1.0, 0.0, demands.max()
    for k in range(1, capacity + 1):
        for i in range(len(work)):
            if demands[i] <= k <= tops[i]:
                weights[k] += work[i] / k * weights[k - demands[i]]
        logs[k] = np.log(weights[k]) + shift if weights[k] else -np.inf
        if weights[k] > 1e100:  # only the weights that will be read again need scaling
            for j in range(max(k - window, 0), k + 1):
                weights[j] /= weights[k]
            shift = logs[k]
    return logs


@numba.njit(cache=True)
def gauss_seidel(starts: Array, origins: Array, rates: Array, leaving: Array, law: Array, most: int) -> bool:
    """Balance each state in turn, forwards and backwards, in place. Tell whether every entry has settled."""
    size, before = len(law), np.inf
    for _ in range(most):
        old = law.copy()
        for step in range(2 * size):
            state = min(step, 2 * size - 1 - step)
            inflow = 0.0
            for entry in range(starts[state], starts[state + 1]):
                inflow += law[origins[entry]] * rates[entry]
            law[state] = inflow / leaving[state]
        total, change = law.sum(), 0.0
        for state in range(size):
            law[state] /= total
            change = max(change, abs(law[state] - old[state]) / (law[state] + 1e-280))
        if change < 1e-14 or change < 1e-10 * (1 - change / before) * (before < np.inf):
            return True
        before = change
    return False


@numba.njit(cache=True, fastmath=True)
def _flow(term: Array, mixed: Array, out: Array, first: int, servers: int, pace: float, ending: float, k: int) -> None:
    """The next term of the series, on states from `first` on. `term` and `mixed` have one more at either end."""
    for i in range(len(out)):
        n = first + i
        arriving = (mixed[i] if n <= servers else 0.0) - (mixed[i + 1] if n < servers else 0.0)
        out[i] = (arriving + (pace - ending * n) * term[i + 1] + ending * (n + 1) * term[i + 2]) * (1 / k)


@numba.njit(cache=True, fastmath=True)
def taylor_steps(law: Array, servers: int, arrivals: Array, endings: Array, least: float) -> float:
    """Carry the law of an Erlang system over some steps, in place, and give the mean calls lost.

    Each step lasts from 0 to 1, with the service rate `endings` and a polynomial arrival rate, a row of `arrivals`. The
    series is that of ``exp(pace t)`` times the law, so its terms hardly cancel; for a constant rate, this is
    uniformisation. Probabilities below `least` are dropped.
    """
    size, depth, lost = len(law), arrivals.shape[1], 0.0
    for step in range(len(endings)):
        rates, low, high, pace = arrivals[step], size, 0, endings[step] * size
        for rate in rates:
            pace += abs(rate)
        terms, mixed = np.zeros((depth + 1, size + 2)), np.zeros(size + 2)  # state n is kept at n + 1
        for n in range(size):
            if law[n]:
                terms[0, n + 1], low, high = law[n], min(low, n), n + 1
        k, weight, scale, counter, counted = 0, 1.0, 1.0, 0.0, 0.0
        while k < 6 * depth or weight > least * scale:
            low, high = max(low - 1, 0), min(high + 1, size)
            own, term = mixed[low + 1 : high + 1], terms[k % (depth + 1)]
            own.fill(0.0)
            for j in range(min(depth, k + 1)):
                earlier = terms[(k - j) % (depth + 1), low + 1 : high + 1]
                for i in range(len(own)):
                    own[i] += rates[j] * earlier[i]
            k += 1
            new, total = terms[k % (depth + 1), low + 1 : high + 1], law[low:high]
            _flow(term[low : high + 2], mixed[low : high + 2], new, low, servers, pace, endings[step], k)
            for i in range(len(new)):
                total[i] += new[i]
            counter = (pace * counter + mixed[servers + 1 :].sum()) / k
            weight *= pace / k
            counted, scale = counted + counter, scale + weight
            if k % 16 == 0:  # a far tail that grows by a state each term would end in slow, subnormal numbers
                for i in range(low + 1, high + 1):
                    if abs(terms[k % (depth + 1), i]) < least * weight * 1e-10:
                        terms[k % (depth + 1), i] = 0.0
        lost += counted / scale
        scale = law.sum()
        for n in range(low, high):
            law[n] = law[n] / scale if law[n] > least * scale else 0.0
    return lost
