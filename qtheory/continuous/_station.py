"""The parameters of a `Queue`, which are all that its methods read."""

from __future__ import annotations

from typing import Any, Self

from .. import _checks as check
from .._frozen import Frozen
from ..errors import ModelError
from ..traffic import ContinuousSource, ServiceTime, SlottedSource
from ..traffic._internal import duration


class Station(Frozen):
    """A `Queue` without its methods."""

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
        law = duration("service", service)
        self._set(arrivals=arrivals, service=law._given, _service=law)
        self._set(servers=servers, capacity=check.capacity(capacity, servers))

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return tuple((self.parameters | {"service": self._service}).values())

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, checked like a new one."""
        return super().replace(**({"service": self._service} | changes))  # the copy shares the moments found so far

    @property
    def load(self) -> float:
        """The work offered per unit of time and server."""
        return self.arrivals.rate * self._service.mean() / self.servers
