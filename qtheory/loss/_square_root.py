"""The square-root rule of Hampshire, Massey, Mitra and Wang: the mean demand, plus so many standard deviations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..errors import ModelError


def targets(loss: ArrayLike, classes: int = 1) -> Array:
    """A target for the loss of each class."""
    values = check.points("loss", loss)
    if values.shape not in ((), (classes,)):
        each = f", or one for each of the {classes} classes" * (classes > 1)
        raise ModelError(f"loss must be one number{each}; got shape {values.shape}")
    if ((values < 1e-290) | (values > 1)).any():
        raise ModelError(f"loss must be above 0 and at most 1, got {loss!r}")
    return np.broadcast_to(values, classes)


def safety_factor(x: ArrayLike) -> Any:
    """The z at which the normal density over the normal cdf is x: the function ψ of the square-root rule.

    Examples
    --------
    >>> safety_factor([0.1, 1]).round(4).tolist()
    [1.6912, -0.3026]
    """
    from scipy.special import erfcx, log_ndtr

    values = check.points("x", x)
    if ((values <= 0) | (values > 1e100)).any():
        raise ModelError(f"x must be above 0 and at most 1e100, got {x!r}")

    def solve(flat: Array) -> Array:
        low, high = -flat, np.full(len(flat), 40.0)
        for _ in range(64):
            z = (low + high) / 2
            left = 0.5 * math.log(2 / math.pi) - np.log(erfcx(np.abs(z) / math.sqrt(2)))
            right = -(z**2) / 2 - 0.5 * math.log(2 * math.pi) - log_ndtr(z)
            below = np.where(z < 0, left, right) > np.log(flat)
            low, high = np.where(below, z, low), np.where(below, high, z)
        return (low + high) / 2

    return check.elementwise(solve, values)


def square_root_capacity(loads: ArrayLike, loss: ArrayLike, demands: ArrayLike | None = None) -> Any:
    """The capacity that the square-root rule asks for, before it is rounded up.

    Parameters
    ----------
    loads : array_like
        Offered loads in erlangs. With `demands`, the last axis runs over the classes.
    loss : float or list
        The target, or one for each class.
    demands : list, optional
        The units that a call of each class holds. By default there is one class, whose calls hold one.

    Examples
    --------
    >>> round(square_root_capacity(84.3, 0.01), 3)
    100.261
    """
    offered = check.nonnegative("loads", check.points("loads", loads))
    if demands is None:
        offered, demands = offered[..., None], [1]
    units = check.counts("demands", check.array("demands", demands, 1), 1)
    if offered.shape[-1:] != units.shape or np.isinf(offered).any():
        raise ModelError(f"loads must be finite, with one for each of the {len(units)} demands")
    spread = np.sqrt(offered @ units**2)
    x = np.maximum(spread * (targets(loss, len(units)) / units).min(), 1e-300)
    capacity = np.maximum(offered @ units + spread * safety_factor(x), 0)
    return capacity if capacity.ndim else float(capacity)
