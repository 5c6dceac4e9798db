"""An access network, sized one level after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .. import _checks as check
from ..continuous import Queue
from ..errors import ModelError
from ..traffic import ContinuousSource, Exponential, superpose
from ..traffic._two_state_fits import fit_superposition
from ._admission import goal_of
from ._dimension import least
from ._knobs import knob


def dimension_access(
    subscriber: ContinuousSource,
    inputs: Sequence[int],
    *,
    capacity: int | None = None,
    match: str = "arrivals",
    superposition: str | Sequence[str] = "exact",
    approximation: str | Sequence[str | None] | None = None,
    **targets: Any,
) -> tuple[Queue, ...]:
    """The link speeds of a tree that gathers the traffic of equal subscribers (Tian 2007, section 5.9).

    At each level the inputs are superposed, an exponential server is sized for them, and its departures are replaced
    by a two-state MMPP, which is an input of the next level. So only the first level can be exact.

    Parameters
    ----------
    subscriber : Markovian source
    inputs : list of int
        How many links come together at each level, from the subscribers on: ``[100, 10, 10]`` is 100 to a DSLAM, 10
        DSLAMs to a switch, and 10 switches.
    capacity : int or None
        Of every queue.
    match : str
        What that MMPP is fitted to. ``"arrivals"`` takes the level's own inputs, since a queue hardly changes long
        bursts. Tian's ``"poles"``, ``"moments"`` and ``"dispersion"`` are fits to its departures, and tend to make the
        later links too slow.
    superposition : {"exact", "fit"}, or one for each level
        ``"fit"`` replaces the inputs by one two-state MMPP, as Tian does above the first level. It takes any number
        of inputs, but can make the link far too slow for a small loss.
    approximation : str, or one for each level, optional
        As for `dimension`.
    **targets
        Those of `dimension`. They hold at each level.

    Returns
    -------
    tuple of Queue
        One for each level, with its ``arrivals``. The speed of its link is ``service.rate``.

    Examples
    --------
    >>> import qtheory as qt
    >>> [round(level.service.rate, 6) for level in dimension_access(qt.Poisson(1), [10, 5], mean_sojourn=0.5)]
    [12.0, 52.0]
    """
    sizes = check.counts("inputs", check.array("inputs", inputs, 1), 1).astype(int).tolist()
    methods, pools = _by_level("approximation", approximation, sizes), _by_level("superposition", superposition, sizes)
    check.choice("match", match, ["arrivals", "dispersion", "moments", "poles"])
    levels: list[Queue] = []
    sources: list[ContinuousSource] = []
    for size, method, pool in zip(sizes, methods, pools, strict=True):
        sources = [_passed_on(levels[-1], sources, match) if levels else subscriber] * size
        exact = check.choice("superposition", pool, ["exact", "fit"]) == "exact"
        queue = Queue(superpose(sources) if exact else fit_superposition(sources), Exponential(1), capacity=capacity)
        speed = knob(queue, "service_rate", None)
        levels.append(speed.build(least(queue, speed, goal_of(targets | {"approximation": method}), sources)))
    return tuple(levels)


def _passed_on(queue: Queue, sources: list[ContinuousSource], match: str) -> ContinuousSource:
    """A two-state source for the departures. The few that a stable queue loses are passed on too."""
    if match == "arrivals":
        return fit_superposition(sources)
    return (queue.replace(capacity=None) if queue.load < 1 else queue).solve().output.fit(match)


def _by_level(name: str, value: Any, sizes: list[int]) -> Sequence[Any]:
    values = value if isinstance(value, list | tuple) else [value] * len(sizes)
    if len(values) != len(sizes):
        raise ModelError(f"{name} must be one name, or one for each of the {len(sizes)} levels")
    return values
