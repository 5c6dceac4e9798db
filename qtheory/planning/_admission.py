"""Admission control: whether one more source may join, and how many of each kind a link can take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..erlang import _least
from ..errors import ModelError, UnstableError
from ..traffic import Source, superpose
from ._bandwidth import kinds
from ._dimension import require_queue
from ._rules import judge
from ._targets import TARGETS, Goal, parse

#: Targets that still hold at this load set no limit to the sources.
_ABSURD_LOAD = 4


@dataclass(frozen=True, repr=False)
class Decision:
    """The answer to a request for admission. It is true if the source may join.

    Attributes
    ----------
    admitted : bool
    reason : str
        The target that is missed by most, or met most narrowly.
    model
        The queue with the new source in it, whichever the answer.
    """

    admitted: bool
    reason: str
    model: Any

    def __bool__(self) -> bool:
        return self.admitted

    def __repr__(self) -> str:
        return f"{'admitted' if self else 'refused'}: {self.reason}"


def goal_of(keywords: dict[str, Any]) -> Goal:
    """The targets and the method in the keywords of `dimension`."""
    options = dict(keywords)
    targets = parse(**{name: options.pop(name, None) for name in TARGETS})
    return Goal(targets, options.pop("approximation", None), options.pop("solver", None), options)


def _input(model: Any, into: Any) -> str:
    """The parameter that takes a new source."""
    require_queue(model)
    if "high" in model.parameters:
        return check.choice("class to join, into=", into, ["high", "low"])
    if into is not None:
        raise ModelError(f"into is for a model with priorities, not for this {type(model).__name__}")
    for name in ("sources", "arrivals", "source", "data", "branches"):
        if name in model.parameters:
            return name
    raise ModelError(f"this {type(model).__name__} is not fed by sources; vary its arrival rate with qt.sweep")


def _fed(model: Any, inputs: dict[str, list[Any]]) -> Any:
    """The model with these lists of sources, each joined into one where it takes only one."""
    changes: dict[str, Any] = {}
    for name, own in inputs.items():
        if isinstance(getattr(model, name), Source):
            if not own:
                raise ModelError(
                    f"this {type(model).__name__} needs a source in each class, so it has no region; use admit"
                )
            changes[name] = superpose(own) if len(own) > 1 else own[0]
        else:
            changes[name] = own
    return model.replace(**changes)


def _decide(goal: Goal, model: Any, sources: Any, absent: Sequence[Any] = ()) -> Decision:
    empty = [name for name in ("high", "low") if getattr(model, name, None) == () and not model.shared]
    try:
        ratio, reason = judge(goal, model, sources, [*absent, *empty])
    except UnstableError:
        ratio, reason = np.inf, f"the load would be {model.load:.4g}, and the queue would grow without bound"
    return Decision(bool(ratio <= 1), reason, model)


def _one(source: Any) -> Any:
    if not isinstance(source, Source):
        raise ModelError(f"expected one source, such as qt.IBP or qt.IPP, got {source!r}")
    kinds(source)
    return source


def admit(model: Any, source: Source, *, into: str | None = None, **targets: Any) -> Decision:
    """May one more source join, so that every target still holds?

    Parameters
    ----------
    model : a queue or network that is fed by sources
    source : source
    into : {"high", "low"}
        Its class, if the model has priorities.
    **targets
        The targets of `dimension`, each for all the traffic or by class; also its `approximation` or `solver`.

    Examples
    --------
    >>> import qtheory as qt
    >>> voice, data = qt.IBP(0.05, 0.1, 0.5), qt.IBP(0.1, 1, 0.8)
    >>> link = qt.PriorityMultiplexer([voice] * 4, [data] * 2, capacity=30, evict="low")
    >>> admit(link, data, into="low", loss={"low": 1e-3}, mean_wait={"high": 1})
    admitted: the loss of the low class is 0.0006706, against a target of 0.001
    """
    name, goal = _input(model, into), goal_of(targets)
    present = getattr(model, name)
    joined = [*([present] if isinstance(present, Source) else present), _one(source)]
    return _decide(goal, _fed(model, {name: joined}), joined if name == "arrivals" else None)


def _refuser(model: Any, sources: Sequence[Any], into: Sequence[Any], targets: dict[str, Any]) -> Callable[..., bool]:
    """A function of how many there are of each kind of source: whether that is too many."""
    names, goal = [_input(model, one) for one in into], goal_of(targets)
    if not all(_one(source).rate for source in sources):
        raise ModelError("a source of rate 0 could be admitted without end")
    if getattr(model, "shared", ()):
        model = model.replace(high=model.shared, shared=(), fraction=None)

    @cache
    def refuses(*counts: int) -> bool:
        inputs: dict[str, list[Any]] = {name: [] for name in (["high", "low"] if "high" in model.parameters else names)}
        for name, source, count in zip(names, sources, counts, strict=True):
            inputs[name] += [source] * count
        if not (present := [source for own in inputs.values() for source in own]):
            return False
        decision = _decide(goal, _fed(model, inputs), present, [one for one in sources if one not in present])
        if decision and decision.model.load > _ABSURD_LOAD:
            raise ModelError(
                f"the targets still hold at a load of {decision.model.load:.3g}, so they set no limit. With a finite "
                "capacity, give every class a target for its loss."
            )
        return not decision

    return refuses


def most_sources(model: Any, source: Source, *, into: str | None = None, **targets: Any) -> int:
    """The most copies of a source that a model can carry, in place of its own. The arguments are those of `admit`.

    Examples
    --------
    >>> import qtheory as qt
    >>> most_sources(qt.Queue(qt.Poisson(1), qt.Exponential(10)), qt.Poisson(0.3), mean_sojourn=0.5)
    26
    """
    return _least(_refuser(model, [source], [into], targets), 1) - 1


def admissible_region(
    model: Any, first: Source, second: Source, *, into: tuple[str, str] | None = None, **targets: Any
) -> Array:
    """The mixes of two kinds of source that a model can carry, in place of its own sources.

    The boundary is followed from one end to the other, on the understanding that one more source never helps.

    Parameters
    ----------
    model, **targets
        As for `admit`. A target for a kind or class that is not in the mix does not count.
    first, second : source
    into : pair of {"high", "low"}
        The class of each, if the model has priorities.

    Returns
    -------
    ndarray of int
        Entry i is the most of `second` that fit beside i of `first`. It ends with the most of `first`.

    Examples
    --------
    >>> import qtheory as qt
    >>> slow, fast = qt.IBP(0.05, 0.2, 0.9), qt.IBP(0.1, 0.5, 0.9)
    >>> link = qt.Multiplexer([slow], capacity=20)
    >>> admissible_region(link, fast, slow, loss=1e-4, approximation="peak-rate").tolist()
    [5, 2, 0]
    """
    if into is not None and (not isinstance(into, tuple | list) or len(into) != 2):
        raise ModelError(f"into must name the class of each source, such as ('high', 'low'); got {into!r}")
    refuses = _refuser(model, [first, second], into or (None, None), targets)
    edge: list[int] = []
    for count in progress(range(_least(lambda n: refuses(n, 0), 1)), "following the boundary"):
        guess = 2 * edge[-1] - edge[-min(2, count)] + 1 if edge else 1
        edge.append(_least(lambda n, count=count: refuses(count, n), guess) - 1)  # type: ignore[misc]
    return np.array(edge)
