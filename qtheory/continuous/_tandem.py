"""Continuous queues in series."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as check
from .._frozen import Frozen
from ..errors import ModelError, NotAvailableError
from ..results import NetworkResult, Result
from ..traffic import MMPP, ContinuousSource
from ._output import CUT, Output
from ._output_fits import MATCHES
from ._queue import Queue

_MOST_NODES = 100
_NAMES = {"tandem-decomposition": MATCHES[0], **{f"fit-{match}": match for match in MATCHES[1:]}}


def _for_each(name: str, value: Any, nodes: int) -> tuple[Any, ...]:
    values = tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,) * nodes
    if len(values) != nodes:
        raise ModelError(f"{name} must be one value, or one for each of the {nodes} services; got {value!r}")
    return values


class Tandem(Frozen):
    """A line of `Queue` nodes. A customer who leaves one reaches the next at once, and is lost if that is full.

    Parameters
    ----------
    arrivals : continuous source
        It feeds the first node.
    services : list of service times
        One for each node, at most 100. A customer's services at different nodes are independent.
    servers : int, or a list
    capacities : int or None, or a list
        A single value holds for all the nodes.

    Attributes
    ----------
    nodes : tuple of Queue
        Each queue by itself, fed by the exact output of the one before it.

    Examples
    --------
    >>> from qtheory import MMPP, Exponential
    >>> line = Tandem(MMPP([[-0.5, 0.5], [0.25, -0.25]], [4, 1]), [Exponential(5), Exponential(3)])
    >>> round(line.solve().nodes[1].system.mean(), 6)
    3.646745
    """

    arrivals: ContinuousSource
    services: tuple[Any, ...]
    servers: tuple[int, ...]
    capacities: tuple[int | None, ...]
    nodes: tuple[Queue, ...]

    def __init__(
        self,
        arrivals: ContinuousSource,
        services: Iterable[Any],
        servers: int | Iterable[int] = 1,
        capacities: int | Iterable[int | None] | None = None,
    ) -> None:
        listed = tuple(services) if np.iterable(services) and not isinstance(services, str) else ()
        if not 0 < len(listed) <= _MOST_NODES:
            raise ModelError(
                f"services must be a list of 1 to {_MOST_NODES} service times, such as [qt.Exponential(2), "
                f"qt.Exponential(3)]; got {services!r}"
            )
        nodes: list[Queue] = []
        each = _for_each("servers", servers, len(listed)), _for_each("capacities", capacities, len(listed))
        for own in zip(listed, *each, strict=True):
            nodes.append(Queue(nodes[-1]._output if nodes else arrivals, *own))
        self._set(arrivals=arrivals, services=listed, nodes=tuple(nodes))
        self._set(servers=tuple(node.servers for node in nodes), capacities=tuple(node.capacity for node in nodes))

    @property
    def load(self) -> float:
        """That of the slowest node, if nothing were lost on the way."""
        return self.arrivals.rate * max(node._service.mean() / node.servers for node in self.nodes)

    def _result(self, method: str, nodes: list[Result[Any]]) -> NetworkResult:
        loss = 0.0
        for node in nodes:
            loss += (1 - loss) * node.loss
        residual = max(node.residual for node in nodes)
        return NetworkResult(model=self, method=method, nodes=tuple(nodes), loss=loss, residual=residual)

    def solve(self, *, cut: float = CUT) -> NetworkResult:
        """The exact steady state: ``.nodes``, and the ``.loss`` from end to end.

        Each node is fed by the Markov chain of all that lies before it. So the source must be Markovian, and every
        service but the last of phase type. Two nodes are within reach, and more if those before the last are small.

        Parameters
        ----------
        cut : float
            As for `Output`. Means downstream err by about ten times this share; a larger one is quicker.

        Raises
        ------
        TooLargeError
            If what feeds a node has more than 2,500 phases.
        """
        queues = [self.nodes[0]]
        for node in self.nodes[1:]:
            queues.append(node.replace(arrivals=Output(queues[-1], cut)))
        for queue in queues:
            queue._require_stable()
        try:
            for queue in queues[1:]:  # any refusal comes before the long work
                queue.arrivals._markovian  # noqa: B018
        except NotAvailableError:
            raise NotAvailableError(
                "no exact method applies to this tandem: it needs a Markovian source, and phase-type service at every "
                "node but the last. Use .approximate('fit-dispersion') or another of .approximations, or qt.simulate."
            ) from None
        nodes = [queue.solve() for queue in queues]
        return self._result(nodes[-1].method, nodes)

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names of the approximations that suit this model."""
        return tuple(_NAMES)

    def approximate(self, method: str, **options: Any) -> NetworkResult:
        """One node after the other, each fed by a small source that is fitted to the departures of the last.

        Parameters
        ----------
        method : str
            ``"tandem-decomposition"`` is Tian's (2007), with the match ``"poles"`` of `Output.fit`; as in that text's
            tables, the fit's error in the rate is not passed on. ``"fit-moments"``, ``"fit-dispersion"``,
            ``"fit-renewal"`` and ``"fit-poisson"`` use the other matches. The first two take ``switching=``.
        """
        match = _NAMES[check.choice("approximation", method, _NAMES)]
        for option in options:
            check.choice(f"option for {method}:", option, ["switching"])
        nodes = [self.nodes[0].solve()]
        for node in self.nodes[1:]:
            output = nodes[-1].output
            source = output.fit(match, **options)
            if isinstance(source, MMPP) and not math.isclose(source.rate, output.rate, rel_tol=1e-12):
                source = MMPP(source.generator * (scale := output.rate / source.rate), source.rates * scale)
            nodes.append(dataclasses.replace(node.replace(arrivals=source).solve(), method=method))
        return self._result(method, nodes)
