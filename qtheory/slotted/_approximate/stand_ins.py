"""A cyclic source replaced by a random one (Pieloor 1996, section 5.3.1)."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...errors import NotAvailableError
from ...traffic import IBP, Bernoulli, Cyclic, SlottedSource
from .. import closed_forms
from .._core.limits import require_unlimited
from .._core.link import Link
from .._domain import unchecked
from .._exact import choice
from .._ibp_problems import IBPProblems
from . import cyclic_poles
from .expansion import as_ibp


def parts(link: Link) -> tuple[Cyclic, Array] | None:
    """The one cyclic source, and a row (rate, peak, gamma) for each of the others, if those are all IBPs."""
    sources = [source for source in link._offered._counts.elements() if source.rate]
    cyclic = [source for source in sources if isinstance(source, Cyclic)]
    rows = [as_ibp(source) for source in sources if not isinstance(source, Cyclic)]
    return (cyclic[0], np.array(rows)) if len(cyclic) == 1 and rows and all(rows) else None


def _matched(link: Link, cyclic: Cyclic, rates: Array, gammas: Array) -> tuple[float, float]:
    """The gamma of a binary source that gives the same mean queue as the cyclic one beside binary sources.

    Also gives by how much it then overstates the variance.
    """
    others: list[SlottedSource] = [IBP(r, 1, g) if g else Bernoulli(r) for r, g in zip(rates, gammas, strict=True)]
    simple = link.replace(sources=[*others, cyclic], outages=None)
    if simple.arrivals.phases <= 4 * cyclic.period:
        queue = choice.solve(simple).queue
    else:  # one cycle of poles is exact for binary sources
        queue = cyclic_poles.solve("one-cycle", simple).queue
    load, everyone = simple.load, [cyclic.rate, *rates]
    without_memory = unchecked(closed_forms.phase_geom_mean)(everyone, [0, *gammas])
    odds = (queue.mean() - without_memory) * (1 - load) / (cyclic.rate * rates.sum())
    if odds == -1:
        raise NotAvailableError("no gamma gives a binary source the cyclic one's mean queue; use 'cyclic-kth-order'")
    gamma = odds / (1 + odds)
    return gamma, unchecked(closed_forms.phase_geom_variance)(everyone, [gamma, *gammas]) - queue.var()


def moments(link: Link, variant: str) -> tuple[float, float]:
    """The mean and the variance by the variant "bernoulli", "first", "second" or "third"."""
    require_unlimited(link, "a stand-in for the cyclic source", one_server=True)
    if (found := parts(link)) is None:
        raise NotAvailableError("a stand-in needs one qt.Cyclic, and otherwise IBPs with gamma >= 0; use .solve()")
    cyclic, rows = found
    rates, peaks, gammas = rows.T
    gamma, excess = 0.0, 0.0
    if variant in ("first", "third"):
        gamma, excess = _matched(link, cyclic, rates, np.zeros_like(gammas))
    if variant in ("second", "third"):
        gamma, _ = _matched(link, cyclic, rates, gammas * (peaks - rates) / (1 - rates - gammas * (1 - peaks)))
    mean, variance = IBPProblems(*np.vstack([[cyclic.rate, 1, gamma], rows]).T[:, None]).exact()[:, 0]
    return float(mean), float(variance - (excess if variant == "third" else 0))
