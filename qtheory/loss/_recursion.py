"""Kaufman and Roberts's recursion over the units in use, and the approximations that are built on it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions._tabulated import Tabulated
from ..errors import ConvergenceError, NotAvailableError, TooLargeError
from ._results import MultirateResult

if TYPE_CHECKING:
    from ._multirate import MultirateLoss

_MOST_UNITS, _MOST_WORK = 10**7, 10**9
_MOST_PASSES = 5000


def occupancy(capacity: int, loads: Array, demands: Array, reserved: Array) -> tuple[Array, Array, Array]:
    """The law of the units in use, and the chances that each class finds no room and that it finds some.

    Each chance is a sum of its own, since either can be tiny.
    """
    from ._kernels import log_occupancy

    if capacity > _MOST_UNITS or capacity * len(loads) > _MOST_WORK:
        raise TooLargeError(
            f"capacity may be at most {_MOST_UNITS:,}, and times the classes {_MOST_WORK:.0e}; use a larger unit"
        )
    logs = log_occupancy(capacity, loads * demands, demands.copy(), capacity - reserved)
    law = np.exp(logs - logs.max())
    law /= law.sum()
    refused = np.minimum(demands + reserved, capacity + 1)  # so many of the fullest states
    loss, admitted = np.cumsum(law[::-1])[refused - 1], np.append(0, np.cumsum(law))[capacity + 1 - refused]
    return law, loss / (loss + admitted), admitted / (loss + admitted)


def _at(model: MultirateLoss, method: str, attempts: Array, residual: float = 0.0) -> MultirateResult:
    loads = attempts / model.service_rates
    law, loss, admitted = occupancy(model.capacity, loads, model.demands, model._reserved)
    return MultirateResult(
        model=model,
        method=method,
        loss=loss,
        attempts=attempts,
        attempt_loss=loss,
        calls=loads * admitted,
        busy=Tabulated(law),
        residual=residual,
    )


def kaufman_roberts(model: MultirateLoss) -> MultirateResult:
    """Exact for calls that keep their class, on a link that they share completely."""
    model._require_product_form("kaufman-roberts")
    return _at(model, "kaufman-roberts", model.arrival_rates)


def reservation(model: MultirateLoss) -> MultirateResult:
    """Roberts's approximation: a class adds nothing to the recursion where it is not admitted."""
    if model._changes.any():
        raise NotAvailableError("roberts-reservation is for calls that keep their class; use class-change-fixed-point")
    return _at(model, "roberts-reservation", model.arrival_rates)


def light_load(model: MultirateLoss) -> MultirateResult:
    """Every change of class is a new Poisson call, at the rate that it would have if nothing were lost."""
    return _at(model, "class-change-light-load", model._attempts())


def fixed_point(model: MultirateLoss) -> MultirateResult:
    """The same, but only the calls that were admitted come back."""
    attempts, step, before = model._attempts(), 1.0, np.inf
    for _ in range(_MOST_PASSES):
        admitted = occupancy(model.capacity, attempts / model.service_rates, model.demands, model._reserved)[2]
        wanted = model._attempts(admitted)
        gap = float(np.max(np.abs(wanted - attempts) / np.maximum(wanted + attempts, 1e-300)))
        if gap < 1e-11:
            return _at(model, "class-change-fixed-point", wanted, gap)
        # The plain iteration swings about the answer, and for long calls never settles; so shorten a step that swings.
        if (direction := np.sign((wanted - attempts) @ model.demands) * gap) * before < -0.25 * before**2:
            step /= 2
        attempts, before = attempts + step * (wanted - attempts), direction
    raise ConvergenceError(f"the fixed point has not settled in {_MOST_PASSES:,} passes; use .solve() or qt.simulate")
