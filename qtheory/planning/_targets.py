"""Targets on loss and delay, and how far a model is from meeting them."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import ModelError, NotAvailableError
from ..traffic import Source

TARGETS = ("loss", "mean_wait", "wait_quantile", "mean_sojourn", "sojourn_quantile")

_LEAST_LOSS = 1e-290


@dataclass(frozen=True)
class Target:
    """An upper limit on a loss, on a mean time, or on the chance that a time is longer than `beyond`.

    `part` is a class, a kind of source or a node; None is all the traffic.
    """

    part: Any
    quantity: str
    limit: float
    beyond: float | None = None

    def __str__(self) -> str:
        what = "loss" if self.quantity == "loss" else f"mean {self.quantity}"
        what = what if self.beyond is None else f"chance of a {self.quantity} above {self.beyond:g}"
        if self.part is None:
            return f"the {what}"
        return f"the {what} of " + (f"the {self.part} class" if isinstance(self.part, str) else _part_name(self.part))

    def measure(self, result: Any) -> float:
        """Its value in the result for its part. Of several classes or times, the worst."""
        if self.quantity == "loss":
            return float(np.max(result.loss))
        if hasattr(result, "nodes"):
            return self._from_end_to_end(result)
        if not hasattr(result, self.quantity):
            raise NotAvailableError(f"nobody waits in this {type(result.model).__name__}; its only target is loss=")
        time = getattr(result, self.quantity)
        return float(time.mean() if self.beyond is None else time.sf(self.beyond))

    def _from_end_to_end(self, result: Any) -> float:
        if self.beyond is not None:
            raise NotAvailableError(
                f"a network has the law of the {self.quantity} at each node, but not from end to end. Name the nodes, "
                f"as in {self.quantity}_quantile={{0: (0.99, 10), 1: (0.99, 10)}}."
            )
        if "branches" not in result.model.parameters:
            return math.fsum(getattr(node, self.quantity).mean() for node in result.nodes)
        held = math.fsum(
            getattr(node, "queue" if self.quantity == "wait" else "system").mean() for node in result.nodes
        )
        return held / (result.model.arrivals.rate * (1 - result.loss))  # Little's law, over all paths of a tree


def _part_name(part: Any) -> str:
    return repr(part) if isinstance(part, Source) else f"number {part}"


def _target(name: str, part: Any, value: Any) -> Target:
    if name == "loss":
        if (limit := check.probability("loss", value)) < _LEAST_LOSS:
            raise ModelError(f"loss must be at least 1e-290, got {limit:g}: a buffer can seldom promise no loss at all")
        return Target(part, "loss", limit)
    if name.startswith("mean_"):
        return Target(part, name.removeprefix("mean_"), check.positive(name, value))
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ModelError(f"{name} must be a pair (share, time): (0.99, 20) keeps 99% within 20. Got {value!r}")
    share, time = check.number(f"the share in {name}", value[0]), check.number(f"the time in {name}", value[1])
    if not 0 < share < 1 or time < 0:
        raise ModelError(f"{name} is (share, time), the share between 0 and 1 and the time not negative; got {value!r}")
    return Target(part, name.removesuffix("_quantile"), 1 - share, time)


def parse(**given: Any) -> list[Target]:
    """The targets in some keywords. Each is None, a value, or a dict of values by part; losses may be a list."""
    targets = []
    for name, value in given.items():
        if name == "loss" and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0):
            value = dict(enumerate(value))
        by_part = {} if value is None else value if isinstance(value, Mapping) else {None: value}
        targets += [_target(name, part, own) for part, own in by_part.items()]
    if not targets:
        raise ModelError(f"give at least one target: {', '.join(f'{name}=' for name in given)}")
    return targets


class Goal:
    """Some targets, and the method by which a model is held against them."""

    def __init__(
        self,
        targets: list[Target],
        approximation: str | None,
        solver: Callable[[Any], Any] | None,
        options: dict[str, Any],
    ) -> None:
        if solver is not None and (approximation is not None or options or not callable(solver)):
            raise ModelError("solver must be a function of a model, and takes the place of approximation and options")
        if approximation is not None and not isinstance(approximation, str):
            raise ModelError(f"approximation must be a name, got {approximation!r}")
        self.targets, self.approximation, self.solver, self.options = targets, approximation, solver, options

    def solve(self, model: Any) -> Any:
        """The model's result."""
        if self.solver is not None:
            return self.solver(model)
        if self.approximation is None:
            return called(model.solve, (), self.options)
        if not hasattr(model, "approximate"):
            raise NotAvailableError(f"this {type(model).__name__} has no approximations; leave approximation out")
        return called(model.approximate, (self.approximation,), self.options)

    def measures(self, model: Any, *, absent: Iterable[Any] = ()) -> dict[Target, float]:
        """The value of each target, but for the parts that are `absent`."""
        whole, absent = cache(lambda: self.solve(model)), list(absent)
        of_kind = cache(lambda source: self._of_kind(model, source))

        def measure(target: Target) -> float:
            if (part := target.part) is None:
                return target.measure(whole())
            if isinstance(part, Source):
                return target.measure(of_kind(part))
            if part in ("high", "low") and hasattr(whole(), part):
                return target.measure(getattr(whole(), part))
            if hasattr(whole(), "nodes") and part in range(len(whole().nodes)):
                return target.measure(whole().nodes[part])
            if "demands" in model.parameters and part in range(len(model.demands)) and target.quantity == "loss":
                return float(np.max(whole().loss[..., part]))
            raise ModelError(
                f"a target names {part!r}, which this {type(model).__name__} does not have. The keys are 'high' and "
                "'low' for priorities, a source for a Multiplexer, and the number of a node or of a class of calls."
            )

        return {target: measure(target) for target in self.targets if target.part not in absent}

    def _of_kind(self, model: Any, source: Source) -> Any:
        if not hasattr(model, "solve_class") or self.approximation or self.solver:
            raise NotAvailableError("targets for one kind of source need a Multiplexer, and its exact solution")
        if not (members := [place for place, own in enumerate(model.sources) if own == source]):
            raise ModelError(f"a target names {source!r}, which is not among the sources")
        return called(model.solve_class, (members,), self.options)


def called(method: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Call a solver. A keyword that it does not know is most likely a misspelt target."""
    own, hint = inspect.signature(method).parameters, f"The targets are {', '.join(TARGETS)}."
    if not any(one.kind is one.VAR_KEYWORD for one in own.values()):
        for option in options:
            check.choice("keyword", option, [*TARGETS, "approximation", "solver", *list(own)[len(arguments) :]])
    try:
        return method(*arguments, **options)
    except ModelError as error:
        if str(error).startswith("unknown option"):
            raise ModelError(f"{error} {hint}") from None
        raise


def worst(values: Mapping[Target, float]) -> tuple[float, str]:
    """The largest ratio of a value to its limit, and that in words."""
    if not values:
        return 0.0, "no target applies"
    target = max(values, key=lambda one: values[one] / one.limit)
    return values[target] / target.limit, f"{target} is {values[target]:.4g}, against a target of {target.limit:.4g}"
