"""The distribution of an unlimited queue that is nearly always empty, for many IBP sources.

Its tails are too small to be seen in its transform. But its busy periods are short, so a queue that starts empty soon
settles. The sources move one kind at a time, which needs no matrix of the joint phase, and nothing is subtracted.
"""

from __future__ import annotations

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import TooLargeError
from ..traffic import Superposition
from ._poles import on_off_kinds
from ._slot import serve

_TOLERANCE, _MOST_WORK = 1e-10, 10**10


def probabilities(arrivals: Superposition, reach: int) -> Array:
    """The law of the queue, out to where the rest is negligible beside the tail at `reach`."""
    levels = reach + 24
    while (law := _settled(arrivals, levels))[-1] > _TOLERANCE * law[reach + 1 :].sum():
        levels *= 2
    return law


def _settled(arrivals: Superposition, levels: int) -> Array:
    kinds = [Superposition([kind.source] * kind.copies) for kind in arrivals._kinds]
    factors = [arrivals._background[:, None, None], *(kind.matrices for kind in kinds)]
    forgetting = min(on_off.turn_on + on_off.turn_off for on_off, _ in on_off_kinds(arrivals))
    slots = _MOST_WORK // (levels * arrivals.phases * sum(len(one) * len(one[0]) for one in factors))
    if slots > 25 / forgetting + levels:
        joint: Array = np.eye(levels, 1)
        for kind in kinds:
            joint = np.kron(joint, kind.stationary)
        tails = np.zeros(levels)
        for _ in progress(range(slots), "following the queue"):
            for matrices in factors:
                joint = _arrive(joint, matrices, levels)
            joint = serve(joint, levels, 1)
            law = joint.sum(axis=1) / joint.sum()
            earlier, tails = tails, np.cumsum(law[::-1])[::-1]
            if (tails - earlier <= _TOLERANCE * forgetting * tails + 1e-300).all():
                return law
    raise TooLargeError(
        "at so light a load, this distribution is out of reach that far for so many phases. The mean and the variance "
        "are still exact; for more, use fewer kinds of source."
    )


def _arrive(joint: Array, matrices: Array, top: int) -> Array:
    """Move the kind whose phase varies slowest, and make it the fastest. Contents above `top` are gathered there."""
    rows, size = len(joint), matrices.shape[1]
    own = joint.reshape(rows, size, -1).swapaxes(1, 2).reshape(-1, size)
    offered = np.zeros((rows + len(matrices) - 1, joint.shape[1]))
    for cells, matrix in enumerate(matrices):
        offered[cells : cells + rows] += (own @ matrix).reshape(rows, -1)
    if len(offered) > top + 1:
        offered[top] = offered[top:].sum(axis=0)
    return offered[: top + 1]
