"""What the three planning problems share."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar

from ... import _checks as check
from ..._frozen import Frozen
from ..._types import Array
from ...errors import ConvergenceError, ModelError, NotAvailableError, TooLargeError
from .infrastructure import Infrastructure
from .plan import Plan
from .programme import Programme


class Problem(Frozen):
    """An integer programme, with heuristics beside it."""

    network: Infrastructure
    _heuristics: ClassVar[Mapping[str, Callable[..., Plan]]]
    _fallback: ClassVar[str]
    _infeasible: ClassVar[str]

    def _programme(self) -> tuple[Programme, Callable[[Array], Plan]]:
        """The programme, and the function that reads a plan from the values of its variables."""
        raise NotImplementedError

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names that `approximate` takes."""
        return tuple(self._heuristics)

    def approximate(self, method: str, **options: Any) -> Plan:
        """A plan by a heuristic. The class's documentation lists their names and options."""
        return check.call(method, self._heuristics[check.choice("heuristic", method, self._heuristics)], self, options)

    def solve(self, *, time_limit: float = 60.0) -> Plan:
        """The cheapest plan, by `scipy.optimize.milp`. Ties are broken by a fixed rule, not by the solver.

        Parameters
        ----------
        time_limit : float
            Seconds for the search. If they run out, the plan is the best one known, the heuristic's included. It is
            then not `optimal`, and its `bound` and `gap` say how far off it can be.

        Raises
        ------
        ModelError
            If no plan meets the constraints.
        ConvergenceError
            If the time runs out before any plan is found.
        """
        time_limit = check.positive("time_limit", time_limit)
        programme, read = self._programme()
        if (found := programme.solve(time_limit)) is None:
            raise ModelError(f"no plan is feasible: {self._infeasible}")
        plans = [] if found.values is None else [read(found.values)]
        if not found.optimal:
            with suppress(NotAvailableError, TooLargeError):
                plans.append(self.approximate(self._fallback))
        if not plans:
            raise ConvergenceError(f"no plan was found in time_limit={time_limit:g} seconds, and there may be none")
        best = min(plans, key=lambda plan: plan.cost)
        method = best.method if found.optimal else f"{best.method}, stopped at the time limit"
        return dataclasses.replace(best, method=method, optimal=found.optimal, _proved=found.bound)
