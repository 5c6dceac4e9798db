"""Multiplexers whose mean and variance are known in closed form."""

from __future__ import annotations

import decimal
import math
from typing import Any

from ...errors import NotAvailableError
from .. import closed_forms
from .._core.limits import require_unlimited
from .._core.link import Link
from .._domain import unchecked

#: Where terms cancel by more than this factor, the formulas are evaluated again with this many digits.
_MOST_CANCELLED, _DIGITS = 1000, 57


def never_waits(link: Link) -> bool:
    """Whether the servers can always take all the cells of a slot, and sometimes have room to spare."""
    return link.arrivals._most_cells <= link.servers and link.load < 1


def applies(link: Link) -> bool:
    """Whether there is one server, no limit, and each source is phase-geom or has independent slots."""
    return link.capacity is None and link.servers == 1 and all(kind.bursts for kind in link.arrivals._kinds)


def gives_moments(link: Link) -> bool:
    """Whether either of those two holds."""
    return never_waits(link) or applies(link)


def parameters(link: Link, method: str) -> tuple[list[float], list[float], list[float], list[float]]:
    """The rates, gammas, ratios and background that the closed forms take."""
    require_unlimited(link, method, one_server=True)
    rates, gammas, ratios = [], [], []
    for kind in link.arrivals._kinds:
        if kind.bursts is None:
            raise NotAvailableError(
                f"{method} needs sources that are phase-geom (peak 1) or have independent slots, and {kind.source!r} "
                "is neither; call .solve() with no method"
            )
        rates += [kind.source.rate] * kind.copies
        gammas += [kind.bursts.gamma] * kind.copies
        ratios += [kind.bursts.ratio] * kind.copies
    pmf = link.arrivals._background
    return rates, gammas, ratios, [math.fsum(math.perm(k, order) * p for k, p in enumerate(pmf)) for order in (1, 2, 3)]


def moments(link: Link, method: str, *, geometric: bool = False) -> tuple[float, float]:
    """The mean and the variance of the queue; with `geometric`, as if every burst were geometric."""
    rates, gammas, ratios, background = parameters(link, method)
    mean, variance = _formulas(rates, gammas, ratios, background, geometric=geometric)
    # The largest terms are of this size. They cancel where one source brings nearly all of the load.
    largest = (sum(rate / (1 - gamma) for rate, gamma in zip(rates, gammas, strict=True)) / (1 - link.load)) ** 2
    if largest > _MOST_CANCELLED * variance:
        with decimal.localcontext(decimal.Context(prec=_DIGITS)):
            precise = ([decimal.Decimal(x) for x in values] for values in (rates, gammas, ratios, background))
            mean, variance = _formulas(*precise, geometric=geometric)
    return max(float(mean), 0.0), max(float(variance), 0.0)


def _formulas(rates: Any, gammas: Any, ratios: Any, background: Any, *, geometric: bool) -> tuple[Any, Any]:
    mean = unchecked(closed_forms.phase_geom_mean)(rates, gammas, background)
    variance = unchecked(closed_forms.phase_geom_variance)(rates, gammas, None if geometric else ratios, background)
    return mean, variance
