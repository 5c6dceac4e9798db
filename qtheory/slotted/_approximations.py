"""The approximations of a multiplexer, by name."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..distributions._derived import DeferredDiscrete, Refusal, TwoMoments
from ..traffic import Batches
from . import _formulas
from ._results import SlottedResult, unlimited

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer


class Approximation(NamedTuple):
    """A method, and the test of whether it suits a model."""

    solve: Callable[..., SlottedResult]
    applies: Callable[[Multiplexer], bool]


def _marginal_queue(link: Multiplexer) -> SlottedResult:
    """Keep the law of the count in one slot, and forget the correlation between slots."""
    result = link.replace(sources=[Batches(link.arrivals.marginal)]).solve()
    return dataclasses.replace(result, model=link, method="marginal-queue")


def _geom_fit(link: Multiplexer) -> SlottedResult:
    """Give each phase-geom source geometric bursts with the same gamma. The mean stays exact."""
    moments = TwoMoments(*_formulas.moments(link, "geom-fit", geometric=True))
    refusal = Refusal("geom-fit gives only a mean and a variance; .solve() gives the whole distribution")
    return unlimited(link, "geom-fit", DeferredDiscrete(moments, refusal))


APPROXIMATIONS = {
    "marginal-queue": Approximation(_marginal_queue, lambda link: True),
    "geom-fit": Approximation(_geom_fit, lambda link: _formulas.applies(link) and link.arrivals.phases > 1),
}
