"""The linear system of the pole method for many problems at once, with a bound on what rounding does to the moments.

Row j of the matrix M is the eigenvector of D(z) at root j, and ``M @ idle = (1, 0, ..., 0)``, where `idle` is the law
of the phase in the slots that find the system empty. The moments are small differences of large terms when bursts are
long or the load is light. Where double precision cannot then meet the tolerance, the roots, the residuals and the
moments are computed again in decimals, and only the corrections come from the double-precision factors of M.
"""

from __future__ import annotations

import decimal
from typing import NamedTuple

import numpy as np

from ..._progress import progress
from ..._types import Array
from ...errors import ConvergenceError
from ...traffic._internal import on_off_eigen
from . import lu, pole_roots
from .ibps import IBPs, Moments, decimals

_EPS = np.finfo(float).eps
_DIGITS, _MOST_CORRECTIONS = 57, 8

#: Many systems up to this size are inverted together, which is quicker than to factorise each.
_SMALL = 32

#: Long products are taken this many rows at a time.
_ROWS = 64


class Solution(NamedTuple):
    """What the pole method finds, with a row for each problem; `moments` has a column for each."""

    z: Array
    idle: Array
    moments: Array
    error: Array
    residual: Array
    log10_determinant: Array
    iterations: int


def row_products(left: Array, right: Array) -> Array:
    """The Kronecker product of each row of `left` with the same row of `right` (a Khatri-Rao product), in stacks."""
    products = left[..., :, None] * right[..., None, :]
    return products.reshape(*left.shape[:-1], left.shape[-1] * right.shape[-1])


def _lumped(vectors: Array, copies: int, small: Array) -> Array:
    """The eigenvectors of equal sources together, `small` of which take the second of their own two `vectors`.

    Entry k averages the product of the sources' entries over all ways of making k of them active.
    """
    lumped = np.where(small[:, None] >= 1, vectors[..., 1], vectors[..., 0])
    for present in range(2, copies + 1):
        own = np.where(small[:, None] >= present, vectors[..., 1], vectors[..., 0]) / present
        ways = np.arange(1, present + 1).astype(own.dtype)
        rest, lumped = lumped, np.zeros((*own.shape[:-1], present + 1), dtype=own.dtype)
        lumped[..., :-1] = ways[::-1] * own[..., :1] * rest
        lumped[..., 1:] += ways * own[..., 1:] * rest
    return lumped if copies == 1 else lumped / np.abs(lumped).max(axis=-1, keepdims=True)


class _Matrix(NamedTuple):
    """M, whose row j is the Kronecker product of ``left[j]`` and ``right[j]``. Its first row, of ones, is left out."""

    left: Array
    right: Array

    @classmethod
    def at(cls, sources: IBPs, z: Array, distance: Array) -> _Matrix:
        """From the roots other than 1, and their distances from 1. Each row has the largest entry 1."""
        small, halves = sources.counts()[1:], [np.ones((*z.shape, 1), dtype=z.dtype)] * 2
        for kind, copies in enumerate(sources.copies):
            turn_on, turn_off, peak = sources.turn_on[:, [kind]], sources.turn_off[:, [kind]], sources.peak[:, [kind]]
            vectors = on_off_eigen(turn_on, turn_off, 1 - peak + peak * z, peak * distance)[1]
            half = 0 if kind < len(sources.copies) // 2 else 1
            halves[half] = row_products(halves[half], _lumped(vectors, copies, small[:, kind]))
        return cls(*halves)

    def times(self, vectors: Array, rows: slice = slice(None)) -> Array:
        """Its product with one vector per problem."""
        folded = vectors.reshape(len(vectors), self.left.shape[-1], self.right.shape[-1])
        return np.einsum("pjk,pjk->pj", self.left[:, rows] @ folded, self.right[:, rows])

    def misfit(self, idle: Array) -> Array:
        """``(1, 0, ..., 0) - M @ idle``."""
        if idle.dtype != object or idle.shape[1] <= 256:
            return np.column_stack([1 - idle.sum(axis=1), -self.times(idle)])
        starts = progress(range(0, idle.shape[1] - 1, _ROWS), "correcting")
        return np.column_stack([1 - idle.sum(axis=1), *(-self.times(idle, slice(j, j + _ROWS)) for j in starts)])

    def whole(self) -> Array:
        """M in full."""
        problems, size = len(self.left), self.left.shape[1] + 1
        whole = np.empty((problems, size, self.left.shape[-1], self.right.shape[-1]))
        whole[:, 0] = 1.0
        for start in range(0, size - 1, _ROWS):  # in steps, between which Ctrl-C is heard
            rows = slice(start, start + _ROWS)
            left, right = self.left[:, rows, :, None], np.ascontiguousarray(self.right[:, rows, None, :])
            np.multiply(left, right, out=whole[:, 1:][:, rows])
        return whole.reshape(problems, size, size)


