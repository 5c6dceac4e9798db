"""Brute-force answers, written from the verbal model. They share nothing with the package but a source's matrices."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest


def joint_steps(sources):
    """Every (phases, next phases, cells, probability) of the sources together, with no lumping."""
    own = [[(i, j, k, p) for (k, i, j), p in np.ndenumerate(source.matrices) if p] for source in sources]
    for moves in itertools.product(*own):
        before, after, cells, chances = zip(*moves, strict=True)
        yield before, after, sum(cells), np.prod(chances)


def solve_chain(flows, digits=None):
    """The stationary law of {(state, next state): probability}, by a plain linear solve."""
    states = sorted({state for pair in flows for state in pair})
    index = {state: i for i, state in enumerate(states)}
    with mpmath.workdps(digits or 15):
        matrix = mpmath.zeros(len(states)) if digits else np.zeros((len(states),) * 2)
        for (a, b), p in flows.items():
            matrix[index[b], index[a]] += float(p)
            matrix[index[a], index[a]] -= float(p)
        for column in range(len(states)):
            matrix[0, column] = 1
        unit = [1] + [0] * (len(states) - 1)
        solution = mpmath.lu_solve(matrix, unit) if digits else np.linalg.solve(matrix, unit)
    return {state: float(solution[index[state]]) for state in states}


def multiplexer(sources, capacity, servers=1, digits=None):
    """The laws of queue, system and wait, found by tagging each admitted cell; the loss; and the law by state."""
    steps, flows = list(joint_steps(sources)), defaultdict(float)
    top = capacity - servers
    for waiting in range(top + 1):
        for before, after, cells, p in steps:
            flows[(waiting, before), (max(min(waiting + cells, capacity) - servers, 0), after)] += p
    law = solve_chain(flows, digits)
    queue, system, wait = np.zeros(top + 1), np.zeros(capacity + 1), np.zeros(capacity)
    lost = offered = 0.0
    for (waiting, _), p in law.items():
        queue[waiting] += p
    for waiting in range(top + 1):
        for before, _, cells, p in steps:
            weight, present = law[waiting, before] * p, min(waiting + cells, capacity)
            system[present] += weight
            offered += weight * cells
            lost += weight * (waiting + cells - present)
            for ahead in range(waiting, present):
                wait[ahead // servers] += weight
    return SimpleNamespace(queue=queue, system=system, wait=wait / wait.sum(), loss=lost / offered, law=law)


def moments(pmf):
    """The mean and the variance."""
    n = np.arange(len(pmf))
    return pmf @ n, pmf @ (n - pmf @ n) ** 2


def close(expected, rel=1e-9):
    """A purely relative comparison: pytest's default would accept anything within 1e-12 of a tiny number."""
    return pytest.approx(expected, rel=rel, abs=0)
