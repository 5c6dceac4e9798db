"""The parameters that can be dimensioned, and how each model is rebuilt at a new value."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import ModelError, NotAvailableError
from ..traffic import Deterministic, Erlang, Exponential, Hyperexponential, PhaseType

_BUFFERS = ("capacity", "capacities", "high_capacity", "low_capacity")
_SERVERS = ("servers", "channels")
_RATES = ("service_rate", "high_service_rate", "low_service_rate", "call_service_rate", "data_service_rate")
_CHANCES = ("service_probability", "service_probabilities")


@dataclass(frozen=True)
class Knob:
    """One number that makes a model better as it grows.

    `kind` is ``"buffer"``, ``"servers"`` or ``"rate"``. `part` is the only class or node that it helps, if there is
    one. `setting` turns the number into the answer, and `ceiling` says why it cannot pass `most`.
    """

    name: str
    kind: str
    build: Callable[[Any], Any]
    start: float
    least: float = 0
    most: float = math.inf
    part: Any = None
    ceiling: str = ""
    setting: Callable[[Any], Any] = lambda value: value


def at_rate(service: Any, rate: float) -> Any:
    """A service time of the same shape, with the mean ``1 / rate``."""
    speed = rate * service.mean()
    if isinstance(service, Exponential):
        return Exponential(rate)
    if isinstance(service, Deterministic):
        return Deterministic(1 / rate)
    if isinstance(service, Erlang):
        return Erlang(service.stages, rate * service.stages)
    if isinstance(service, Hyperexponential):
        return Hyperexponential(service.weights, service.rates * speed)
    if isinstance(service, PhaseType):
        return PhaseType(service.alpha, service.T * speed)
    if not hasattr(service, "dist"):
        raise NotAvailableError(f"the service time {service!r} cannot be rescaled")
    shapes = service.dist.numargs
    given = {"loc": 0, "scale": 1} | dict(zip(("loc", "scale"), service.args[shapes:], strict=False)) | service.kwds
    return service.dist(*service.args[:shapes], **(given | {name: given[name] / speed for name in ("loc", "scale")}))


def names(model: Any) -> list[str]:
    """What can be dimensioned in a model."""
    found = [name for name in (*_BUFFERS, *_SERVERS, *_RATES, *_CHANCES) if name in model.parameters]
    return found + ["service_rate"] * ("service" in model.parameters or "services" in model.parameters)


def knob(model: Any, name: str, node: int | None) -> Knob:
    """The knob of a name. In a tandem it sets every node, or only `node`."""
    kind, own = type(model).__name__, names(model)
    if not own:
        raise ModelError(f"this {kind} has no capacity, servers or service rate to dimension; try values with qt.sweep")
    if name == "capacity" and name not in own:
        raise ModelError(f"this {kind} has no single capacity to dimension; choose from: {', '.join(own)}")
    check.choice(f"parameter to dimension in this {kind}:", name, own)
    if "capacities" in model.parameters:
        return _of_tandem(model, name, node)
    if node is not None:
        raise ModelError(f"node is for a tandem, not for this {kind}")

    def build(value: Any) -> Any:
        if name not in model.parameters:
            return model.replace(service=at_rate(model.service, value))
        return model.replace(**{name: value})

    part = next((one for one in ("high", "low") if name.startswith(one)), None)
    if name in _SERVERS:
        return _servers(model, name)
    if "demands" in model.parameters:
        return Knob(name, "servers", build, model.capacity, 1)
    if name in _BUFFERS:
        least = 1 if part == "low" else model.servers
        return Knob(name, "buffer", build, least, least, part=part)
    now = getattr(model, name) if name in model.parameters else 1 / model.service.mean()
    return _rate(name, build, now, getattr(model, "load", 0), "low" if part == "low" else None)


def _rate(name: str, build: Callable[[Any], Any], now: float, load: float, part: Any) -> Knob:
    most = 1 if name in _CHANCES else math.inf
    return Knob(name, "rate", build, min(now * load / 0.8 or now, most), 0, most, part, "a probability is at most 1")


def _servers(model: Any, name: str) -> Knob:
    now, room = getattr(model, name), "high_capacity" if "high_capacity" in model.parameters else "capacity"
    capacity = model.parameters.get(room)
    if "generator" in model.parameters and np.ndim(now):  # a capacity that varies moves equally in every state
        above = np.asarray(now) - np.min(now)
        least = int(not above.any())

        def sizes(lowest: int) -> list[int]:
            return (above + lowest).tolist()

        return Knob(name, "servers", lambda k: model.replace(**{name: sizes(k)}), np.min(now), least, setting=sizes)
    if capacity is not None and capacity == now:  # no waiting room, and it stays so
        return Knob(name, "servers", lambda k: model.replace(**{name: k, room: k}), model.load * now, 1)
    if name == "channels":
        start = model.call_rate / model.call_service_rate + model.data.rate / model.data_service_rate
    else:
        start = model.load * now if hasattr(model, "load") else np.max(model.offered_load())
    most, ceiling = capacity or math.inf, f"{room}={capacity} counts the places in service too, so raise it"
    return Knob(name, "servers", lambda k: model.replace(**{name: k}), min(start, most), 1, most, ceiling=ceiling)


def _of_tandem(model: Any, name: str, node: int | None) -> Knob:
    size = len(model.capacities)
    if node is not None and check.count("node", node, least=0) >= size:
        raise ModelError(f"node must be from 0 to {size - 1}, got {node}")
    chosen = range(size) if node is None else [int(node)]
    field = name if name in model.parameters else "services"
    servers = getattr(model, "servers", (1,) * size)

    def build(value: Any) -> Any:
        values = list(getattr(model, field))
        for i in chosen:
            values[i] = at_rate(values[i], value) if field == "services" else value
        return model.replace(**{field: values})

    if name == "capacities":
        least = max(servers[i] for i in chosen)
        return Knob(name, "buffer", build, least, least, part=node)
    offered = (model.arrivals if "arrivals" in model.parameters else model.source).rate
    if name != "servers":
        return _rate(name, build, 1, offered / min(servers[i] for i in chosen), node)
    most = min(model.capacities[i] or math.inf for i in chosen)
    start = min(max(offered * model.services[i].mean() for i in chosen), most)
    return Knob(
        name, "servers", build, start, 1, most, node, "capacities count the places in service too, so raise them"
    )
