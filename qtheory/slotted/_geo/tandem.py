"""Queues with geometric service in series."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, ClassVar, cast

import numpy as np

from ..._model import Method, Model, on_request
from ...errors import ModelError, NotAvailableError
from ...results import NetworkResult
from ...traffic import SlottedSource
from . import fits
from .chain import require_chain
from .queue import GeoQueue
from .results import GeoResult

_MOST_NODES = 100


def _decomposed(method: str, fit: str, line: GeoTandem, /, **options: Any) -> NetworkResult:
    """One node after the other, each fed by an IBP that is fitted to the departures of the last."""
    fit = fits.check_name(fit, options)
    nodes = [line.nodes[0].solve()]
    for node in line.nodes[1:]:
        source = line.source
        if source.rate:
            fitted = nodes[-1].fit(fit, **options)
            if not fitted.feasible:
                raise NotAvailableError(
                    f"fit {fitted.method} is infeasible after node {len(nodes) - 1}: {fitted.reason}. "
                    "Use 'tandem-decomposition', which falls back on 2a."
                )
            source = fitted.source
        nodes.append(dataclasses.replace(node.replace(source=source).solve(), method=method))
    return line._result(method, nodes)


def _one_fit(fit: str) -> Method:
    return Method(partial(_decomposed, f"fit-{fit}", fit))


class GeoTandem(Model[NetworkResult]):
    """A line of `GeoQueue` nodes. A cell that leaves one reaches the next in the same slot, and is lost if it is full.

    Parameters
    ----------
    source : slotted source
        It feeds the first node.
    service_probabilities : list of float
    capacities : list of int or None
        One of each for every node, and at most 100 nodes. A single value for either holds for all the nodes.

    Examples
    --------
    >>> from qtheory import IBP
    >>> line = GeoTandem(IBP.from_transitions(0.95, 0.9, 0.7), [0.6, 0.7, 0.6], [4, 3, 4])
    >>> round(line.solve().loss, 6), round(line.approximate("tandem-decomposition", fit="2a").loss, 6)
    (0.188477, 0.198198)
    """

    source: SlottedSource
    service_probabilities: tuple[float, ...]
    capacities: tuple[int | None, ...]

    def __init__(
        self,
        source: SlottedSource,
        service_probabilities: float | Iterable[float],
        capacities: int | Iterable[int | None] | None,
    ) -> None:
        given: list[Any] = [
            tuple(one) if np.iterable(one) and not isinstance(one, str) else one
            for one in (service_probabilities, capacities)
        ]
        sizes = [len(one) for one in given if isinstance(one, tuple)]
        if len(set(sizes)) != 1 or not 0 < sizes[0] <= _MOST_NODES:
            raise ModelError(
                f"service_probabilities and capacities must be lists of the same length, from 1 to {_MOST_NODES} nodes "
                f"(one of them may be a single value); got {service_probabilities!r} and {capacities!r}"
            )
        lists = [one if isinstance(one, tuple) else (one,) * sizes[0] for one in given]
        alone = [GeoQueue(source, *node) for node in zip(*lists, strict=True)]
        self._set(source=source, capacities=tuple(node.capacity for node in alone))
        self._set(service_probabilities=tuple(node.service_probability for node in alone))

    @property
    def load(self) -> float:
        """The offered cells per slot, over the least service probability."""
        return self.source.rate / min(self.service_probabilities)

    @cached_property
    def nodes(self) -> tuple[GeoQueue, ...]:
        """Each queue by itself, fed by the exact output of the one before it."""
        nodes: list[GeoQueue] = []
        for service, capacity in zip(self.service_probabilities, self.capacities, strict=True):
            nodes.append(GeoQueue(nodes[-1]._output if nodes else self.source, service, capacity))
        return tuple(nodes)

    @property
    def _unlimited(self) -> bool:
        return not any(self.capacities)

    def _result(self, method: str, nodes: Sequence[GeoResult]) -> NetworkResult:
        through = math.fsum(math.log1p(-node.loss) if node.loss < 1 else -math.inf for node in nodes)
        return NetworkResult._of(self, method, nodes, loss=abs(math.expm1(through)))

    def _by_elimination(self) -> NetworkResult:
        phases = self.source.phases
        for capacity in self.capacities:  # an unlimited node is sized when it is reached
            require_chain(phases, capacity or 1, 1, ", .approximate('tandem-decomposition')")
            phases *= (capacity or 1) + 1
        return self._result("elimination", [node.solve() for node in self.nodes])

    def _by_decomposition(self, *, fit: str = "1a-else-2a", **options: Any) -> NetworkResult:
        return _decomposed("tandem-decomposition", fit, self, **options)

    def _cautions(self, result: NetworkResult) -> Iterable[str]:
        if len(self.nodes) > 1 and self.source.marginal[2:].any():
            yield "an IBP cannot stand for the departures of batches: later losses may be off by orders of magnitude"
        for number, (before, node) in enumerate(pairwise(result.nodes), start=1):
            if not self.source.rate:
                return
            gaps = cast(GeoResult, before).interdeparture
            true, fitted = gaps.var() / gaps.mean() ** 2, node.model.source.scv
            carried, offered = 1 / gaps.mean(), node.model.source.rate
            if abs(offered / carried - 1) > 0.01:
                yield f"the fit that feeds node {number} has a rate of {offered:.3g}, and the departures {carried:.3g}"
            elif not true / 1.25 <= fitted <= 1.25 * true:
                yield f"the fit that feeds node {number} has an scv of {fitted:.3g}, and the departures {true:.3g}"
            elif 0 < node.loss < 1e-9:  # a fit gets the exponent right to about a tenth
                yield f"behind a fit, a loss as small as that of node {number} may be off by orders of magnitude"

    _exact: ClassVar = {"elimination": Method(_by_elimination)}
    _approximate: ClassVar = {
        "tandem-decomposition": Method(_by_decomposition),
        **{f"fit-{name}": _one_fit(name) for name in ("1a", "1b", "2a", "2b", "3a", "3b")},
        **{f"fit-{name}": _one_fit(name)._replace(applies=on_request) for name in ("given-alpha", "1a-else-2a")},
    }
    _remedy = "or lower the rate of the source"

    def solve(self, method: str | None = None, **options: Any) -> NetworkResult:
        """The exact steady state: ``.nodes``, and the ``.loss`` from end to end.

        Parameters
        ----------
        method : str, optional
            There is one, ``"elimination"``: each node is fed by the exact output of the one before it.

        Returns
        -------
        NetworkResult

        Raises
        ------
        TooLargeError
            If the phases of the source, times the contents of all nodes but the last, are more than 2,500.

        References
        ----------
        .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 5, for the model.
        """
        return super().solve(method, **options)
