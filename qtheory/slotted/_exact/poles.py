"""The pole method for IBP sources (Pieloor 1996, section 3.1).

The queue's transform has a denominator ``z - p(z) * prod(omega_i(z))`` for each choice of one eigenvalue per source.
Each has one root in [0, 1], where the numerator must vanish too. That gives one linear equation per phase for the
empty-system vector.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...errors import ConvergenceError, NotAvailableError
from ...traffic import Superposition
from ...traffic._internal import Kind, OnOff
from .._core.limits import require_unlimited, too_large
from .._core.link import Link
from . import pole_system
from .ibps import IBPs

MOST_PHASES = 2**13
_MOST_COPIES = 128

#: The largest relative error in the mean or the variance with which an answer is given.
TOLERABLE = 1e-7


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
        A first-order bound on the relative error in the mean and the variance, from the rounding of the parameters,
        the roots, the linear system and the formulas.
    iterations : int
        The steps of the search for the roots, and of any refinement with more digits.
    """

    z: Array
    solution: Array
    residual: float
    log10_determinant: float
    mean: float
    variance: float
    error: float
    iterations: int = 0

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


def as_problem(arrivals: Superposition) -> IBPs:
    """The sources as a batch of one problem."""
    kinds = on_off_kinds(arrivals)
    turn_on, turn_off, peak = np.array([on_off for on_off, _ in kinds]).reshape(-1, 3).T[:, None]
    at_least = np.cumsum(arrivals._background[::-1])[::-1]
    tails = at_least[1:] if len(at_least) > 1 else np.zeros(1)
    return IBPs(turn_on, turn_off, peak, tails[None, None], np.array([copies for _, copies in kinds], dtype=int))


def find(link: Link, tolerance: float = TOLERABLE) -> Poles:
    """Find the poles, solve for the empty-system vector, and evaluate the mean and the variance.

    More digits are used if double precision may leave a relative error above `tolerance`.
    """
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

    found = pole_system.solve(as_problem(arrivals), tolerance)
    mean, variance = np.maximum(found.moments[:, 0], 0).tolist()
    return Poles(
        z=found.z[0],
        solution=(1 - link.load) * found.idle[0],
        residual=(1 - link.load) * float(found.residual[0]),
        log10_determinant=float(found.log10_determinant[0]),
        mean=mean,
        variance=variance,
        error=float(found.error[0]),
        iterations=found.iterations,
    )
