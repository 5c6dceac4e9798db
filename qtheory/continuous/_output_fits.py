"""Small sources that stand in for the departures of a queue."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks as check
from ..errors import ModelError, NotAvailableError
from ..traffic import MMPP, ContinuousSource, Hyperexponential, PhaseType, Poisson, Renewal, mmpp2_forms
from ..traffic._burst_fits import fit_hyperexponential
from ..traffic._two_state_fits import fit_superposition, four_numbers, with_interval
from ._poisson import is_exponential

if TYPE_CHECKING:
    from ._output import Output

MATCHES = ("poles", "moments", "dispersion", "renewal", "poisson")

#: The text's limit on the weight of the term that is dropped.
_HEAVIEST_DROPPED = 0.1


def fit(output: Output, match: str, switching: float | None) -> ContinuousSource:
    """See `Output.fit`."""
    check.choice("match", match, MATCHES)
    if switching is not None and match not in MATCHES[:2]:
        raise ModelError(f"switching belongs to the matches 'poles' and 'moments', not to {match!r}")
    speed = None if switching is None else check.positive("switching", switching)
    output.model._require_stable()
    if match == "poisson" or output._is_poisson:
        return Poisson(output.rate)
    if match == "renewal":
        if not isinstance(output.interval, PhaseType):
            raise NotAvailableError("the match 'renewal' needs phase-type service, such as qt.Erlang")
        return Renewal(output.interval)
    if (found := (match == "poles" and _two_poles(output)) or _three_moments(output)) is None:
        return Poisson(output.rate)
    if match == "dispersion":
        excess = output.idc(math.inf) - 1
        speed = 2 * (found[0] - output.rate) / excess if excess > 0 else math.inf
    return with_interval(*found, speed or _own_switching(output.model.arrivals))


def _two_states(source: ContinuousSource) -> bool:
    return isinstance(source, MMPP) and source.phases == 2


def _own_switching(source: ContinuousSource) -> float:
    try:
        fitted = source if _two_states(source) else fit_superposition([source])
    except NotAvailableError:
        return math.inf
    return -float(np.trace(fitted.generator)) or math.inf  # type: ignore[attr-defined]


def _two_poles(output: Output) -> tuple[float, float, float] | None:
    """The coefficients of the two terms that are kept, if they make a mixture and what is dropped is light.

    Their weights do not add up to 1. Equation 5.67 reads the constant from above the line, and so does this.
    """
    model, source = output.model, output.model.arrivals
    if not (_two_states(source) and is_exponential(model._service) and model.servers == 1 and model.capacity is None):
        return None
    assert isinstance(source, MMPP)
    empty = output.left_empty[::-1] if source.rates.argmax() else output.left_empty
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = mmpp2_forms.departure_terms(1 / model._service.mean(), empty, *four_numbers(source))
        (first, low), (second, high), (dropped, _) = sorted(terms, key=lambda term: term[1])
        start, linear, constant = first * low + second * high, low + high, (first + second) * low * high
        usable = abs(dropped) <= _HEAVIEST_DROPPED and start * (linear - start) > constant
    return (start, linear, constant) if usable else None


def _three_moments(output: Output) -> tuple[float, float, float] | None:
    moments = [output.interval.moment(order) for order in (1, 2, 3)]
    if moments[2] == math.inf:
        raise NotAvailableError("the departures have no third moment to match; match 'poisson'")
    try:
        law = fit_hyperexponential(moments)
    except NotAvailableError as error:
        raise NotAvailableError(
            f"no two-state MMPP has these intervals: {error}. Match 'renewal' or 'poisson'."
        ) from None
    return (
        (float(law.weights @ law.rates), law.rates.sum(), law.rates.prod())
        if isinstance(law, Hyperexponential)
        else None
    )
