"""The likelihood of a trace under a Markovian source."""

from __future__ import annotations

import math

import numba
import numpy as np

from .. import _checks as check
from .._types import Array
from ..errors import ModelError, NotAvailableError, TooLargeError
from ..traffic import ContinuousSource
from ..traffic._traces import Trace

#: Terms of the exponential's series, for at most one tick of the uniformising clock.
_TERMS = 20


@numba.njit(cache=True, error_model="numpy")
def _advance(row: Array, matrix: Array, spare: Array) -> float:
    """Multiply `row` by `matrix` in place, scale it to sum to 1, and give the sum that it had."""
    total = 0.0
    for j in range(len(row)):
        spare[j] = 0.0
        for i in range(len(row)):
            spare[j] += row[i] * matrix[i, j]
        total += spare[j]
    for j in range(len(row)):
        row[j] = spare[j] / total if total else 0.0
    return total


@numba.njit(cache=True)
def _forward(ticks: Array, row: Array, jump: Array, arrive: Array, powers: Array, logs: Array) -> float:
    """``powers[b] * exp(logs[b])`` carries the phase over 2**b ticks without an arrival."""
    likelihood, term, spare = 0.0, row.copy(), row.copy()
    for length in ticks:
        whole, part, weight = int(length), length % 1, 1.0
        for i in range(len(row)):
            term[i] = row[i]
        for order in range(1, _TERMS):
            weight *= _advance(term, jump, spare) * part / order
            for i in range(len(row)):
                row[i] += weight * term[i]
        for bit in range(len(logs)):
            if whole >> bit & 1:
                likelihood += logs[bit] + math.log(_advance(row, powers[bit], spare))
        likelihood += math.log(_advance(row, arrive, spare)) - part
    return likelihood


def log_likelihood(source: ContinuousSource, trace: Trace) -> float:
    """The logarithm of the density of a trace's gaps, if the source is in its steady state at the first arrival.

    Nothing is binned or subtracted, and the vector is rescaled at every step, so long gaps and long traces are safe.
    It is minus infinity if the source cannot produce the gaps.

    Parameters
    ----------
    source : a Markovian source without batches
        Such as `Poisson`, `MMPP`, `MAP`, or `Renewal` with gaps of phase type.
    trace : Trace

    Examples
    --------
    >>> import qtheory as qt
    >>> round(log_likelihood(qt.Poisson(2), qt.Trace([0, 1, 501, 502])), 6)  # 3 log 2 - 1004
    -1001.920558
    """
    from scipy.linalg import expm

    if not isinstance(source, ContinuousSource) or not isinstance(trace, Trace):
        raise ModelError("give a continuous source and then a trace, as in log_likelihood(qt.fit(trace), trace)")
    chain = source._markovian
    if chain.matrices[2:].any():
        raise NotAvailableError("a source with batches has gaps of exactly 0, so its gaps have no density")
    silent, arrive = chain.matrices[0], np.array(chain.matrices[1])
    pace = -silent.diagonal().min()
    ticks = trace.gaps * pace
    if ticks.max() > 2**62:
        raise TooLargeError(
            f"the source is {ticks.max():.1e} times as fast as the longest gap; are the units the same?"
        )
    power, log, powers, logs = np.maximum(expm(silent / pace), 0), 0.0, [], []
    for _ in range(max(int(ticks.max()).bit_length(), 1)):
        powers.append(power / power.max())
        logs.append(log + math.log(power.max()))
        power, log = powers[-1] @ powers[-1], 2 * logs[-1]
    jump = check.off_diagonal(silent) / pace + np.diag(1 + silent.diagonal() / pace)
    start = chain.stationary @ arrive / chain.rate
    return float(_forward(ticks, start, jump, arrive, np.array(powers), np.array(logs)))
