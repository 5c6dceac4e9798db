"""A link whose calls hold different numbers of units, and may change that number as they go."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..erlang import _least
from ..errors import ModelError, NotAvailableError
from ..markov._gth import Trapped, visits
from . import _recursion, _states
from ._results import MultirateResult
from ._square_root import square_root_capacity, targets

Method = Callable[["MultirateLoss"], MultirateResult]

_METHODS: dict[str, Method] = {
    "kaufman-roberts": _recursion.kaufman_roberts,
    "product-form": _states.product_form,
    "chain": _states.chain,
}
_APPROXIMATIONS: dict[str, Method] = {
    "class-change-fixed-point": _recursion.fixed_point,
    "class-change-light-load": _recursion.light_load,
    "roberts-reservation": _recursion.reservation,
}
_POLICIES = ("on-demand", "maximum", "maximum-same-work", "minimum")
_LARGEST = 1e15


def by_class(name: str, value: Any, classes: int, *, least: int | None = None) -> Array:
    """A number for each class, from one or from a list: above 0, or whole and at least `least`."""
    values = check.points(name, value) if least is None else check.counts(name, value, least)
    if values.shape not in ((), (classes,)):
        raise ModelError(f"{name} must be one number, or one for each of the {classes} classes; got {value!r}")
    if (values > _LARGEST).any() or (least is None and (values < 1 / _LARGEST).any()):
        raise ModelError(f"{name} must be from {1 / _LARGEST if least is None else least:g} to {_LARGEST:g}: {value!r}")
    return np.full(classes, values, dtype=float if least is None else np.int64)


class MultirateLoss(Frozen):
    """Poisson calls of several classes on one link. A call that finds too few units free is lost.

    Parameters
    ----------
    capacity : int
        The units of the link.
    arrival_rates : list
        Of new calls, by class. A class that calls only change into has 0.
    service_rates : list or float
        The rate at which a call ends its stay in each class.
    demands : list of int
        The units that a call of each class holds.
    changes : array_like, shape (classes, classes), optional
        ``changes[i][j]`` is the probability that a call goes on in class j when its stay in class i ends. If the
        further units are not free, it is dropped and frees all that it held.
    reserved : list of int, optional
        Trunk reservation: a call may take units for class i only if ``reserved[i]`` are still free afterwards.

    Examples
    --------
    >>> MultirateLoss(2, [1, 1], 1, demands=[1, 2]).solve().loss.round(4).tolist()  # 3/7, 5/7
    [0.4286, 0.7143]
    """

    capacity: int
    arrival_rates: Array
    service_rates: Array
    demands: Array
    changes: Array | None
    reserved: Array | None
    _changes: Array
    _reserved: Array
    _stays: Array

    def __init__(
        self,
        capacity: int,
        arrival_rates: ArrayLike,
        service_rates: ArrayLike,
        demands: ArrayLike,
        changes: ArrayLike | None = None,
        reserved: ArrayLike | None = None,
    ) -> None:
        rates = check.nonnegative("arrival_rates", check.array("arrival_rates", arrival_rates, 1))
        if not 0 < rates.max() <= _LARGEST:
            raise ModelError(f"the largest of arrival_rates must be above 0 and at most {_LARGEST:g}")
        classes = len(rates)
        self._set(capacity=check.count("capacity", capacity), arrival_rates=rates)
        self._set(service_rates=by_class("service_rates", service_rates, classes))
        self._set(demands=by_class("demands", demands, classes, least=1))
        self._set(_reserved=by_class("reserved", 0 if reserved is None else reserved, classes, least=0))
        self._set_changes(np.zeros((classes, classes)) if changes is None else check.array("changes", changes, 2))
        self._set(changes=None if changes is None else self._changes)
        self._set(reserved=None if reserved is None else self._reserved)

    def _set_changes(self, changes: Array) -> None:
        if len(changes) != len(self.demands):
            raise ModelError(f"changes must have a row and a column for each of the {len(self.demands)} classes")
        onward = check.nonnegative("changes", changes).sum(axis=1)
        if onward.max() > 1 + check.SUM_TOLERANCE:
            raise ModelError(f"changes holds probabilities, but row {onward.argmax()} sums to {onward.max():.12g}")
        try:
            stays = visits(changes, np.where(onward > 1 - 1e-14, 0, 1 - onward))
        except Trapped:
            raise ModelError("changes lets a call go on for ever; every class must lead to a row below 1") from None
        self._set(_changes=changes, _stays=stays)

    def _attempts(self, admitted: Array | None = None) -> Array:
        """The traffic equations: the rates of entering each class, if only the share `admitted` goes on."""
        if admitted is None:
            return self.arrival_rates @ self._stays
        onward = self._changes.T * admitted
        return np.maximum(np.linalg.solve(np.eye(len(onward)) - onward, self.arrival_rates), 0) * (self.loads > 0)

    def _require_product_form(self, method: str) -> None:
        if self._changes.any() or self._reserved.any():
            raise NotAvailableError(f"{method} is exact only without changes and reserved; use .solve('chain')")

    @property
    def loads(self) -> Array:
        """The mean calls in each class if nothing were lost, changes of class included."""
        return self._attempts() / self.service_rates

    @property
    def load(self) -> float:
        """The units that the calls would hold if nothing were lost, over the capacity."""
        return float(self.loads @ self.demands / self.capacity)

    def solve(self, method: str | None = None) -> MultirateResult:
        """The exact steady state.

        Parameters
        ----------
        method : {"kaufman-roberts", "product-form", "chain"}, optional
            By default the first, or with `changes` or `reserved` the last. The last two list every state.

        Raises
        ------
        TooLargeError
            If there are too many states to list.
        """
        default = "chain" if self._changes.any() or self._reserved.any() else "kaufman-roberts"
        return _METHODS[check.choice("method", default if method is None else method, _METHODS)](self)

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names for `approximate` that suit this link."""
        if self._changes.any():
            return ("class-change-fixed-point", "class-change-light-load")
        return ("roberts-reservation",) if self._reserved.any() else ()

    def approximate(self, method: str) -> MultirateResult:
        """An approximation whose cost grows only as the capacity times the classes.

        ``"class-change-fixed-point"`` takes each change of class for a new Poisson call, and
        ``"class-change-light-load"`` also ignores that lost calls never change. Both treat `reserved` as
        ``"roberts-reservation"`` does, which cuts each class out of the recursion where it is not admitted.
        """
        return _APPROXIMATIONS[check.choice("approximation", method, _APPROXIMATIONS)](self)

    def allocate(self, policy: str) -> MultirateLoss:
        """The link on which each call holds a fixed number of units throughout. Its classes are those of new calls.

        Parameters
        ----------
        policy : str
            ``"maximum"``: the most that the call may ever need, for as long as it would have lasted.
            ``"maximum-same-work"``: the same, but it ends sooner, with its product of units and time unchanged.
            ``"minimum"``: the least, with that product unchanged. ``"on-demand"`` is the link as it is.
        """
        if check.choice("policy", policy, _POLICIES) == "on-demand":
            return self
        new = self.arrival_rates > 0
        times = self._stays[new] / self.service_rates
        pick = np.min if policy == "minimum" else np.max
        held = np.array([pick(self.demands[row > 0]) for row in times])
        lengths = times.sum(axis=1) if policy == "maximum" else times @ self.demands / held
        reserved = None if self.reserved is None else self.reserved[new]
        return MultirateLoss(self.capacity, self.arrival_rates[new], 1 / lengths, held, reserved=reserved)

    def least_capacity(self, loss: ArrayLike, method: str | None = None) -> int:
        """The least capacity at which no class has a `loss` above its target. The link's own is ignored.

        Parameters
        ----------
        loss : float or list
            The target, or one for each class.
        method : str, optional
            A name for `solve` or for `approximate`, or ``"square-root"``. By default it is exact.

        Notes
        -----
        One more unit can raise the loss of a narrow class, by letting a wide call in. So after a bisection the search
        goes on downwards, until as many capacities in a row as the largest demand have failed.
        """
        limits = targets(loss, len(self.demands))
        if method is not None:
            check.choice("method", method, [*_METHODS, *_APPROXIMATIONS, "square-root"])
        rule = max(math.ceil(square_root_capacity(self.loads, limits, self.demands)), 1)
        if method == "square-root":
            return rule

        @cache
        def meets(capacity: int) -> bool:
            link = self.replace(capacity=capacity)
            result = link.approximate(str(method)) if method in _APPROXIMATIONS else link.solve(method)
            return bool((result.loss <= limits).all())

        best = trial = _least(meets, rule)
        while (trial := trial - 1) >= max(best - self.demands.max(), 1):
            best = trial if meets(trial) else best
        return best
