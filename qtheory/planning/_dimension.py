"""The least value of a parameter that meets some targets."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from ..errors import ModelError
from . import _knobs
from ._floors import refuse_hopeless
from ._knobs import Knob
from ._rules import judge
from ._search import Search
from ._targets import Goal, Target, called, parse


def dimension(
    model: Any,
    parameter: str,
    *,
    loss: Any = None,
    mean_wait: Any = None,
    wait_quantile: Any = None,
    mean_sojourn: Any = None,
    sojourn_quantile: Any = None,
    node: int | None = None,
    approximation: str | None = None,
    solver: Callable[[Any], Any] | None = None,
    **options: Any,
) -> Any:
    """The least capacity, number of servers or service rate at which a model meets all the targets.

    Each target is for all the traffic, or a dict with one for each part: ``"high"`` and ``"low"``, the sources of a
    `Multiplexer`, the numbers of a network's nodes, or those of the classes of calls.

    Parameters
    ----------
    model : any queue, network or loss system
        Its own value of `parameter` is ignored. A queue without a waiting room stays so as its servers change.
    parameter : str
        ``"capacity"``, ``"servers"`` or ``"service_rate"``, or the model's own name for one of them, such as
        ``"capacities"``, ``"low_capacity"``, ``"channels"`` or ``"service_probability"``. A service rate is one over
        the mean service time, whose shape is kept.
    loss : float, optional
        From 1e-290 to 1. A loss system must meet it in every class and at every time.
    mean_wait, mean_sojourn : float, optional
        In a network, from end to end.
    wait_quantile, sojourn_quantile : (share, time), optional
        ``(0.99, 20)`` keeps 99% within 20. With a time of 0, that share does not wait at all.
    node : int, optional
        In a tandem, change this node alone. By default all get the same value.
    approximation : str, optional
        One of ``model.approximations``, or a rule: ``"peak-rate"``, ``"equivalent-bandwidth"`` or
        ``"effective-capacity"``. By default the exact solution is used.
    solver : function of a model, optional
        In its place, for example ``lambda model: qt.simulate(model, rng=1)``.
    **options
        For the model's `solve` or `approximate`, such as ``times=``.

    Returns
    -------
    int or float
        A rate has ten digits, and errs on the safe side. A number of servers that varies at random gives a list.

    Raises
    ------
    ModelError
        If no value meets the targets. It says what stands in the way.

    Examples
    --------
    >>> import qtheory as qt
    >>> dimension(qt.Multiplexer([qt.IBP(0.1, 0.5, 0.9)] * 8), "capacity", loss=1e-6)
    222
    >>> desk = qt.Queue(qt.Poisson(10), qt.Exponential(1))
    >>> dimension(desk, "servers", wait_quantile=(0.8, 0.1))
    14
    >>> round(dimension(desk, "service_rate", mean_sojourn=0.5), 6)
    12.0
    """
    require_queue(model)
    delays = {"mean_wait": mean_wait, "wait_quantile": wait_quantile}
    targets = parse(loss=loss, **delays, mean_sojourn=mean_sojourn, sojourn_quantile=sojourn_quantile)
    return least(model, _knobs.knob(model, parameter, node), Goal(targets, approximation, solver, options))


def require_queue(model: Any) -> None:
    """Refuse what is no model."""
    if not hasattr(model, "solve") or not hasattr(model, "parameters") or isinstance(model, type):
        raise ModelError(f"model must be a queue, such as qt.Multiplexer or qt.Queue, got {model!r}")


def least(model: Any, knob: Knob, goal: Goal, sources: Any = None) -> Any:
    """Search by the targets that the knob helps. The others only get worse beyond that, so are checked there."""
    if hasattr(model, "least_capacity") and goal.solver is None:
        return _units(model, goal)
    targets = goal.targets
    if isinstance(knob.part, str):  # a class's own parameter answers for that class
        targets = [dataclasses.replace(one, part=knob.part) if one.part is None else one for one in targets]
    if not (helped := [target for target in targets if _helps(knob, target)]):
        hint = "give a target for the loss" if knob.kind == "buffer" else "give a target that it helps"
        raise ModelError(f"raising {knob.name} does not lower {targets[0]}; {hint}, or dimension another parameter")
    refuse_hopeless(model, knob, helped)
    options = goal.options
    if hasattr(model, "staff") and not (goal.approximation or goal.solver or "method" in options):
        options = {"floor": max(1e-3 * min(target.limit for target in targets), 1e-280)} | options

    def verdict(some: list[Target], trial: Any) -> tuple[float, str]:
        return judge(Goal(some, goal.approximation, goal.solver, options), trial, sources)

    value = Search(knob, lambda trial: verdict(helped, trial)).least()
    if others := [target for target in targets if target not in helped]:
        ratio, reason = verdict(others, knob.build(value))
        if ratio > 1:
            raise ModelError(
                f"no {knob.name} can meet all the targets: {helped[0]} needs {knob.name}={value:g} or more, and there "
                f"{reason}. More would not lower that, so change the servers or the load."
            )
    return knob.setting(value)


def _helps(knob: Knob, target: Target) -> bool:
    return (knob.kind != "buffer" or target.quantity == "loss") and (
        None in (knob.part, target.part) or target.part == knob.part
    )


def _units(model: Any, goal: Goal) -> int:
    """The capacity of a link with calls of several sizes. Its losses do not fall steadily, so it has its own search."""
    limits = [1.0] * len(model.demands)
    for target in goal.targets:
        if target.quantity != "loss" or target.part not in (None, *range(len(limits))):
            raise ModelError(
                f"this {type(model).__name__} takes only loss=, for all or for classes 0 to {len(limits) - 1}"
            )
        for i in range(len(limits)) if target.part is None else [target.part]:
            limits[i] = min(limits[i], target.limit)
    options = {"method": goal.approximation} | goal.options
    return called(model.least_capacity, (limits,), options)
