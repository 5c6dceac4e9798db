"""An unlimited multiplexer in 60-digit arithmetic, by a method that the package does not use.

Runs of levels are merged until the queue moves by at most one level a slot, and that quasi-birth-death chain is solved
by logarithmic reduction. An IBP is built from its three parameters, so not even its matrices are shared.
"""

import itertools
from collections import Counter, defaultdict
from decimal import Decimal, localcontext

import numpy as np

import qtheory as qt


def _moves(source):
    """Every (phase, next phase, cells, probability) of one source."""
    if isinstance(source, qt.IBP):
        rate, peak, gamma = map(Decimal, (source.rate, source.peak, source.gamma))
        on, off = (1 - gamma) * rate / peak, (1 - gamma) * (1 - rate / peak)
        moves = [(0, 0, 0, 1 - on), (1, 0, 0, off)]
        return moves + [(i, 1, k, p * q) for i, p in enumerate([on, 1 - off]) for k, q in enumerate([1 - peak, peak])]
    totals = [sum(map(Decimal, row.flat)) for row in source.matrices.swapaxes(0, 1)]
    return [(i, j, k, Decimal(p) / totals[i]) for (k, i, j), p in np.ndenumerate(source.matrices) if p]


def _lumped_moves(source, copies):
    """The same for equal sources, whose joint phase is the sorted tuple of their phases."""
    moves = _moves(source)
    for before in itertools.combinations_with_replacement(range(source.phases), copies):
        law = {((), 0): Decimal(1)}
        for phase in before:
            earlier, law = law, defaultdict(Decimal)
            for (after, cells), p in earlier.items():
                for _, j, k, q in (move for move in moves if move[0] == phase):
                    law[tuple(sorted((*after, j))), cells + k] += p * q
        yield from ((before, after, cells, p) for (after, cells), p in law.items())


def _inverse(matrix):
    work = np.hstack([matrix, np.eye(len(matrix), dtype=object)]) * Decimal(1)
    for i in range(len(work)):
        best = i + np.abs(work[i:, i]).argmax()
        work[[i, best]] = work[[best, i]]
        row = work[i] / work[i, i]
        work -= np.outer(work[:, i], row)
        work[i] = row
    return work[:, len(work) :]


class PreciseQueue:
    """`mean`, `variance` and `sf(n)` of the queue."""

    def __init__(self, sources, servers=1):
        with localcontext(prec=60):
            self._solve(sources, servers)

    def _solve(self, sources, servers):
        kinds = [list(_lumped_moves(*kind)) for kind in Counter(sources).items()]
        steps = [tuple(zip(*moves, strict=True)) for moves in itertools.product(*kinds)]
        index = {phase: i for i, phase in enumerate(sorted({step[0] for step in steps}))}
        self._run = run = max(servers, max(sum(step[2]) for step in steps) - servers)
        size = run * len(index)
        down, local, up, bottom = np.zeros((4, size, size), dtype=object)
        for before, after, cells, chances in steps:
            for start in range(run):
                row, p = start * len(index) + index[before], np.prod(chances)
                level, end = divmod(start + sum(cells) - servers, run)
                (down, local, up)[level + 1][row, end * len(index) + index[after]] += p
                if level <= 0:
                    bottom[row, (end * len(index) if level == 0 else 0) + index[after]] += p
        eye = np.eye(size, dtype=object)
        stay = _inverse(eye - local)
        rise, fall = stay @ up, stay @ down
        passage, path = fall, rise
        while path.max() > Decimal("1e-400"):
            stay = _inverse(eye - rise @ fall - fall @ rise)
            rise, fall = stay @ (rise @ rise), stay @ (fall @ fall)
            passage, path = passage + path @ fall, path @ rise
        self._rate = rate = up @ _inverse(eye - local - up @ passage)
        self._sums = sums = _inverse(eye - rate)
        system = eye - bottom - up @ passage
        system[:, 0] = sums.sum(axis=1)
        self._first = first = _inverse(system)[0]
        self._offsets = offsets = np.repeat(np.arange(run), len(index)).astype(object)
        total = first @ sums
        levels = total @ rate @ sums
        squares = 2 * levels @ rate @ sums + levels
        mean = run * levels.sum() + total @ offsets
        second = run**2 * squares.sum() + 2 * run * levels @ offsets + total @ offsets**2
        self.mean, self.variance = float(mean), float(second - mean**2)

    def sf(self, n):
        with localcontext(prec=60):
            level, offset = divmod(int(n), self._run)
            here = self._first @ np.linalg.matrix_power(self._rate, level)
            return float(here[self._offsets > offset].sum() + (here @ self._rate @ self._sums).sum())
