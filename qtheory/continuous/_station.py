"""The parameters of a `Queue`, which are all that its methods read."""

from __future__ import annotations

from typing import Any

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
        self._set(arrivals=arrivals, service=service, _service=duration("service", service))
        self._set(servers=servers, capacity=check.capacity(capacity, servers))

    @property
    def load(self) -> float:
        """The work offered per unit of time and server."""
        return self.arrivals.rate * self._service.mean() / self.servers
