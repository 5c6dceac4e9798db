"""The packets of calls, event by event. Importing this module loads numba."""

from __future__ import annotations

import numba
import numpy as np

from .._types import Array


@numba.njit(cache=True)
def packet_gaps(
    size: int,
    calls: int,
    call_rate: float,
    holding_rate: float,
    lines: int,
    packet_rate: float,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """The next `size` gaps, and the calls that are present after them."""
    gaps, done = np.zeros(size), 0
    while done < size:
        active = min(calls, lines)
        total = call_rate + active * (holding_rate + packet_rate)
        gaps[done] += rng.standard_exponential() / total
        event = rng.random() * total
        if event <= call_rate:
            calls += 1
        elif event <= call_rate + active * holding_rate:
            calls -= 1
        else:
            done += 1
    return gaps, calls
