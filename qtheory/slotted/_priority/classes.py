"""The parameters of a `PriorityMultiplexer`, which are all that its methods read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ... import _checks as check
from ..._frozen import Frozen
from ..._limits import require_matrices
from ..._types import Array
from ...errors import ModelError
from ...traffic import Bernoulli, SlottedSource, Superposition
from ...traffic._internal import slotted_sources, split_matrices
from .._multiplexer import Multiplexer
from .covariance import join_classes


class Classes(Frozen):
    """A `PriorityMultiplexer` without its methods."""

    high: tuple[SlottedSource, ...]
    low: tuple[SlottedSource, ...]
    capacity: int | None
    evict: str | None
    shared: tuple[SlottedSource, ...]
    fraction: float | tuple[float, ...] | None
    arrivals: Superposition
    _fractions: tuple[float, ...]

    #: The cells that can leave in one slot.
    servers = 1

    def __init__(
        self,
        high: Iterable[SlottedSource],
        low: Iterable[SlottedSource],
        capacity: int | None = None,
        evict: str | None = None,
        shared: Iterable[SlottedSource] = (),
        fraction: float | Sequence[float] | None = None,
    ) -> None:
        self._set(high=slotted_sources("high", high), low=slotted_sources("low", low))
        self._set(shared=slotted_sources("shared", shared), capacity=check.capacity(capacity, 1))
        everything = [*self.high, *self.low, *self.shared]
        if not everything:
            raise ModelError("there are no sources; give at least one, such as [qt.Bernoulli(0.3)]")
        if evict is not None:
            check.choice("class to evict", evict, ["high", "low"])
        self._set(evict=evict, arrivals=Superposition(everything))
        fractions: Any = fraction
        if np.iterable(fractions) and not isinstance(fractions, str):
            fractions = each = tuple(check.probability("each fraction", one) for one in fractions)
            if len(each) != len(self.shared):
                raise ModelError(f"give one fraction, or one for each of {len(self.shared)} sources; got {len(each)}")
        elif self.shared:
            fractions = check.probability("fraction", fractions)
            each = (fractions,) * len(self.shared)
        elif fractions is None:
            each = ()
        else:
            raise ModelError("fraction divides the shared sources, and there are none; use PriorityMultiplexer.split")
        self._set(fraction=fractions, _fractions=each)

    @property
    def load(self) -> float:
        """The offered cells per slot, of both classes."""
        return self.arrivals.rate

    @cached_property
    def _both(self) -> Multiplexer:
        """The single buffer that holds as many cells as the two classes together, whatever the rules."""
        return Multiplexer(self.arrivals.sources, self.capacity)

    @cached_property
    def _high_alone(self) -> Multiplexer:
        picked = (source.thin(share) for source, share in zip(self.shared, self._fractions, strict=True))
        return Multiplexer([*self.high, *picked] or [Bernoulli(0)], self.capacity)

    @cached_property
    def _groups(self) -> dict[float, Superposition]:
        """The sources, by the probability that one of their cells is high."""
        groups: dict[float, list[SlottedSource]] = {1.0: list(self.high), 0.0: list(self.low)}
        for source, share in zip(self.shared, self._fractions, strict=True):
            groups.setdefault(share, []).append(source)
        return {share: Superposition(sources) for share, sources in groups.items() if sources}

    @cached_property
    def _rates(self) -> tuple[float, float]:
        groups = self._groups.items()
        return sum(share * one.rate for share, one in groups), sum((1 - share) * one.rate for share, one in groups)

    @property
    def _phases(self) -> int:
        return math.prod(group.phases for group in self._groups.values())

    @cached_property
    def _matrices(self) -> Array:
        """Entry [a, b] moves the phase of all the sources while a high cells and b low ones arrive."""
        most_high = sum(group._most_cells for share, group in self._groups.items() if share > 0)
        most_low = sum(group._most_cells for share, group in self._groups.items() if share < 1)
        require_matrices((most_high + 1) * (most_low + 1), self._phases, "the two classes")
        parts = []
        for share, group in self._groups.items():
            if share in (0, 1):
                parts.append(group.matrices[:, None] if share else group.matrices[None])
            else:
                parts.append(split_matrices(group.matrices, share))
        return reduce(join_classes, parts)
