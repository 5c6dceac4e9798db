"""Several independent sources seen as one."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import reduce
from itertools import combinations
from typing import Any, cast, overload

import numpy as np

from .. import _checks as check
from .._limits import readable_count, require_matrices
from .._types import Array
from ..errors import ModelError, NotAvailableError, TooLargeError
from ._continuous import BMAP, MAP, MMPP, ContinuousSource, Poisson
from ._kinds import Kind, essential
from ._lumping import convolve_copies, join_continuous, join_slotted, lump_continuous, lump_slotted, lumped_size
from ._slotted import SlottedSource
from ._source import Source

_MOST_CONTINUOUS_PHASES = 2048


def _listed(sources: Any) -> tuple[Any, ...]:
    if isinstance(sources, Source):
        return (sources,)
    if not isinstance(sources, Iterable) or isinstance(sources, str):
        raise ModelError(f"sources must be a list of sources, such as [qt.Bernoulli(0.3)], got {sources!r}")
    if not (listed := tuple(sources)):
        raise ModelError("sources is empty; give at least one, such as [qt.Bernoulli(0.3)]")
    return listed


def slotted_sources(name: str, sources: Any) -> tuple[SlottedSource, ...]:
    """Check a list of slotted sources, which may be empty. A single source counts as a list of one."""
    if not isinstance(sources, Source | Iterable) or isinstance(sources, str):
        raise ModelError(f"{name} must be a list of sources, such as [qt.Bernoulli(0.3)], got {sources!r}")
    listed = (sources,) if isinstance(sources, Source) else tuple(sources)
    for index, source in enumerate(listed):
        if not isinstance(source, SlottedSource):
            hint = " A continuous source goes into qt.Queue." if isinstance(source, Source) else ""
            raise ModelError(f"{name}[{index}] must be a slotted source, such as qt.IBP, got {source!r}.{hint}")
    return cast(tuple[SlottedSource, ...], listed)


class Superposition(SlottedSource):
    """Independent slotted sources together. Build one with `superpose`.

    Sources with independent slots add no phases, and equal sources are lumped: 100 equal IBPs have 101 phases, the
    number that are active. Different kinds combine as digits, the first kind being the most significant. The matrices
    are built only when needed, so the rate, the descriptors of counts and the sampler work for any number of sources.
    """

    sources: tuple[SlottedSource, ...]
    _counts: Counter[SlottedSource]
    _kinds: tuple[Kind, ...]
    _background: Array

    def __init__(self, sources: Iterable[SlottedSource]) -> None:
        listed = slotted_sources("sources", _listed(sources))
        counts: Counter[SlottedSource] = Counter()
        for source in listed:
            counts.update(source._counts if isinstance(source, Superposition) else [source])
        background = np.ones(1)
        kinds: dict[Hashable, Kind] = {}
        for source, copies in counts.items():
            if own := source._own_kind:
                kinds[source] = dataclasses.replace(own, copies=copies)
                continue
            matrices, stationary = essential(source)
            if len(stationary) == 1:
                background = np.trim_zeros(np.convolve(background, convolve_copies(matrices.ravel(), copies)), "b")
            else:
                key = (len(stationary), matrices.tobytes())
                kinds[key] = Kind(source, copies + (kinds[key].copies if key in kinds else 0))
        self._set(sources=listed, _counts=counts, _kinds=tuple(kinds.values()), _background=background)
        self._require_mixing()

    def _require_mixing(self) -> None:
        periodic = [kind for kind in self._kinds if kind.period > 1 for _ in range(min(kind.copies, 2))]
        for first, second in combinations(periodic, 2):
            if math.gcd(first.period, second.period) > 1:
                raise ModelError(
                    f"sources has no unique steady state: {first.source!r} and {second.source!r} keep for ever the "
                    "offset that they start with. Use periods with no common factor, or fix the offset by writing "
                    "both as one qt.DBMAP."
                )

    @property
    def phases(self) -> int:
        """The number of phases, after lumping."""
        return math.prod(kind.phases for kind in self._kinds)

    @property
    def _most_cells(self) -> int:
        return len(self._background) - 1 + sum(kind.copies * kind.most_cells for kind in self._kinds)

    def _matrices(self) -> Array:
        require_matrices(self._most_cells + 1, self.phases, "these sources")
        parts = [lump_slotted(kind.matrices, kind.copies) for kind in self._kinds]
        return reduce(join_slotted, parts, self._background.reshape(-1, 1, 1))

    def _mean_rate(self) -> float:
        return math.fsum(copies * source.rate for source, copies in self._counts.items())

    def _marginal(self) -> Array:
        parts = (convolve_copies(kind.source.marginal, kind.copies) for kind in self._kinds)
        return np.trim_zeros(reduce(np.convolve, parts, self._background), "b")

    def _count_covariance(self, lag: int) -> float:
        return sum(copies * source._count_covariance(lag) for source, copies in self._counts.items())

    def _dispersion(self, t: float) -> float:
        return sum(copies * s.rate * s._dispersion(t) for s, copies in self._counts.items() if s.rate) / self.rate

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], Array]:
        # Each source runs by itself, so that a simulation also checks the lumping.
        samplers = [source._sampler(rng) for source in self._counts.elements()]
        return lambda length: reduce(np.add, (sampler(length) for sampler in samplers))


@overload
def superpose(sources: Iterable[SlottedSource]) -> Superposition: ...
@overload
def superpose(sources: Iterable[ContinuousSource]) -> ContinuousSource: ...
def superpose(sources: Iterable[Source]) -> Source:
    """The arrivals of several independent sources, all slotted or all continuous, as one source.

    Equal sources are lumped. Continuous sources give the simplest of `Poisson`, `MMPP`, `MAP` and `BMAP` that fits.

    Examples
    --------
    >>> from qtheory import IBP
    >>> superpose([IBP(0.008, 0.4, 0.9)] * 100).phases
    101
    >>> superpose([Poisson(1), Poisson(2)])
    Poisson(rate=3)
    """
    listed = _listed(sources)
    if not isinstance(listed[0], ContinuousSource):
        return Superposition(listed)
    for index, source in enumerate(listed):
        if not isinstance(source, ContinuousSource):
            raise ModelError(f"sources[0] is continuous, so sources[{index}] must be continuous too, got {source!r}")
    return listed[0] if len(listed) == 1 else _superpose_continuous(Counter(listed))


def _superpose_continuous(counts: Counter[ContinuousSource]) -> ContinuousSource:
    try:
        parts = [(source._markovian.matrices, copies) for source, copies in counts.items()]
    except NotAvailableError as error:
        raise NotAvailableError(f"sources must all be Markovian to be superposed: {error}") from None
    phases = math.prod(lumped_size(matrices.shape[1], copies) for matrices, copies in parts)
    if phases > _MOST_CONTINUOUS_PHASES:
        raise TooLargeError(
            f"sources together have {readable_count(phases)} phases, and the limit is {_MOST_CONTINUOUS_PHASES:,}. "
            "Use fewer kinds of source: equal ones are lumped."
        )
    matrices = reduce(join_continuous, (lump_continuous(*part) for part in parts))
    if len(matrices) > 2:
        return BMAP(matrices)
    if check.off_diagonal(matrices[1]).any():
        return MAP(*matrices)
    if phases == 1:
        return Poisson(matrices[1, 0, 0])
    switching = check.off_diagonal(matrices[0])
    return MMPP(switching - np.diag(switching.sum(axis=1)), np.diag(matrices[1]))
