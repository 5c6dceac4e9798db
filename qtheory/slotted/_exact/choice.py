"""The choice among the exact methods."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

from ... import _checks as check
from ..._model import Method, find_method
from ...distributions import DiscreteDistribution
from ...distributions._internal import DeferredDiscrete
from ...errors import ConvergenceError, ModelError
from .._core.link import Link
from .._core.results import SlottedResult, limited, unlimited
from . import closed_form, elimination, inversion, iteration, matrix_analytic, outages, poles
from .rare_phases import Trimmed

#: The pole method is left for the matrix-analytic one when its error may be above this.
_GOOD = 1e-10

#: Up to this many phases the matrix-analytic method is the quicker way to the whole distribution.
_FEW_PHASES = 128

#: With more copies of a source than this, further digits are slow to compute and may not mend the pole method.
_FEW_COPIES = 32


def _whole_queue(link: Link, found: poles.Poles | None = None) -> DiscreteDistribution:
    """The distribution of the queue, for a result that began with its two moments."""
    if Trimmed(link).phases > _FEW_PHASES and poles.applies(link) and poles.in_reach(link):
        try:
            found = found or poles.find(link)
        except ConvergenceError:
            return _without_inversion(link)
        return inversion.invert(link.arrivals, found, partial(_without_inversion, link))
    return matrix_analytic.solve(link).queue


def _without_inversion(link: Link) -> DiscreteDistribution:
    if not matrix_analytic.in_reach(link):
        raise ConvergenceError(
            "the queue's transform could not be inverted to eight digits there. The mean and the variance are still "
            "exact; for the distribution use qt.simulate, or fewer kinds of source."
        )
    return matrix_analytic.solve(link).queue


def _by_closed_form(link: Link) -> SlottedResult:
    if closed_form.never_waits(link):
        return limited(link, "closed-form", link.arrivals.marginal)
    mean, variance = closed_form.moments(link, "the closed form")
    queue = DeferredDiscrete.from_moments(mean=mean, variance=variance, rest=partial(_whole_queue, link))
    return unlimited(link, "closed-form", queue)


def _from_poles(link: Link, found: poles.Poles) -> SlottedResult:
    if not found.error < poles.TOLERABLE:
        instead = (
            "method='matrix-analytic'" if matrix_analytic.in_reach(link) else "qt.simulate, or fewer kinds of source"
        )
        raise ConvergenceError(f"rounding leaves the pole method an error of about {found.error:.0e}; use {instead}")
    rest = partial(_whole_queue, link, found)
    queue = DeferredDiscrete.from_moments(mean=found.mean, variance=found.variance, rest=rest)
    return unlimited(link, "poles", queue, residual=found.residual, iterations=found.iterations)


def _by_poles(link: Link) -> SlottedResult:
    return _from_poles(link, poles.find(link))


#: Each refuses for itself. The choice among them depends on their errors, so `solve` makes it and not the table.
METHODS = {
    "closed-form": Method(_by_closed_form),
    "poles": Method(_by_poles),
    "matrix-analytic": Method(matrix_analytic.solve),
    "elimination": Method(elimination.solve),
    "iteration": Method(iteration.solve),
}


def solve(link: Link, method: str | None = None, **options: Any) -> SlottedResult:
    """See `Multiplexer.solve`."""
    chosen = _cheapest if method is None else find_method("method", method, METHODS).solve

    def uninterrupted(plain: Link) -> SlottedResult:
        return check.call(method or "solve() with no method", chosen, plain, options)

    if link.outages is None:
        return uninterrupted(link)
    if link.capacity is not None and options:
        raise ModelError(f"with outages and a capacity, solve() takes no options; got {', '.join(options)}")
    _require_reach_with_outages(link)
    return outages.solve(link, uninterrupted, method)


def _require_reach_with_outages(link: Link) -> None:
    """Refuse outages with too many phases before their matrices are built."""
    if link.capacity is not None:
        elimination.require_walk(link, link.capacity, 2 * link._offered.phases)
    elif link.load < 1 and not (closed_form.gives_moments(plain := link._uninterrupted) or poles.applies(plain)):
        arrivals = Trimmed(plain)
        matrix_analytic.require_reach(plain, arrivals.most_cells, arrivals.phases)


def _cheapest(link: Link) -> SlottedResult:
    """Solve by the cheapest method that is accurate for this model."""
    if link.capacity is not None:
        return _by_closed_form(link) if closed_form.never_waits(link) else elimination.solve(link)
    check.stable(link.load, "lower the rates of the sources, or add servers")
    if closed_form.gives_moments(link):
        return _by_closed_form(link)
    if poles.applies(link):
        if not matrix_analytic.in_reach(link):
            return _by_poles(link)
        with suppress(ConvergenceError):
            if poles.in_reach(link) and (found := _good_poles(link)):
                return _from_poles(link, found)
    return matrix_analytic.solve(link)


def _good_poles(link: Link) -> poles.Poles | None:
    """The pole method's answer, unless the matrix-analytic method would give a better one at a fair price."""
    arrivals = link.arrivals
    wanted = _GOOD if matrix_analytic.affordable(arrivals._most_cells, arrivals.phases, 1) else poles.TOLERABLE
    many_copies = any(kind.copies > _FEW_COPIES for kind in arrivals._kinds)
    refining_pays = not many_copies or Trimmed(link).phases > _FEW_PHASES
    found = poles.find(link, wanted if refining_pays else math.inf)
    good = found.error < max(wanted, matrix_analytic.expected_error(link)) and found.error < poles.TOLERABLE
    return found if good else None
