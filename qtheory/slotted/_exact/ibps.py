"""The sources of many one-server multiplexers of IBPs, and their moment formulas (Pieloor 1996, 3.12 and 3.13).

Every formula here takes arrays of floats and arrays of `Decimal` alike.
"""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array


def decimals(values: Array) -> Array:
    """The same numbers as an array of `Decimal`, rounded to the digits of the current context."""
    return np.asarray(+np.frompyfunc(Decimal, 1, 1)(values))


class IBPs(NamedTuple):
    """The sources, with a row for each problem.

    Attributes
    ----------
    turn_on, turn_off, peak : ndarray, shape (problems, kinds)
    tails : ndarray, shape (problems, others, cells)
        For each further source, whose slots are independent, the chances of more than 0, 1, ... cells in a slot.
    copies : ndarray, shape (kinds,)
        How many sources there are of each kind.
    """

    turn_on: Array
    turn_off: Array
    peak: Array
    tails: Array
    copies: Array

    def take(self, problems: Any) -> IBPs:
        """Some of the problems."""
        return IBPs(
            self.turn_on[problems], self.turn_off[problems], self.peak[problems], self.tails[problems], self.copies
        )

    def precise(self) -> IBPs:
        """The same in decimals."""
        return IBPs(
            decimals(self.turn_on), decimals(self.turn_off), decimals(self.peak), decimals(self.tails), self.copies
        )

    def counts(self) -> Array:
        """Row j holds the digits of j: the active sources of phase j, or those with the small eigenvalue at root j."""
        shape = (self.copies + 1).tolist()
        return np.indices(shape).reshape(len(shape), math.prod(shape)).T

    def others_short(self, z: Array, distance: Array) -> Array:
        """What the generating function of each further source lacks of 1, at one z per problem; `distance` is 1 - z."""
        total = self.tails[..., -1]
        for cells in range(self.tails.shape[-1] - 2, -1, -1):
            total = total * z[:, None] + self.tails[..., cells]
        return distance[:, None] * total


class Moments:
    """The mean and the variance of each queue, from the law of the phase in the slots that find the system empty.

    With E for an expectation under that law, the mean is ``E[slope] + lead`` and the variance is
    ``E[curve] + rest + growth * mean - mean**2``. The terms cancel heavily when bursts are long or the load is light.
    """

    def __init__(self, sources: IBPs) -> None:
        turn_on, turn_off, peak, tails, copies = sources
        mixing = turn_on + turn_off
        gamma, rate, gap = 1 - mixing, peak * turn_on / mixing, peak * turn_off / mixing
        odds, scale = gamma / mixing, gamma / mixing**2

        # The first three derivatives of the dominant eigenvalue at 1. Those of its logarithm add over the sources.
        cells = np.arange(tails.shape[-1])
        once, twice, thrice = (
            np.tensordot(tails, ways, 1) for ways in (np.ones_like(cells), 2 * cells, 3 * cells * (cells - 1))
        )
        load = once.sum(axis=1) + rate @ copies
        log_second = (twice - once**2).sum(axis=1) + (2 * rate * gap * odds - rate**2) @ copies
        log_third = (thrice - once * (3 * twice - 2 * once**2)).sum(axis=1)
        log_third += (2 * rate**3 + 6 * rate * gap * scale * (peak * gamma - 2 * rate)) @ copies
        second, third = log_second + load**2, log_third + 3 * load * log_second + load**3
        self.spare = spare = 1 - load
        self._lead, self._rest, self._growth = second / (2 * spare), third / (3 * spare), 1 + second / spare

        # What a silent source and an active one add to the derivatives of the eigenvector.
        lingering = 2 * spare[:, None] * scale
        curve_off = 2 * rate * (rate - (1 + gamma) * gap) * scale - (rate * odds) ** 2 + rate * lingering
        curve_on = 2 * gap * (gap * gamma - 2 * rate) * scale - (gap * odds) ** 2 - gap * lingering
        active = sources.counts().T
        silent = copies[:, None] - active
        self._slope = (gap * odds) @ active - (rate * odds) @ silent
        self._curve = self._slope**2 + curve_on @ active + curve_off @ silent

        # The sizes of the terms before any has cancelled, which set the scale of their rounding.
        self._memories, self._load = np.abs(rate * odds) @ copies, load
        self._spreads = np.abs(rate * peak * scale) @ copies

    def __call__(self, idle: Array) -> Array:
        """The means and the variances, as two rows."""
        mean = (idle * self._slope).sum(axis=1) + self._lead
        variance = (idle * self._curve).sum(axis=1) + self._rest + self._growth * mean - mean**2
        return np.array([mean, variance])

    def gradients(self, mean: Array) -> Array:
        """The derivatives of the two moments by the law of the phase, shape (problems, phases, 2)."""
        return np.stack([self._slope, self._curve + (self._growth - 2 * mean)[:, None] * self._slope], axis=-1)

    def magnitudes(self, idle: Array, mean: Array) -> Array:
        """What the two moments would be if none of their terms cancelled."""
        weights = np.abs(idle)
        first = (weights * np.abs(self._slope)).sum(axis=1) + (self._memories + self._load**2) / self.spare
        second = (weights * np.abs(self._curve)).sum(axis=1) + np.abs(self._rest) + self._memories**2
        second += self._spreads / self.spare + np.abs(self._growth * mean) + mean**2
        return np.array([first, second + np.abs(self._growth - 2 * mean) * first])
