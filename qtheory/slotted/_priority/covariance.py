"""The covariance of two unlimited queues for any sources, from the transform of their joint law.

With x counting high cells and y low ones, the transform X by phase satisfies

    X(x, y) (x I - D(x, y)) = (x / y - 1) Y(y) + x (1 - 1 / y) b,

where Y(y) belongs to the slots that find no high cell and b to those that find no cell at all. Putting the high class's
first-passage matrix G(y) for x gives ``Y(y) (y I - G(y)) = (y - 1) b G(y)``. Both are then expanded around 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...errors import TooLargeError
from ...markov._internal import balance, passage_series, solve_first_passage, solve_series

MOST_PHASES = 600


class Dependence(NamedTuple):
    """The mean of the high queue, phase by phase; its variance; and its covariance with the low queue.

    `noise` is a cautious estimate of the absolute error in the last two.
    """

    high_by_phase: Array
    high_variance: float
    covariance: float
    noise: float


def join_classes(first: Array, second: Array) -> Array:
    """The matrices by (high cells, low cells) of two independent streams; the first's phase is the leading digit."""
    size, (highs, lows) = first.shape[2] * second.shape[2], first.shape[:2]
    joint = np.zeros((highs + len(second) - 1, lows + second.shape[1] - 1, size, size))
    for a, b in np.argwhere(second.any(axis=(2, 3))):
        joint[a : a + highs, b : b + lows] += np.kron(first, second[a, b])
    return joint


def by_total(matrices: Array) -> Array:
    """The matrices for the cells of both classes together; there are at least three."""
    total = np.zeros((max(sum(matrices.shape[:2]) - 1, 3), *matrices.shape[2:]))
    for high, row in enumerate(matrices):
        total[high : high + len(row)] += row
    return total


def padded(matrices: Array) -> Array:
    """The same matrices, with room for at least one cell of each class."""
    return np.pad(matrices, [(0, max(2 - size, 0)) for size in matrices.shape[:2]] + [(0, 0)] * 2)


def require_phases(phases: int, what: str) -> None:
    """Refuse a joint phase that is too large."""
    if phases > MOST_PHASES:
        raise TooLargeError(
            f"{what} is out of reach: the limit is {MOST_PHASES} phases (nine unlike IBPs). The means are still "
            "exact. Use fewer kinds of source (equal ones are lumped), .approximate(...) or qt.simulate(...)."
        )


def _around_one(matrices: Array, terms: int) -> Array:
    return np.tensordot([[math.comb(k, n) for k in range(len(matrices))] for n in range(terms)], matrices, 1)


def dependence(matrices: Array, load: float) -> Dependence:
    """Solve for the matrices by (high cells, low cells) of a stable model."""
    matrices = padded(matrices)
    identity, high = np.eye(matrices.shape[2]), matrices.sum(axis=1)
    with_low = np.tensordot(matrices, np.arange(matrices.shape[1]), (1, 0))
    phases = balance(high.sum(axis=0), "the phase")
    passage, slope = passage_series(np.array([high, with_low]))
    landing = balance(passage, "the high class")
    free = (1 - phases @ _around_one(high, 2)[1].sum(axis=1)) * landing
    empty = (1 - load) * balance(solve_first_passage(by_total(matrices)).G, "both classes")
    # Y'(1) is found only up to a multiple of Y(1). That adds a constant to the low queue, which no covariance notices.
    low_when_free = np.linalg.solve((identity - passage + landing).T, empty @ passage - free + free @ slope)

    kernel = -_around_one(high, 4)
    kernel[:2] += identity
    alone = solve_series(kernel, np.outer([0, 1, 0, 0], free), phases)
    inflow = _around_one(with_low, 3)
    target = np.array([sum(alone[i] @ inflow[n - i] for i in range(n + 1)) for n in range(3)])
    target[:2] += [empty - free, empty - free + low_when_free]
    low_mean, product = solve_series(kernel, target, phases).sum(axis=1)
    _, mean, pairs = alone.sum(axis=1)
    # Each of the two orders multiplies the rounding by the time that the phases take to forget where they started.
    forgetting = np.linalg.norm(np.linalg.inv(kernel[0] + phases), np.inf)
    noise = float(1e-15 + 1e-17 * forgetting**2)
    return Dependence(alone[1], 2 * pairs + mean - mean**2, product - mean * low_mean, noise)
