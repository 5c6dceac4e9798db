"""Targets that can be seen to be out of reach, or to ask for nothing, before any search."""

from __future__ import annotations

import math
from typing import Any

from ..continuous import Queue, UnreliableServers
from ..errors import ModelError
from ..slotted import PriorityMultiplexer
from ..traffic import Exponential
from ._knobs import Knob
from ._targets import Target


def refuse_hopeless(model: Any, knob: Knob, targets: list[Target]) -> None:
    """Raise the error that says why, if there is one."""
    if knob.kind == "buffer":
        if knob.part is None and model.load > 1:
            _overloaded(model, targets)
        return
    room = model.parameters.get("capacities", [model.parameters.get("capacity", 0)])
    if all(places is None for places in room) and all(target.quantity == "loss" for target in targets):
        raise ModelError("with unlimited room nothing is lost; give the model a capacity, or a target for its delay")
    if knob.kind == "servers" and isinstance(model, Queue | UnreliableServers):
        service = model._service if isinstance(model, Queue) else Exponential(model.service_rate)
        for target in (one for one in targets if one.quantity == "sojourn"):
            if (floor := service.mean() if target.beyond is None else service.sf(target.beyond)) > target.limit:
                raise ModelError(
                    f"no servers can meet the target: {target} is {floor:.4g} from the service alone, against a target "
                    f"of {target.limit:.4g}. Dimension the service_rate."
                )


def _overloaded(model: Any, targets: list[Target]) -> None:
    """What the servers cannot carry is lost."""
    floors: dict[Any, float] = {None: 1 - 1 / model.load}
    if isinstance(model, PriorityMultiplexer):
        shared = math.fsum(one.rate * share for one, share in zip(model.shared, model._fractions, strict=True))
        high = shared + math.fsum(one.rate for one in model.high)
        rates = {"high": high, "low": model.load - high}
        for name, rate in rates.items():  # the class that gives way has only what the other leaves
            left = max(1 - (model.load - rate), 0) if model.evict == name else 1
            floors[name] = 1 - left / rate if rate > 1e-12 else 0
    for target in targets:
        if target.limit <= (floor := floors.get(target.part, 0)) * (1 + 1e-12) and target.limit < 1:
            whose = "" if target.part is None else f" of the {target.part} class"
            raise ModelError(
                f"no capacity can meet loss={target.limit:g}: at a load of {model.load:.6g}, a share of {floor:.6g}"
                f"{whose} is lost however large the buffer. Lower the load, add servers, or accept a higher loss."
            )
