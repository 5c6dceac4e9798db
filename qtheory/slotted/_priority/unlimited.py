"""Two classes with no limit on the buffer. The high class is a multiplexer of its own, and so is the total."""

from __future__ import annotations

from functools import cached_property

from ..._types import Array
from ...distributions._internal import ZERO, DeferredDiscrete
from ...errors import TooLargeError
from .._core.results import assemble
from .._domain import unchecked
from .._exact import closed_form
from ..output_forms import priority_covariance
from .classes import Classes
from .covariance import dependence, require_phases
from .low_queue import LowQueue, LowSystem
from .low_wait import LowWait
from .results import PriorityResult, together

#: A difference that is smaller than this share of its terms has lost too many digits, and is computed directly.
_CANCELLED = 1e-6


def _high_in_closed_form(link: Classes) -> bool:
    """Whether the high class is phase-geom, and independent of the low one."""
    return set(link._groups) <= {0, 1} and closed_form.applies(link._high_alone)


class _LowClass:
    """Each quantity by the cheapest accurate route, when it is first asked for."""

    def __init__(self, link: Classes) -> None:
        self._link, self._rate = link, link._rates[1]
        self.both, self.high = link._both.solve(), link._high_alone.solve()

    @cached_property
    def _matrices(self) -> Array:
        require_phases(self._link._phases, "the joint law of the two classes")
        return self._link._matrices

    @cached_property
    def _queue(self) -> LowQueue:
        return LowQueue(self._matrices, self._link.load, self.high.queue)

    def _trusted(self, value: float, terms: float) -> bool:
        return value > _CANCELLED * terms or not self.both.queue.mean()

    @cached_property
    def mean(self) -> float:
        mean = self.both.queue.mean() - self.high.queue.mean()
        return mean if self._trusted(mean, self.both.queue.mean()) else self._queue.mean()

    @cached_property
    def _covariance(self) -> float:
        if not self._rate or not self.high.queue.mean():
            return 0.0
        if _high_in_closed_form(self._link):
            high = closed_form.parameters(self._link._high_alone, "the closed form")
            return unchecked(priority_covariance)(self._rate, *high)
        if self.high.queue.mean() < _CANCELLED or self._rate < _CANCELLED:
            return self._queue.covariance()
        found = dependence(self._matrices, self._link.load)
        if found.noise < 1e-7 * abs(found.covariance):
            return found.covariance
        try:
            return self._queue.covariance()
        except TooLargeError:
            if found.noise < 1e-5 * abs(found.covariance):
                return found.covariance
            raise TooLargeError(
                f"the covariance is too small, at most {abs(found.covariance) + found.noise:.0e}, to be told from "
                "rounding, and the joint law that would give it is out of reach; 'dual-buffer' takes it as 0"
            ) from None

    def covariance(self) -> float:
        return self._covariance

    def queue_moment(self, order: int) -> float | None:
        if order != 2:
            return self.mean if order == 1 else None
        variance = self.both.queue.var() - self.high.queue.var() - 2 * self._covariance
        return variance + self.mean**2 if self._trusted(variance, self.both.queue.var()) else None

    def system_moment(self, order: int) -> float | None:
        return self.mean + self._rate if order == 1 else None

    def wait_moment(self, order: int) -> float | None:
        return self.mean / self._rate if order == 1 else None

    def queue(self) -> LowQueue:
        return self._queue

    def system(self) -> LowSystem:
        return LowSystem(self._queue, self._matrices)

    def wait(self) -> LowWait:
        return LowWait(self._matrices)

    def joint(self, upto: int) -> Array:
        return self._queue.joint(upto)


def has_closed_form(link: Classes) -> bool:
    """Whether formulas give the means, the variances and the covariance."""
    return link.capacity is None and _high_in_closed_form(link) and closed_form.gives_moments(link._both)


def by_closed_form(link: Classes) -> PriorityResult:
    """Solve such a model."""
    return _solve(link, "closed-form")


def solve(link: Classes) -> PriorityResult:
    """Solve any priority multiplexer with no capacity."""
    return _solve(link, "matrix-analytic")


def _solve(link: Classes, method: str) -> PriorityResult:
    low = _LowClass(link)
    if link._rates[1]:
        queue = DeferredDiscrete(low.queue_moment, low.queue)
        system = DeferredDiscrete(low.system_moment, low.system)
        wait = DeferredDiscrete(low.wait_moment, low.wait)
        result = assemble(link, method, queue, system, wait, _part="low")
    else:
        result = assemble(link, method, ZERO, ZERO, ZERO, _part="low")
    return together(link, low.both, low.high, result, low.covariance, low.joint, low.high.residual)
