"""The joint law of two unlimited queues, one number of low cells at a time.

The low queue is the level of an M/G/1-type chain whose phase is the high queue and the phase of the sources. That phase
is infinite, but its first-passage matrix is known: the low queue first falls when *all* the cells have fallen by one
more than the high ones, so from h high cells the matrix is ``G**(h + 1)``, with the G of the single buffer. Ramaswami's
recursion does the rest. The high queue is cut off where it is too rare to matter for the question at hand.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._progress import progress
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import Paired
from ...errors import TooLargeError
from ...markov._internal import balance, solve_first_passage
from .covariance import by_total, padded

_MOST_ENTRIES, _MOST_WORK, _MOST_KEPT = 4 * 10**7, 2 * 10**10, 10**8

#: The high queue is followed until its tail is this much below the smallest probability that is asked for.
_MARGIN = 1e-16


def _factor(moves: Any) -> Any:
    """LU of ``I - moves``, transposed, without pivoting: only the pivots then involve a subtraction."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # Reversed, the columns of the empty high queue, which are full, come last and cause no fill.
    flipped = sparse.csc_array((sparse.eye_array(moves.shape[0]) - moves).T)[::-1, ::-1]
    factors = splu(flipped, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda vector, trans="N": factors.solve(vector[::-1], trans)[::-1]


class JointLaw:
    """The law with fewer than `depth` high cells waiting."""

    def __init__(self, matrices: Array, load: float, depth: int) -> None:
        from scipy import sparse

        matrices = padded(matrices)
        size, lows = matrices.shape[2], matrices.shape[1]
        if (entries := depth * (np.count_nonzero(matrices) + lows * size**2)) > _MOST_ENTRIES:
            raise TooLargeError(
                f"the distribution of the low class is out of reach: it needs high queues of up to {depth:,} cells, "
                f"with {size:,} phases. Its mean and variance are still exact; for the rest use qt.simulate(...)."
            )
        self._shape, self._work = (depth, size), entries + 20_000
        passage = solve_first_passage(by_total(matrices)).G
        powers = [passage]
        for _ in range(1, depth):
            powers.append(powers[-1] @ passage)
        falls = np.concatenate(powers)

        self._climbs: list[Any] = []
        landings = np.zeros((depth * size, size))
        for lifts in range(lows - 1, -1, -1):
            shifts = [(a, matrix) for a, matrix in enumerate(matrices[:, lifts]) if a <= depth]
            moves: Any = sum(sparse.kron(sparse.eye_array(depth, k=a - 1), matrix, "csr") for a, matrix in shifts)
            if lifts + 1 < lows:  # a slot with no high cell serves one of the low arrivals
                moves += sparse.csr_array(
                    (matrices[0, lifts + 1].ravel(), np.divmod(range(size**2), size)), moves.shape
                )
            returns = sparse.csr_array(landings)
            returns.resize(moves.shape)
            self._climbs.insert(0, moves + returns)
            landings = moves @ falls + landings @ passage
        self._empty = np.pad((1 - load) * balance(passage, "both classes"), (0, (depth - 1) * size))
        self._within, self._overall = _factor(self._climbs[0]), _factor(sum(self._climbs))
        # A level's share of the tail at k levels above it, for k = 0, 1, ...
        lasting = self._overall(np.ones(depth * size), "T")
        self._beyond = np.cumsum([climb @ lasting for climb in self._climbs[:0:-1]], axis=0)[::-1]
        self._upwards = [climb.T.tocsr() for climb in self._climbs[1:]]
        self._recent: list[Array] = []
        self._filled = 0
        self.by_high: list[Array] = []
        self.by_phase: list[Array] = []
        self.tails: list[float] = []

    def extend(self, level: int) -> None:
        """Fill the lists as far as `level` low cells, or until nothing is left."""
        for kept in (self.by_high, self.by_phase, self.tails):
            del kept[self._filled :]  # what an interruption left of a level
        for _ in progress(range(len(self.tails), level + 1), "low queue"):
            if self.tails and self.tails[-1] < 1e-300:
                return
            if len(self.tails) > min(_MOST_WORK / self._work, _MOST_KEPT / sum(self._shape)):
                raise TooLargeError(
                    f"low queues beyond {len(self.tails):,} cells are out of reach; the moments are not"
                )
            inflow = sum(climb @ below for climb, below in zip(self._upwards, self._recent, strict=False))
            law = self._within(inflow if self._recent else self._empty)
            recent = [law, *self._recent][: len(self._upwards)]
            self.by_high.append(law.reshape(self._shape).sum(axis=1))
            self.by_phase.append(law.reshape(self._shape).sum(axis=0))
            self.tails.append(sum(below @ share for below, share in zip(recent, self._beyond, strict=False)))
            self._recent, self._filled = recent, len(self.tails)

    def moments(self, order: int) -> Array:
        """Entry [k, h, phase] is the mean of ``low**k`` over the slots with that high queue and phase."""
        rows = [self._overall(self._empty)]
        for k in range(1, order + 1):
            pushed = (
                climb @ sum(math.comb(k, i) * float(jump) ** (k - i) * rows[i] for i in range(k))
                for jump, climb in enumerate(self._upwards, start=1)
            )
            rows.append(self._overall(sum(pushed)))
        return np.reshape(rows, (order + 1, *self._shape))


class LowQueue(Paired):
    """The low cells that are left waiting. `high` is the law of the high queue."""

    def __init__(self, matrices: Array, load: float, high: DiscreteDistribution) -> None:
        self._matrices, self._load, self._high, self._floor = matrices, load, high, 1.0

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self._matrices, self._load, self._high)  # sparse factors cannot be pickled

    def _law(self, smallest: float = 1.0) -> JointLaw:
        """A law that is accurate for probabilities down to `smallest`."""
        needed = max(smallest * _MARGIN, 1e-300)
        if self._floor > needed:
            floor = max(needed**1.5, 1e-300)
            self._deepest, self._floor = JointLaw(self._matrices, self._load, self._high.isf(floor) + 2), floor
        return self._deepest

    def reaching(self, level: int, high: int = 0) -> JointLaw:
        """A law that is filled, and accurate, as far as `level` low cells and `high` high ones."""
        law = self._law(self._high.sf(high) or 1.0)
        law.extend(level)
        while True:
            last_tail = law.tails[min(level, len(law.tails) - 1)]
            deeper = self._law(last_tail or self._floor)
            if deeper is law:
                break
            law = deeper
            law.extend(level)
        return law

    def joint(self, upto: int) -> Array:
        """See `PriorityResult.joint`."""
        table = np.array(self.reaching(upto, upto).by_high[: upto + 1])[:, : upto + 1].T
        return np.pad(table, [(0, upto + 1 - size) for size in table.shape])

    def moments(self, order: int) -> Array:
        """See `JointLaw.moments`."""
        return self._law(1e-4 * self._high.sf(0) or 1.0).moments(order)

    def covariance(self) -> float:
        """With the high queue."""
        shares, lows = self.moments(1).sum(axis=2)
        return float(np.arange(len(lows)) @ (lows - lows.sum() * shares))

    def _moment(self, order: int) -> float:
        return self.moments(order)[order].sum()

    def _laws(self, reach: int) -> Array:
        law = self.reaching(reach)
        return np.array([np.sum(law.by_phase, axis=1), law.tails])

    def _sf(self, x: Array) -> Array:
        tails = np.append(self.reaching(int(x.max())).tails, 0.0)  # far cheaper than both rows
        return tails[np.minimum(x, len(tails) - 1)]


class LowSystem(Paired):
    """The low cells that are present before service: the queue, and the next slot's arrivals."""

    def __init__(self, queue: LowQueue, matrices: Array) -> None:
        self._queue, self._counts = queue, matrices.sum(axis=(0, 3))

    def _laws(self, reach: int) -> Array:
        law = self._queue.reaching(reach)
        pmf, tails = np.zeros(len(law.tails)), np.array(law.tails)
        for cells, column in enumerate(self._counts @ np.transpose(law.by_phase)):
            pmf[cells:] += column[: max(len(pmf) - cells, 0)]
            if cells:
                tails += np.convolve(column, np.ones(cells))[: len(pmf)]
        return np.array([pmf, tails])

    def _moment(self, order: int) -> float:
        cells, moments = np.arange(float(len(self._counts))), self._queue.moments(order).sum(axis=1)
        return sum(math.comb(order, k) * cells ** (order - k) @ self._counts @ moments[k] for k in range(order + 1))
