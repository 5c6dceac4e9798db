"""The result for two classes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ... import _checks as check
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import ZERO, Mixture, ShiftedDiscrete
from ...errors import TooLargeError
from ...results import TwoClasses
from .._core.results import SlottedResult
from .classes import Classes

_LARGEST_TABLE = 5000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PriorityResult(TwoClasses[DiscreteDistribution]):
    """A `Result` for the cells of both classes together, with one for each class.

    Attributes
    ----------
    high, low : Result
        A class's wait and sojourn are those of its cells that get through. An evicted cell counts as lost.
    """

    high: SlottedResult
    low: SlottedResult
    _covariance: Callable[[], float]
    _joint: Callable[[int], Array]

    @cached_property
    def covariance(self) -> float:
        """The covariance of the two queues."""
        return float(self._covariance())

    def joint(self, upto: int) -> Array:
        """Entry [h, l] is the probability that h high cells and l low ones are left waiting, each from 0 to `upto`."""
        if (upto := check.count("upto", upto, least=0)) > _LARGEST_TABLE:
            raise TooLargeError(f"upto may be at most {_LARGEST_TABLE:,}, got {upto:,}")
        return self._joint(upto)


def together(
    link: Classes,
    both: SlottedResult,
    high: SlottedResult,
    low: SlottedResult,
    covariance: Callable[[], float],
    joint: Callable[[int], Array],
    residual: float = 0.0,
) -> PriorityResult:
    """The whole result. `both` is the single buffer's, which has the right numbers of cells but not the waits."""
    carried = [rate * (1 - part.loss) for rate, part in zip(link._rates, (high, low), strict=True)]
    wait = Mixture(carried, [high.wait, low.wait]) if any(carried) else ZERO
    return PriorityResult(
        model=link,
        method=low.method,
        queue=both.queue,
        system=both.system,
        wait=wait,
        sojourn=ShiftedDiscrete(wait, 1),
        loss=both.loss,
        residual=max(residual, both.residual),
        iterations=both.iterations + high.iterations,
        high=high,
        low=low,
        _covariance=covariance,
        _joint=joint,
    )
