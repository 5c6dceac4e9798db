"""A first-come, first-served queue in continuous time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _checks as check
from .._frozen import Frozen
from ..distributions import ContinuousDistribution
from ..errors import ModelError, NotAvailableError
from ..results import Result
from ..traffic import ContinuousSource, ServiceTime, SlottedSource
from ..traffic._times import duration
from . import _birth_death, _pollaczek_khinchine

_METHODS: dict[str, tuple[Callable[[Queue], bool], Callable[[Queue], Result[ContinuousDistribution]], str]] = {
    "birth-death": (_birth_death.applies, _birth_death.solve, "Poisson arrivals and exponential service"),
    "pollaczek-khinchine": (
        _pollaczek_khinchine.applies,
        _pollaczek_khinchine.solve,
        "Poisson arrivals, one server and capacity=None",
    ),
}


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
            ``"birth-death"`` for M/M/c/K, or ``"pollaczek-khinchine"`` for M/G/1. By default the first that applies.
            With a scipy.stats service time, M/G/1 gives every moment but no probabilities.

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        NotAvailableError
            For any other queue; `qtheory.simulate` takes them all.
        """
        names = list(_METHODS) if method is None else [check.choice("method", method, _METHODS)]
        if self.capacity is None:
            check.stable(self.load, "lower the rate of arrivals, shorten the service, or add servers")
        for name in names:
            applies, solve, _ = _METHODS[name]
            if applies(self):
                return solve(self)
        needs = "; ".join(f"{name} needs {_METHODS[name][2]}" for name in names)
        raise NotAvailableError(f"no exact method applies to this queue ({needs}). Use qt.simulate.")
