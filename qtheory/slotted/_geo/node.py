"""The parameters of a `GeoQueue`, which are all that its methods read."""

from __future__ import annotations

from ... import _checks as check
from ..._frozen import Frozen
from ...errors import ModelError
from ...traffic import SlottedSource


class Node(Frozen):
    """A `GeoQueue` without its methods."""

    source: SlottedSource
    service_probability: float
    capacity: int | None

    #: The cells that can leave in one slot.
    servers = 1

    def __init__(self, source: SlottedSource, service_probability: float, capacity: int | None = None) -> None:
        if not isinstance(source, SlottedSource):
            raise ModelError(f"source must be one slotted source, such as qt.IBP or qt.superpose(...), got {source!r}")
        service = check.probability("service_probability", service_probability)
        if service < 1e-9:
            raise ModelError(f"service_probability must be at least 1e-9, or no cell is ever served; got {service:g}")
        self._set(source=source, service_probability=service, capacity=check.capacity(capacity, 1))

    @property
    def load(self) -> float:
        """The offered cells per slot, over the service probability."""
        return self.source.rate / self.service_probability