class _Factors:
    """Solves systems with the matrix of each problem, or with its transpose."""

    def __init__(self, matrices: Array) -> None:
        problems, size, _ = matrices.shape
        self._inverses: Array | None = None
        self.log10_determinant = np.full(problems, np.nan)
        if problems > 1 and size <= _SMALL:
            self._inverses = np.linalg.inv(matrices)
            return
        self._factors = [lu.factor(matrix.T) for matrix in matrices]
        pivots = np.abs([factors.diagonal() for factors, _ in self._factors])
        if not pivots.all():
            raise np.linalg.LinAlgError
        self.log10_determinant = np.log10(pivots).sum(axis=1)

    def solve(self, targets: Array, problems: Array, *, transposed: bool = False) -> Array:
        """`targets` has the shape (problems, phases, columns)."""
        from scipy.linalg.lapack import dgetrs

        if self._inverses is not None:
            inverses = self._inverses if len(problems) == len(self._inverses) else self._inverses[problems]
            return (inverses.swapaxes(1, 2) if transposed else inverses) @ targets
        trans = 0 if transposed else 1  # the factors are those of the transpose
        pairs = zip(problems, targets, strict=True)
        return np.array([dgetrs(*self._factors[problem], target, trans=trans)[0] for problem, target in pairs])

    def correction(self, misfit: Array, problems: Array) -> Array:
        """The change that removes a misfit."""
        return self.solve(misfit[..., None], problems)[..., 0]


def _equations(sources: IBPs) -> tuple[IBPs, Array]:
    """The sources and the small eigenvalues of each equation but the first, problem after problem."""
    small, problems = sources.counts()[1:], len(sources.peak)
    return sources.take(np.repeat(np.arange(problems), len(small))), np.tile(small, (problems, 1))


def _relative(errors: Array, moments: Array) -> Array:
    """The larger relative error of each problem's two moments, which is infinite unless both are positive."""
    known = (moments > 0) & np.isfinite(errors)
    return np.divide(errors, moments, out=np.full(moments.shape, np.inf), where=known).max(axis=0)


