"""Small losses from simulations of small buffers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._model import require_model, warn
from .._types import Array, Seed
from ..errors import ModelError
from ..simulation import simulate


@dataclass(frozen=True, eq=False)
class LossLine:
    """The line ``loss = height * decay**capacity`` through simulated losses, kept with their 95% `intervals`."""

    height: float
    decay: float
    capacities: Array
    intervals: Array

    def loss(self, capacity: ArrayLike) -> Any:
        """The loss on the line. It is too low if the true curve is still flattening where it was simulated."""
        return check.elementwise(lambda flat: self.height * self.decay**flat, check.points("capacity", capacity))


def extrapolate_loss(model: Any, capacities: Iterable[int], *, length: int = 10**6, rng: Seed = 0) -> LossLine:
    """Simulate a few small buffers, and fit a line to the logarithms of their losses, weighted by their precision.

    Parameters
    ----------
    model : a queue with one capacity
    capacities : list of int
        Two or more, each small enough for a run to see many losses. A warning says so if one is not.
    length, rng
        For each simulation.

    Returns
    -------
    LossLine

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, chapter 6.
    """
    require_model(model)
    sizes = np.array(sorted({check.count("each of capacities", capacity) for capacity in capacities}))
    if len(sizes) < 2:
        raise ModelError("capacities must hold at least two different sizes")
    generator = check.random_generator(rng)
    runs = [simulate(model.replace(capacity=size), length, rng=generator) for size in sizes]
    losses, intervals = np.array([run.loss for run in runs]), np.array([run.loss_interval() for run in runs])
    if not losses.all():
        raise ModelError(
            f"nothing was lost at capacity={sizes[losses.argmin()]}; use smaller capacities or raise length"
        )
    doubts = [f"at capacity={size}, {run.cautions[-1]}" for size, run in zip(sizes, runs, strict=True) if run.cautions]
    warn(doubts, "extrapolate_loss")
    slope, intercept = np.polyfit(
        sizes, np.log(losses), 1, w=losses / np.maximum(intervals[:, 1] - losses, 1e-9 * losses)
    )
    return LossLine(float(np.exp(intercept)), float(np.exp(slope)), sizes, intervals)
