"""What a solver, an approximation and a simulation all return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .distributions import DiscreteDistribution, Distribution
from .errors import NotAvailableError

__all__ = ["Result"]

Time = TypeVar("Time", bound=Distribution, covariant=True)

_MEASURES: dict[str, Callable[[Result[Any]], float]] = {
    "queue_mean": lambda result: result.queue.mean(),
    "queue_var": lambda result: result.queue.var(),
    "system_mean": lambda result: result.system.mean(),
    "wait_mean": lambda result: result.wait.mean(),
    "wait_var": lambda result: result.wait.var(),
    "sojourn_mean": lambda result: result.sojourn.mean(),
    "loss": lambda result: result.loss,
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Generic[Time]):
    """The steady state of a queue.

    Attributes
    ----------
    model
        The queue that was solved.
    method : str
        How it was solved.
    queue, system : DiscreteDistribution
        The number waiting, and the number waiting or in service.
    wait, sojourn : Distribution
        The time that an admitted customer spends before service, and in all. Discrete for a slotted queue.
    loss : float
        Lost arrivals over offered arrivals.
    residual : float
        How far the numerical solution is from satisfying its own equations; 0 for a formula or a simulation.
        It says nothing about the error of an approximation.
    """

    model: Any
    method: str
    queue: DiscreteDistribution
    system: DiscreteDistribution
    wait: Time
    sojourn: Time
    loss: float
    residual: float = 0.0

    def summary(self) -> dict[str, float]:
        """The headline numbers by name. One that the method cannot give is left out."""
        values = {}
        for name, measure in _MEASURES.items():
            try:
                values[name] = measure(self)
            except NotAvailableError:
                continue
        return values

    def _rows(self) -> list[tuple[str, str]]:
        names = ("queue", "system", "wait", "sojourn")
        rows = [(name, repr(getattr(self, name)).removeprefix("<distribution: ").removesuffix(">")) for name in names]
        return [*rows, ("loss", f"{self.loss:.6g}")]

    def __repr__(self) -> str:
        heading = f"{type(self.model).__name__}, by {self.method}"
        return "\n".join([heading, *(f"  {name:<8} {text}" for name, text in self._rows())])
