"""The pole method for IBP sources (Pieloor 1996, section 3.1).

The queue's transform has a denominator ``z - p(z) * prod(omega_i(z))`` for each choice of one eigenvalue per source.
Each has one root in [0, 1], where the numerator must vanish too. That gives one linear equation per phase for the
empty-system vector.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...errors import ConvergenceError, NotAvailableError
from ...traffic import Superposition
from ...traffic._internal import Kind, OnOff, on_off_eigen, on_off_values
from .._core.limits import require_unlimited, too_large
from .._core.link import Link
from .moments import MomentFormulas

MOST_PHASES = 2**13
_MOST_COPIES = 128


@dataclass(frozen=True, eq=False)
class Poles:
    """The steps of the pole method, as `Multiplexer.poles` gives them.

    Attributes
    ----------
    z : ndarray
        The roots in [0, 1], one per phase; ``z[0]`` is 1. The digits of an index count, kind by kind, the sources
        that take their small eigenvalue.
    solution : ndarray
        The computed solution of ``b @ M = x``, where column j of M is the eigenvector at ``z[j]`` and
        ``x = (1 - load, 0, ..., 0)``. Rounding may have left negative entries in it; see `empty`.
    residual : float
        The length of ``solution @ M - x``.
    log10_determinant : float
        Of M, in absolute value. It depends on how the columns are scaled, and says nothing about accuracy.
    mean, variance : float
        Of the queue.
    error : float
        An estimate of the relative error in the mean and the variance.
    """

    z: Array
    solution: Array
    residual: float
    log10_determinant: float
    mean: float
    variance: float
    error: float

    @property
    def empty(self) -> Array:
        """The probability, by phase, that no cell is present just before service.

        With dozens of equal sources rounding spoils these entries long before it spoils the moments, which depend
        only on smooth averages of them. A ConvergenceError is then raised.
        """
        if self.solution.min() < -1e-10 * self.solution.sum():
            raise ConvergenceError("rounding has spoilt the entries of the empty-system vector; use .transform().empty")
        return np.maximum(self.solution, 0)


def suits(kind: Kind) -> bool:
    """Whether a source is an IBP with positive gamma."""
    return kind.on_off is not None and kind.on_off.turn_on + kind.on_off.turn_off < 1


def applies(link: Link) -> bool:
    """Whether there is one server, no limit, and each source is an IBP with gamma >= 0 or has independent slots."""
    return link.capacity is None and link.servers == 1 and all(map(suits, link.arrivals._kinds))


def in_reach(link: Link) -> bool:
    """Whether the linear system can be held, and has a chance of being well conditioned."""
    return link.arrivals.phases <= MOST_PHASES and all(kind.copies <= _MOST_COPIES for kind in link.arrivals._kinds)


def on_off_kinds(arrivals: Superposition) -> list[tuple[OnOff, int]]:
    """The parameters of each kind of IBP, with the number of its copies."""
    return [(kind.on_off, kind.copies) for kind in arrivals._kinds if kind.on_off]


def find(link: Link) -> Poles:
    """Find the poles, solve for the empty-system vector, and evaluate the mean and the variance."""
    from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

    require_unlimited(link, "the pole method", one_server=True)
    arrivals = link.arrivals
    for kind in arrivals._kinds:
        if not suits(kind):
            raise NotAvailableError(
                f"the pole method needs IBPs with gamma >= 0 or sources with independent slots, and {kind.source!r} "
                "is neither; use method='matrix-analytic'"
            )
    if not in_reach(link):
        limit = f"its limits are {MOST_PHASES:,} phases (13 unlike IBPs) and {_MOST_COPIES} copies of one source"
        raise too_large(link, "the pole method", limit)

    kinds = on_off_kinds(arrivals)
    small = np.indices([copies + 1 for _, copies in kinds]).reshape(len(kinds), arrivals.phases)
    z = _roots(kinds, arrivals._background, small)
    # Row j of the system is the Kronecker product of left[j] and right[j]. The halves give residuals, so the one
    # large matrix can be factored in place.
    half = len(kinds) // 2
    left, right = _eigenvectors(kinds[:half], z, small[:half]), _eigenvectors(kinds[half:], z, small[half:])
    target = np.append(1 - link.load, np.zeros(len(z) - 1))
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        factors = lu_factor(row_products(left, right).T, overwrite_a=True, check_finite=False)
    if not factors[0].diagonal().all():
        raise ConvergenceError("the pole method's linear system is singular; use method='matrix-analytic'")
    empty, misfit = np.zeros(len(z)), target
    for _ in range(2):  # a solve, and one refinement
        empty += lu_solve(factors, misfit, trans=1, check_finite=False)
        misfit = target - (left @ empty.reshape(left.shape[1], -1) * right).sum(axis=1)

    # What is left is rounding, so the change that it asks for shows how far rounding can move the answer.
    formulas = MomentFormulas(arrivals)
    mean, variance, error = formulas(empty)
    if mean:
        moved = formulas(empty + lu_solve(factors, misfit, trans=1, check_finite=False))
        error += max(abs(moved[0] / mean - 1), abs(moved[1] / variance - 1))
    elif arrivals._most_cells <= 1:
        error = 0.0
    determinant = float(np.log10(np.abs(factors[0].diagonal())).sum())
    return Poles(z, empty, float(np.linalg.norm(misfit)), determinant, mean, variance, error)


def _roots(kinds: list[tuple[OnOff, int]], background: Array, small: Array) -> Array:
    """Bisect all the equations at once. ``small[i, j]`` sources of kind i take their small eigenvalue in equation j."""
    turn_on, turn_off, peak = np.array([on_off for on_off, _ in kinds]).reshape(-1, 3).T[:, :, None]
    large = np.array([copies for _, copies in kinds]).reshape(-1, 1) - small
    z, width = np.zeros(small.shape[1]), 1.0
    for _ in range(60):
        width /= 2
        trial = z + width
        first, second, _, _ = on_off_values(turn_on, turn_off, 1 - peak + peak * trial)
        eigenvalue = np.polyval(background[::-1], trial) * (first**large * second**small).prod(axis=0)
        z = np.where(eigenvalue >= trial, trial, z)
    z[0] = 1.0
    return z


def row_products(left: Array, right: Array) -> Array:
    """The Kronecker product of each row of one matrix with the same row of another."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _eigenvectors(kinds: list[tuple[OnOff, int]], z: Array, small: Array) -> Array:
    """Row j is the eigenvector of equation j at its root, with largest entry 1."""
    rows = np.ones((len(z), 1))
    for ((turn_on, turn_off, peak), copies), chosen in zip(kinds[::-1], small[::-1], strict=True):
        vectors = on_off_eigen(turn_on, turn_off, 1 - peak + peak * z)[1]
        # Entry k averages the product of the sources' entries over all ways of making k of them active.
        factor = np.ones((len(z), 1))
        for present in range(1, copies + 1):
            silent, active = np.where((chosen >= present)[:, None], vectors[..., 1], vectors[..., 0]).T[:, :, None]
            share = np.arange(1, present + 1) / present
            rest, factor = factor, np.zeros((len(z), present + 1))
            factor[:, :-1] = share[::-1] * silent * rest
            factor[:, 1:] += share * active * rest
        factor /= np.abs(factor).max(axis=1, keepdims=True)
        rows = row_products(factor, rows)
    rows[0] = 1.0
    return rows
