"""A first-come, first-served queue in continuous time."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

from .. import _checks as check
from .._frozen import Frozen
from ..distributions import ContinuousDistribution
from ..errors import ModelError, NotAvailableError
from ..results import Result
from ..traffic import ContinuousSource, ServiceTime, SlottedSource, Trace
from ..traffic._times import duration
from . import _birth_death, _embedded, _matrix_geometric, _pollaczek_khinchine, _renewal
from ._output import Output

_METHODS: dict[str, tuple[Callable[[Queue], bool], Callable[[Queue], Result[ContinuousDistribution]], str]] = {
    "birth-death": (_birth_death.applies, _birth_death.solve, "Poisson arrivals and exponential service"),
    "pollaczek-khinchine": (
        _pollaczek_khinchine.applies,
        _pollaczek_khinchine.solve,
        "Poisson arrivals, one server and capacity=None",
    ),
    "embedded-arrivals": (_renewal.applies, _renewal.solve, "a renewal source and exponential service"),
    "matrix-geometric": (
        _matrix_geometric.applies,
        _matrix_geometric.solve,
        "a Markovian source and phase-type service",
    ),
    "embedded-departures": (_embedded.applies, _embedded.solve, "a Markovian source and one server"),
}

#: Where a later method is the better one, these narrow the choice of a default.
_PREFERRED = {"embedded-arrivals": _renewal.suits, "matrix-geometric": _matrix_geometric.suits}


class Queue(Frozen):
    """Customers who arrive in continuous time and are served in order of arrival.

    Parameters
    ----------
    arrivals : continuous source
    service : service time, or a frozen scipy.stats distribution
    servers : int
    capacity : int or None
        The places for customers, counting those in service. None is unlimited.

    Notes
    -----
    ``queue`` and ``system`` are averages over time. ``wait`` and ``sojourn`` are those of admitted customers.
    A batch fills the places that are free, and the rest of it is lost.

    Examples
    --------
    >>> from qtheory import Exponential, Poisson
    >>> result = Queue(Poisson(0.5), Exponential(1), capacity=2).solve()
    >>> result.system.pmf([0, 1, 2]).round(4).tolist()  # 4/7, 2/7, 1/7
    [0.5714, 0.2857, 0.1429]
    """

    arrivals: ContinuousSource
    service: Any
    servers: int
    capacity: int | None
    _service: ServiceTime

    def __init__(self, arrivals: ContinuousSource, service: Any, servers: int = 1, capacity: int | None = None) -> None:
        if not isinstance(arrivals, ContinuousSource):
            hint = "qt.Multiplexer takes slotted ones" if isinstance(arrivals, SlottedSource) else "see qt.superpose"
            raise ModelError(f"arrivals must be one continuous source, such as qt.Poisson ({hint}); got {arrivals!r}")
        servers = check.count("servers", servers)
        self._set(arrivals=arrivals, service=service, _service=duration("service", service))
        self._set(servers=servers, capacity=check.capacity(capacity, servers))

    @property
    def load(self) -> float:
        """The work offered per unit of time and server."""
        return self.arrivals.rate * self._service.mean() / self.servers

    def solve(self, method: str | None = None) -> Result[ContinuousDistribution]:
        """The exact steady state.

        Parameters
        ----------
        method : str, optional
            By default the best that applies. All but the second take a capacity or none.

            - ``"birth-death"``: M/M/c.
            - ``"pollaczek-khinchine"``: M/G/1.
            - ``"embedded-arrivals"``: G/M/c, for any renewal source.
            - ``"matrix-geometric"``: BMAP/PH/c, which takes in every Markovian source, with or without batches.
            - ``"embedded-departures"``: BMAP/G/1, and so M^X/G/1 and MMPP/D/1.

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        NotAvailableError
            For any other queue; `qtheory.simulate` takes them all.
        """
        names = list(_METHODS) if method is None else [check.choice("method", method, _METHODS)]
        self._require_stable()
        for name in names:
            applies, solve, _ = _METHODS[name]
            if (applies if method else _PREFERRED.get(name, applies))(self):
                return solve(self)
        if isinstance(self.arrivals, Trace):
            raise NotAvailableError(
                "a trace has no exact solution. Replay it with qt.simulate, size its buffer with "
                "qt.fitting.replay_capacity, or solve and .approximate the model that qt.fit gives."
            )
        needs = "; ".join(f"{name} needs {_METHODS[name][2]}" for name in names)
        others = (
            f".approximate(name) with one of {', '.join(suitable)}; or" if (suitable := self.approximations) else ""
        )
        raise NotAvailableError(
            f"no exact method applies to this queue ({needs}). Use {others or 'a model that .approximate takes, or'} "
            "qt.simulate."
        )

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names of the approximations that suit this model."""
        from ._approximations import APPROXIMATIONS

        return tuple(name for name, (applies, _, _) in APPROXIMATIONS.items() if applies(self))

    def approximate(self, method: str, **options: Any) -> Result[ContinuousDistribution]:
        """An approximate steady state, with the same fields as the exact one.

        Parameters
        ----------
        method : str
            `approximations` names those that suit this model, and the manual describes each with its options.
        """
        from ._approximations import APPROXIMATIONS

        applies, compute, needs = APPROXIMATIONS[check.choice("approximation", method, APPROXIMATIONS)]
        self._require_stable()
        if not applies(self):
            raise NotAvailableError(f"{method} needs {needs}. Use .solve(), one of .approximations, or qt.simulate.")
        return dataclasses.replace(check.call(method, compute, self, options), model=self, method=method)

    @cached_property
    def _output(self) -> Output:
        return Output(self)

    def _require_stable(self) -> None:
        if self.capacity is None:
            check.stable(self.load, "lower the rate of arrivals, shorten the service, or add servers")
