"""The least value of a parameter that meets a target."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

from .. import _checks as check
from ..errors import ModelError, TooLargeError


def dimension(model: Any, parameter: str, *, loss: float) -> int:
    """The least capacity at which the exact loss is at most `loss`.

    Parameters
    ----------
    model : a queue with one capacity
        Its own capacity is ignored.
    parameter : {"capacity"}
    loss : float
        The target, from 1e-290 to 1.

    Raises
    ------
    ModelError
        If the queue is overloaded by more than the target allows, so that no buffer is enough.

    Examples
    --------
    >>> import qtheory as qt
    >>> dimension(qt.Multiplexer([qt.IBP(0.1, 0.5, 0.9)] * 8), "capacity", loss=1e-6)
    222
    """
    check.choice("parameter to dimension:", parameter, ["capacity"])
    if not hasattr(model, "solve"):
        raise ModelError(f"model must be a queue, such as qt.Multiplexer or qt.Queue, got {model!r}")
    if "capacity" not in model.parameters:
        raise ModelError(f"a {type(model).__name__} has no single capacity to dimension; try values with qt.sweep")
    if (target := check.probability("loss", loss)) < 1e-290:
        raise ModelError(f"loss must be at least 1e-290, got {target:g}: a buffer can seldom promise no loss at all")
    if model.load > 1 and target <= (floor := 1 - 1 / model.load) * (1 + 1e-12):
        raise ModelError(
            f"no capacity can meet loss={target:g}: at a load of {model.load:.6g}, a share of {floor:.6g} is lost "
            "however large the buffer. Lower the load, add servers, or accept a higher loss."
        )

    @cache
    def lost(capacity: int) -> float:
        try:
            return model.replace(capacity=capacity).solve().loss
        except TooLargeError as error:
            raise TooLargeError(f"loss={target:g} cannot be dimensioned, at capacity={capacity}: {error}") from None

    # Loss falls nearly geometrically, so its last slope says how far to go. Any falling loss would do.
    low, high = model.servers - 1, model.servers
    while lost(high) > target:
        step = 3 * (high - model.servers) + 4
        if low >= model.servers and lost(high) < lost(low):
            slope = math.log(lost(low) / lost(high)) / (high - low)
            step = min(step, math.ceil(1.05 * math.log(lost(high) / target) / slope) + 1) if slope else step
        low, high = high, high + step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if lost(middle) > target else (low, middle)
    return high
