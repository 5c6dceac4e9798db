"""Multiplexers that merge into one another."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, ClassVar

from .. import _checks as check
from .._model import Method, Model
from ..distributions import DiscreteDistribution
from ..distributions._internal import DeferredDiscrete
from ..errors import ModelError
from ..results import NetworkResult
from ..traffic import SlottedSource, Superposition
from ._approximate import cautions
from ._core.results import SlottedResult, unlimited
from ._exact import closed_form
from ._multiplexer import Multiplexer

_DEEPEST = 50


def _checked(branches: Any, name: str, depth: int = 0) -> tuple[Any, ...]:
    if not isinstance(branches, Iterable) or isinstance(branches, str):
        raise ModelError(f"{name} must be a list of slotted sources and of further such lists, got {branches!r}")
    if not (listed := tuple(branches)):
        raise ModelError(f"{name} is empty; a multiplexer needs at least one input")
    if depth >= _DEEPEST:
        raise ModelError(f"branches may be nested at most {_DEEPEST} deep")
    return tuple(
        one if isinstance(one, SlottedSource) else _checked(one, f"{name}[{i}]", depth + 1)
        for i, one in enumerate(listed)
    )


class MergingTree(Model[NetworkResult]):
    """Multiplexers whose outputs merge, with no splitting, until one link carries everything.

    A cell that leaves a multiplexer reaches the next in the same slot. Nodes are numbered so that each comes after all
    that feed it, from left to right; the root is last.

    Parameters
    ----------
    branches : list
        The inputs of the root. Each is a slotted source, or a list: the inputs of another multiplexer.
    capacity : int or None
        Of each multiplexer.

    Examples
    --------
    >>> from qtheory import IBP
    >>> pair = [IBP(0.2, 1, 0.5)] * 2
    >>> [round(node.queue.mean(), 4) for node in MergingTree([pair, pair]).solve().nodes]
    [0.2, 0.2, 3.2]
    """

    branches: tuple[Any, ...]
    capacity: int | None
    arrivals: Superposition
    #: For each node, its own sources and the numbers of the nodes that feed it.
    _inputs: tuple[tuple[tuple[SlottedSource, ...], tuple[int, ...]], ...]

    #: The cells that can leave a multiplexer in one slot.
    servers = 1

    def __init__(self, branches: Iterable[Any], capacity: int | None = None) -> None:
        self._set(branches=_checked(branches, "branches"), capacity=check.capacity(capacity, 1))
        inputs: list[tuple[tuple[SlottedSource, ...], tuple[int, ...]]] = []

        def number(node: tuple[Any, ...]) -> int:
            feeders = tuple(number(one) for one in node if isinstance(one, tuple))
            inputs.append((tuple(one for one in node if not isinstance(one, tuple)), feeders))
            return len(inputs) - 1

        number(self.branches)
        self._set(_inputs=tuple(inputs), arrivals=Superposition([one for own, _ in inputs for one in own]))

    @property
    def load(self) -> float:
        """The cells per slot of all the sources."""
        return self.arrivals.rate

    def _links(self, passed_on: Callable[[Multiplexer], Iterable[SlottedSource]]) -> tuple[Multiplexer, ...]:
        links: list[Multiplexer] = []
        for own, feeders in self._inputs:
            links.append(Multiplexer([*(one for i in feeders for one in passed_on(links[i])), *own], self.capacity))
        return tuple(links)

    @cached_property
    def nodes(self) -> tuple[Multiplexer, ...]:
        """Each multiplexer by itself, fed by the exact outputs of those before it."""
        return self._links(lambda link: [link._output])

    def _result(self, method: str, nodes: list[SlottedResult]) -> NetworkResult:
        lost = math.fsum(node.loss * node.model.load for node in nodes)
        return NetworkResult._of(self, method, nodes, loss=min(lost / self.load, 1.0) if lost else 0.0)

    def _by_elimination(self) -> NetworkResult:
        return self._result("elimination", [link.solve() for link in self.nodes])

    def _by_closed_form(self) -> NetworkResult:
        return self._result("closed-form", [link.solve() for link in self.nodes])

    def _by_conservation(self) -> NetworkResult:
        """A subtree is never idle while it holds a cell, so it holds as many as one queue with the same sources."""
        whole = [link.solve() for link in self._links(lambda link: link.sources)]
        nodes = []
        for link, result, (_, feeders) in zip(self.nodes, whole, self._inputs, strict=True):
            mean = max(result.queue.mean() - sum(whole[i].queue.mean() for i in feeders), 0.0)
            nodes.append(_with_mean(link, mean, result) if feeders else result)
        return self._result("work-conservation", nodes)

    def _by_fits(
        self, *, match: str = "daley-and-mean", peak: float | None = None, test_rate: float | None = None
    ) -> NetworkResult:
        """One node after the other, with a fitted IBP for each output that is not phase-geom."""

        def passed_on(link: Multiplexer) -> list[SlottedSource]:
            if closed_form.applies(link):
                return [link._output]
            return [link._output.fit(match, peak=peak, test_rate=test_rate)]

        nodes = [dataclasses.replace(link.solve(), method="tree-network") for link in self._links(passed_on)]
        return self._result("tree-network", nodes)

    def _cautions(self, result: NetworkResult) -> Iterable[str]:
        """All the nodes together hold as many cells as one queue with the same sources."""
        return cautions.of_mean(Multiplexer(self.arrivals.sources), sum(node.queue.mean() for node in result.nodes))

    _exact: ClassVar = {
        "elimination": Method(_by_elimination, lambda tree: not tree._unlimited, "a capacity"),
        "closed-form": Method(
            _by_closed_form, lambda tree: closed_form.applies(tree.nodes[-1]), "capacity=None and phase-geom sources"
        ),
        "work-conservation": Method(_by_conservation, lambda tree: tree._unlimited, "capacity=None"),
    }
    _approximate: ClassVar = {"tree-network": Method(_by_fits, lambda tree: tree._unlimited, "capacity=None")}
    _remedy = "or lower the rates of the sources"

    def solve(self, method: str | None = None, **options: Any) -> NetworkResult:
        """The exact steady state, as ``.nodes``.

        With no capacity, every mean is exact for any sources, and every variance for phase-geom ones, however large
        the tree. Anything else solves a node's inputs as Markov chains, and is in reach only for small trees.

        Parameters
        ----------
        method : str, optional
            By default the first that applies of ``"elimination"`` (a capacity), ``"closed-form"`` (phase-geom sources)
            and ``"work-conservation"``.

        Returns
        -------
        NetworkResult

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, chapter 7.
        """
        return super().solve(method, **options)


def _queue_of(link: Multiplexer) -> DiscreteDistribution:
    return link.solve().queue


def _with_mean(link: Multiplexer, mean: float, subtree: SlottedResult) -> SlottedResult:
    cancelled = mean < 1e-7 * subtree.queue.mean()  # then the node is solved directly
    queue = DeferredDiscrete.from_moments(mean=None if cancelled else mean, rest=partial(_queue_of, link))
    return unlimited(link, "work-conservation", queue, residual=subtree.residual, iterations=subtree.iterations)
