"""The Erlang loss system under a load that changes with time."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..errors import ModelError, NotAvailableError, TooLargeError
from . import _explicit, _forward, _offered, _staffing
from ._results import TransientResult
from ._square_root import targets
from ._staffing import Stepper
from ._timetable import Span, Step, Timetable, entry, rate, tabled

_METHODS: dict[str, Callable[..., Any]] = {"ode": _forward.ode, "expm": _forward.expm}
_EXPLICIT: dict[str, Callable[..., Array]] = {"spectral": _explicit.spectral, "volterra": _explicit.volterra}
_APPROXIMATIONS: dict[str, Callable[..., Any]] = {
    "fpa": _offered.fpa,
    "mol": _offered.mol,
    "truncated-approx": _offered.mol,
    "psa": _offered.psa,
    "infinite-server-transient": _offered.infinite_server,
    "large-deviation": _offered.large_deviation,
    "bahadur-rao": _offered.bahadur_rao,
}
_MOST_START, _MOST_PERIODS = 10**7, 10**5


def _with_options(name: str, function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    own = [one.name for one in inspect.signature(function).parameters.values() if one.default is not one.empty]
    for option in options:
        check.choice(f"option for {name}:", option, own)
    if check.probability("floor", options.get("floor", 1)) < 1e-280:
        raise ModelError(f"floor must be at least 1e-280, got {options['floor']:g}")
    if options.get("terms") is not None:
        options = options | {"terms": check.count("terms", options["terms"])}
    return partial(function, **options)


class TimeVaryingLoss(Frozen):
    """Poisson calls at a changing rate, exponential service and no waiting room, followed from time 0.

    Parameters
    ----------
    servers : int, or a list by period
        When their number falls, calls in progress finish, and new ones are lost until there is room again.
    arrival_rate : float, a list by period, or a function of time
        A function may have steps. It is sampled at 4,096 times or more, so give shorter pulses as a table.
    service_rate : float
    start : int, or a list of probabilities
        The calls in progress at time 0, or their distribution.
    period : float, or a list
        The length of a period, or of each. A period holds its first instant, and the last one goes on for ever.

    Examples
    --------
    >>> pool = TimeVaryingLoss(1, arrival_rate=1, service_rate=1)
    >>> pool.solve([0, 1, 50]).loss.round(4).tolist()  # (1 - exp(-2 t)) / 2
    [0.0, 0.4323, 0.5]
    >>> TimeVaryingLoss(1, [8, 1, 3], 1).staff(loss=0.01).tolist()
    [12, 12, 8]
    """

    servers: Any
    arrival_rate: Any
    service_rate: float
    start: Any
    period: Any
    _timetable: Timetable
    _start: Array

    def __init__(
        self,
        servers: ArrayLike,
        arrival_rate: ArrayLike | Callable[[float], float],
        service_rate: float,
        start: ArrayLike = 0,
        period: ArrayLike = 1.0,
    ) -> None:
        self._set(servers=tabled("servers", servers, whole=True), arrival_rate=rate("arrival_rate", arrival_rate))
        self._set(service_rate=check.positive("service_rate", service_rate))
        if check.points("start", start).ndim:
            self._set(start=(law := check.pmf("start", start)), _start=law)
        elif (calls := check.count("start", start, least=0)) > _MOST_START:
            raise TooLargeError(f"start may be at most {_MOST_START:,}, got {calls:,}")
        else:
            self._set(start=calls, _start=np.append(np.zeros(calls), 1))
        rates, tables = {"arrival_rate": self.arrival_rate}, {"servers": self.servers}
        timetable = Timetable(rates, tables, period, 1 / self.service_rate)
        self._set(_timetable=timetable, period=timetable.period)

    @property
    def _mean_start(self) -> float:
        return float(self._start @ np.arange(len(self._start)))

    def _stepper(self, name: str, options: dict[str, Any]) -> tuple[Stepper, Array]:
        """What carries a method from span to span, and the state that it starts from."""
        if name in _METHODS:
            return _with_options(name, _METHODS[name], options), self._start
        if name not in self.approximations:
            raise NotAvailableError(f"{name} is for a constant arrival rate; 'mol' is the same idea for any rate")
        return _with_options(name, _APPROXIMATIONS[name], options), np.array(self._mean_start)

    def _follow(self, name: str, times: Array, options: dict[str, Any]) -> TransientResult:
        stepper, start = self._stepper(name, options)

        def step(state: Array, span: Span) -> Step:
            return stepper(state, entry(self.servers, span.period), self.service_rate, span)

        return self._timetable.follow(self, name, times, start, step, dense=name not in _METHODS)

    def solve(self, times: ArrayLike | None = None, method: str | None = None, **options: Any) -> TransientResult:
        """The exact state at each time.

        Parameters
        ----------
        times : float or array_like, optional
            By default 200 steps or more over the periods; without a table, over ten mean service times.
        method : str, optional
            ``"ode"``, the default, integrates the forward equations. Probabilities above its option ``floor=1e-15``
            have 7 right digits. ``"expm"`` takes matrix exponentials, for a number or a table. From empty and for
            few servers, the loss alone comes from ``"spectral"``, for a constant rate, and from ``"volterra"``, for a
            smooth one, whose option ``terms=`` cuts its series short.
        """
        name = check.choice("method", "ode" if method is None else method, [*_METHODS, *_EXPLICIT])
        asked = self._timetable.asked(times)
        if name in _METHODS:
            return self._follow(name, asked, options)
        formula = _with_options(name, _EXPLICIT[name], options)
        if self._mean_start or len(list(self._timetable.spans(np.unique(asked)))) > 1:
            raise NotAvailableError(f"{name} needs start=0, and no step in the rate or servers; use the default method")

        def step(state: Array, span: Span) -> Step:
            return state, {"loss": formula(entry(self.servers, 0), self.service_rate, span)}

        return self._timetable.follow(self, name, asked, self._start, step, dense=False)

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names for `approximate` that suit this model."""
        constant = isinstance(self.arrival_rate, float)
        return tuple(name for name in _APPROXIMATIONS if constant or name != "truncated-approx")

    def approximate(self, method: str, times: ArrayLike | None = None, **options: Any) -> TransientResult:
        """An approximation, at the same times as `solve`. Its cost does not grow with the servers.

        Parameters
        ----------
        method : str
            With m(t) the `offered_load`:

            - ``"psa"``: Erlang B at the load of the moment;
            - ``"mol"``: Erlang B at m(t). For a constant rate it is also called ``"truncated-approx"``;
            - ``"fpa"``: the fixed-point approximation; with ``step=``, by sweeps over a grid;
            - ``"infinite-server-transient"``: the Poisson tail at m(t);
            - ``"large-deviation"``: Chernoff's bound on that tail;
            - ``"bahadur-rao"``: the same with a ``prefactor=`` of ``"tail"``, ``"point"`` or ``"printed"``.
        times : float or array_like, optional
        """
        return self._follow(
            check.choice("approximation", method, _APPROXIMATIONS), self._timetable.asked(times), options
        )

    def offered_load(self, times: ArrayLike | None = None) -> Any:
        """m(t): the mean number of calls that would be in progress if none were lost."""
        return self.approximate("infinite-server-transient", times).busy

    def least_servers(self, times: ArrayLike, loss: float, method: str | None = None, **options: Any) -> Any:
        """For each time, the least servers that meet the target then, if they have all been there from time 0.

        `method` is a name for `solve` or for `approximate`, or ``"square-root"``. By default it is exact.
        """
        name = check.choice("method", method or "ode", [*_METHODS, *_EXPLICIT, *_APPROXIMATIONS, "square-root"])
        (limit,) = targets(loss)

        def curve(flat: Array, servers: int) -> Array:
            pool = self.replace(servers=servers)
            if name in _APPROXIMATIONS:
                return pool.approximate(name, flat, **options).loss
            return pool.solve(flat, name, **_deep_enough(name, limit, options)).loss

        def search(flat: Array) -> Array:
            if name == "square-root":
                return _with_options(name, _staffing.rule, options)(self.offered_load(flat), limit)
            return _staffing.by_time(self.offered_load(flat), limit, partial(curve, flat))

        return check.elementwise(search, self._timetable.asked(times))

    def staff(
        self, loss: float, method: str | None = None, *, until: float | None = None, peak: bool = True, **options: Any
    ) -> Array:
        """The least servers for each period in turn. ``.replace(servers=plan)`` puts the plan to work.

        Parameters
        ----------
        loss : float
            The target.
        method : str, optional
            By default exact: the whole distribution is carried from each period into the next. ``"restart"`` starts
            each period from the rounded mean, as Tian does, and so misses the losses that follow a cut. Also a name
            for `approximate`, or ``"square-root"``, the rule at the `offered_load`.
        until : float, optional
            How far to plan, if neither the rate nor `period` is a table. By default ten mean service times.
        peak : bool
            Meet the target throughout each period, checked at 17 times or more. If False, over the period's calls.
        """
        name = check.choice("method", method or "ode", [*_METHODS, "restart", *_APPROXIMATIONS, "square-root"])
        (limit,), model = targets(loss), self.replace(servers=1)
        if not model._timetable.tabled:
            horizon = self._timetable.edges[-1] if until is None else check.positive("until", until)
            if (periods := math.ceil(horizon / self.period * (1 - 1e-12))) > _MOST_PERIODS:
                raise TooLargeError(f"a plan may have at most {_MOST_PERIODS:,} periods; lengthen period")
            model = model.replace(servers=[1] * periods)
        elif until is not None:
            raise ModelError("the table sets the periods to plan; until is for a rate that is a number or a function")
        if name == "square-root":
            _with_options(name, _staffing.rule, options)
            return _staffing.by_period(model, limit, None, self._start, peak=peak, restart=False)
        solver = "ode" if name == "restart" else name
        stepper, state = model._stepper(solver, _deep_enough(solver, limit, options))
        return _staffing.by_period(model, limit, stepper, state, peak=peak, restart=name == "restart")


def _deep_enough(name: str, loss: float, options: dict[str, Any]) -> dict[str, Any]:
    """The options with which the equations resolve a target, and no time is spent far below it."""
    return {"floor": max(1e-3 * loss, 1e-280)} | options if name == "ode" else options