def solve(sources: IBPs, tolerance: float) -> Solution:
    """Solve each problem, in decimals if that is needed for a relative error below `tolerance`."""
    every = np.arange(len(sources.peak))
    roots = pole_roots.find(*_equations(sources))
    z, distance, root_error = (values.reshape(len(every), -1) for values in (roots.z, roots.distance, roots.error))
    matrix, formulas = _Matrix.at(sources, z, distance), Moments(sources)
    try:
        factors = _Factors(matrix.whole())
    except np.linalg.LinAlgError:
        raise ConvergenceError("the pole method's linear system is singular; use method='matrix-analytic'") from None
    idle = factors.correction(np.repeat(np.eye(1, z.shape[1] + 1), len(every), axis=0), every)
    idle += factors.correction(matrix.misfit(idle), every)
    misfit, moments = matrix.misfit(idle), formulas(idle)

    # Each equation is off by its misfit and by the rounding of its entries. A solve with the transpose (the adjoint)
    # tells how much each equation weighs in the moments.
    sizes = _Matrix(np.abs(matrix.left), np.abs(matrix.right)).times(np.abs(idle))
    rounding = np.column_stack([_EPS * np.abs(idle).sum(axis=1), (sources.copies.sum() * _EPS + root_error) * sizes])
    weights = np.abs(factors.solve(formulas.gradients(moments[0]), every, transposed=True))
    errors = np.einsum("pjm,pj->mp", weights, np.abs(misfit) + rounding)
    error = _relative(errors + 4 * _EPS * formulas.magnitudes(idle, moments[0]), moments)

    most_cells = sources.copies.sum() + np.count_nonzero(sources.tails, axis=(1, 2))
    moments[:, most_cells <= 1], error[most_cells <= 1] = 0.0, 0.0  # no cell ever waits

    # The parameters were rounded before any of this, and no further digits can undo that.
    inherent = np.where(most_cells > 1, _EPS * _condition(sources, formulas.spare), 0)
    corrections = 0
    if len(doubtful := np.flatnonzero(error > np.maximum(tolerance - inherent, inherent))):
        with decimal.localcontext(decimal.Context(prec=_DIGITS)):
            start = (z[doubtful], distance[doubtful], idle[doubtful], weights[doubtful])
            refined, better, bound, corrections = _refine(sources.take(doubtful), factors, doubtful, *start)
        gained = bound < error[doubtful]
        improved = doubtful[gained]
        idle[improved], moments[:, improved], error[improved] = refined[gained], better[:, gained], bound[gained]
        misfit = matrix.misfit(idle)
    z = np.column_stack([np.ones(len(z)), np.where(z > pole_roots.LEAST, z, 0)])
    residual = np.linalg.norm(misfit, axis=1)
    return Solution(z, idle, moments, error + inherent, residual, factors.log10_determinant, roots.steps + corrections)


def _condition(sources: IBPs, spare: Array) -> Array:
    """How far a relative change in the parameters is magnified in the moments.

    The load counts beside its distance from 1. So does the rate in any phase, unless the phase is too short to tell
    it from 1 through the randomness of its cells.
    """
    slots = 1 / (sources.turn_on + sources.turn_off)
    randomness = np.where(sources.peak < 1, 1 - sources.peak, 1)
    through_randomness = np.minimum(np.sqrt(slots / randomness), slots).max(axis=1, initial=1)
    drifts = sources.peak @ sources.counts().T + sources.tails.sum(axis=(1, 2))[:, None] - 1
    return 4 / spare + 2 / np.maximum(np.abs(drifts).min(axis=1), 1 / through_randomness)


def _refine(
    sources: IBPs, factors: _Factors, problems: Array, z: Array, distance: Array, idle: Array, weights: Array
) -> tuple[Array, Array, Array, int]:
    """Iterative refinement in decimals. Gives the laws, their moments, the errors of those, and the steps taken."""
    sources = sources.precise()
    roots, root_error = pole_roots.refine(*_equations(sources), z.ravel(), distance.ravel())
    roots = roots.reshape(z.shape)
    rounding = root_error.reshape(z.shape).max(axis=1, initial=0)[:, None] + 10.0 ** (12 - _DIGITS)
    matrix, formulas, law = _Matrix.at(sources, roots, 1 - roots), Moments(sources), decimals(idle)
    error, steps = np.full(len(z), np.inf), 0
    while steps < _MOST_CORRECTIONS:
        steps += 1
        misfit = matrix.misfit(law).astype(float)
        before = formulas(law).astype(float)
        law = law + decimals(factors.correction(misfit, problems))
        moments = formulas(law).astype(float)
        # This bounds the error before the correction, and the correction itself is added to it.
        errors = np.einsum("pjm,pj->mp", weights, np.abs(misfit) + rounding) + np.abs(moments - before)
        earlier, error = error, _relative(errors, moments)
        if ((error < 1e-13) | ((earlier / 2 < error) & (error < np.inf))).all():
            break
    return law.astype(float), moments, error, steps
