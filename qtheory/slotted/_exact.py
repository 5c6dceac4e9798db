"""The choice among the exact methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from .. import _checks as check
from ..distributions import DiscreteDistribution
from ..distributions._derived import DeferredDiscrete, TwoMoments
from ..errors import ConvergenceError
from . import _elimination, _formulas, _inversion, _iteration, _matrix_analytic, _poles
from ._results import SlottedResult, limited, unlimited

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer

#: The pole method is left for the matrix-analytic one when its estimated error is above the first figure, and its
#: answer is refused above the second.
_GOOD, _TOLERABLE = 1e-10, 1e-7

#: Up to this many phases the matrix-analytic method is the quicker way to the whole distribution.
_FEW_PHASES = 128


def _whole_queue(link: Multiplexer, poles: _poles.Poles | None = None) -> DiscreteDistribution:
    """The distribution of the queue, for a result that began with its two moments."""
    if link.arrivals.phases > _FEW_PHASES and _poles.applies(link) and _poles.fits(link):
        try:
            return _inversion.invert(link.arrivals, poles or _poles.find(link))
        except ConvergenceError:
            if not _matrix_analytic.fits(link):
                raise
    return _matrix_analytic.solve(link).queue


def _by_closed_form(link: Multiplexer) -> SlottedResult:
    if _formulas.never_waits(link):
        return limited(link, "closed-form", link.arrivals.marginal)
    moments = TwoMoments(*_formulas.moments(link, "the closed form"))
    return unlimited(link, "closed-form", DeferredDiscrete(moments, partial(_whole_queue, link)))


def _from_poles(link: Multiplexer, poles: _poles.Poles) -> SlottedResult:
    if not poles.error < _TOLERABLE:
        instead = "method='matrix-analytic'" if _matrix_analytic.fits(link) else "qt.simulate, or fewer kinds of source"
        raise ConvergenceError(f"rounding leaves the pole method an error of about {poles.error:.0e}; use {instead}")
    queue = DeferredDiscrete(TwoMoments(poles.mean, poles.variance), partial(_whole_queue, link, poles))
    return unlimited(link, "poles", queue, poles.residual)


METHODS: dict[str, Callable[..., SlottedResult]] = {
    "closed-form": _by_closed_form,
    "poles": lambda link: _from_poles(link, _poles.find(link)),
    "matrix-analytic": _matrix_analytic.solve,
    "elimination": _elimination.solve,
    "iteration": _iteration.solve,
}


def solve(link: Multiplexer) -> SlottedResult:
    """Solve by the cheapest method that is accurate for this model."""
    if link.capacity is not None:
        return _by_closed_form(link) if _formulas.never_waits(link) else _elimination.solve(link)
    check.stable(link.load, "lower the rates of the sources, or add servers")
    if _formulas.never_waits(link) or _formulas.applies(link):
        return _by_closed_form(link)
    if _poles.applies(link):
        if not _matrix_analytic.fits(link):
            return METHODS["poles"](link)
        try:
            if _poles.fits(link) and (poles := _poles.find(link)).error < _GOOD:
                return _from_poles(link, poles)
        except ConvergenceError:
            pass
    return _matrix_analytic.solve(link)
