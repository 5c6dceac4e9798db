"""A multirate link under loads that change with time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..erlang import _least
from ..errors import ConvergenceError, ModelError, TooLargeError
from ._multirate import by_class
from ._offered import counted
from ._recursion import occupancy
from ._results import TransientResult
from ._square_root import square_root_capacity, targets
from ._states import States
from ._timetable import Span, Step, Timetable, rate

_MOST_WORK, _MOST_NUMBERS = 1e9, 10**8


class TimeVaryingMultirateLoss(Frozen):
    """A `MultirateLoss` whose arrival rates change with time, followed from empty. Calls keep their class.

    Parameters
    ----------
    capacity : int
    arrival_rates : list
        For each class a number, a list by period or a function of time, as for `TimeVaryingLoss`.
    service_rates, demands, reserved
        As for `MultirateLoss`.
    period : float, or a list
        The length of a period, or of each.

    Examples
    --------
    >>> link = TimeVaryingMultirateLoss(2, [1, [0, 1]], 1, demands=[1, 2])  # wide calls begin at time 1
    >>> link.solve(40).loss.round(4).tolist()  # 3/7, 5/7
    [0.4286, 0.7143]
    """

    capacity: int
    arrival_rates: tuple[Any, ...]
    service_rates: Array
    demands: Array
    reserved: Array | None
    period: Any
    _reserved: Array
    _timetable: Timetable

    approximations = ("mol", "psa")

    def __init__(
        self,
        capacity: int,
        arrival_rates: Iterable[Any],
        service_rates: ArrayLike,
        demands: ArrayLike,
        reserved: ArrayLike | None = None,
        period: ArrayLike = 1.0,
    ) -> None:
        listed = list(arrival_rates) if isinstance(arrival_rates, Iterable) else []
        if not listed:
            raise ModelError(f"arrival_rates must be a list with a rate for each class, got {arrival_rates!r}")
        rates = {(name := f"arrival_rates[{i}]"): rate(name, one) for i, one in enumerate(listed)}
        plain = tuple(tuple(one.tolist()) if isinstance(one, np.ndarray) else one for one in rates.values())
        self._set(capacity=check.count("capacity", capacity), arrival_rates=plain)
        self._set(service_rates=by_class("service_rates", service_rates, len(rates)))
        self._set(demands=by_class("demands", demands, len(rates), least=1))
        self._set(_reserved=by_class("reserved", 0 if reserved is None else reserved, len(rates), least=0))
        timetable = Timetable(rates, {}, period, 1 / self.service_rates.min())
        self._set(reserved=None if reserved is None else self._reserved, _timetable=timetable, period=timetable.period)

    def _follow(self, name: str, times: Array, start: Array, step: Callable[[Array, Span], Step]) -> TransientResult:
        return self._timetable.follow(self, name, times, start, step, dense=name != "ode")

    def solve(self, times: ArrayLike | None = None) -> TransientResult:
        """The exact loss of each class at each time, from the forward equations of every state.

        Losses above 1e-9 have 7 right digits. The times are by default those of `TimeVaryingLoss.solve`.
        """
        from scipy import sparse
        from scipy.integrate import solve_ivp

        asked, states = self._timetable.asked(times), States(self.capacity, self.demands)
        fits, ending = states.fits(self.demands + self._reserved), states.calls * self.service_rates
        size, classes = fits.shape
        moves = [states.moves(fits[:, i], None, i) for i in range(classes)]
        moves.append(sum(states.moves(ending[:, i], i, None) for i in range(classes)))
        flows = sparse.vstack([(one - sparse.diags_array(one.sum(axis=1))).T for one in moves], format="csr")
        full = 1.0 * ~fits
        for span, _ in self._timetable.spans(np.unique(asked), dense=True):
            pace = sum(span.rates(i).max() for i in range(classes)) + ending.sum(axis=1).max()
            if pace * asked.max() * (flows.nnz + 2000) > _MOST_WORK or size * asked.size > _MOST_NUMBERS:
                raise TooLargeError(f"{size:,} states are too many to follow so far; use .approximate('mol', times)")

        def step(law: Array, span: Span) -> Step:
            def slope(time: float, state: Array) -> Array:
                rates, now = np.array([span.rate(time, i) for i in range(classes)]), state[:size]
                return np.concatenate(
                    [np.append(rates, 1) @ (flows @ now).reshape(-1, size), rates, rates * (now @ full)]
                )

            rows = np.append(law, np.zeros(2 * classes))[None]
            if length := span.times[-1]:
                options = {"rtol": 1e-10, "atol": 1e-18, "max_step": np.inf if span.constant else span.step}
                solution = solve_ivp(slope, (0, length), rows[0], "DOP853", span.times, **options)
                if not solution.success:
                    raise ConvergenceError(f"the equations could not be followed after time {span.start:g}")
                rows = solution.y.T
            laws, offered, lost = np.split(rows, [size, size + classes], axis=1)
            return laws[-1], {"loss": laws @ full, "busy": laws @ states.used, "offered": offered, "lost": lost}

        return self._follow("ode", asked, 1.0 * (states.used == 0), step)

    def approximate(self, method: str, times: ArrayLike | None = None) -> TransientResult:
        """Kaufman and Roberts's recursion at each time.

        ``"psa"`` gives it the loads of the moment, and ``"mol"`` the mean calls of a link without limit.
        """
        check.choice("approximation", method, self.approximations)

        def step(means: Array, span: Span) -> Step:
            rates = np.transpose([span.rates(i) for i in range(len(means))])
            loads = self._loads(means, span) if method == "mol" else rates / self.service_rates
            chances = [occupancy(self.capacity, row, self.demands, self._reserved)[1:] for row in loads]
            loss, admitted = np.swapaxes(chances, 0, 1)
            return loads[-1], counted(span, rates, loss) | {"busy": (loads * admitted) @ self.demands}

        return self._follow(method, self._timetable.asked(times), np.zeros(len(self.demands)), step)

    def _loads(self, means: Array, span: Span) -> Array:
        return np.transpose([span.infinite_server(means[i], speed, i)[0] for i, speed in enumerate(self.service_rates)])

    def offered_load(self, times: ArrayLike | None = None) -> Array:
        """The mean calls of each class that would be in progress if none were lost."""

        def step(means: Array, span: Span) -> Step:
            loads = self._loads(means, span)
            return loads[-1], {"loss": 0 * loads, "busy": loads}

        return self._follow("mol", self._timetable.asked(times), np.zeros(len(self.demands)), step).busy

    def least_capacity(self, loss: ArrayLike, method: str | None = None, *, times: ArrayLike | None = None) -> int:
        """A capacity at which every class meets its target at all the times, and with one unit less does not.

        `loss` is one target or one for each class. `method` is an approximation or ``"square-root"``; by default the
        search is exact.
        """
        limits = targets(loss, len(self.demands))
        if method is not None:
            check.choice("method", method, [*self.approximations, "square-root"])
        rule = max(int(np.ceil(np.max(square_root_capacity(self.offered_load(times), limits, self.demands)))), 1)

        def meets(capacity: int) -> bool:
            link = self.replace(capacity=capacity)
            return bool(((link.approximate(method, times) if method else link.solve(times)).loss <= limits).all())

        return rule if method == "square-root" else _least(meets, rule)
