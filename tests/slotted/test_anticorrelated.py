"""Periodic high cells on the input lines, against the chain that holds every line's backlog."""

from collections import defaultdict

import numpy as np
import pytest
from reference import close, moments
from scipy import sparse

import qtheory as qt

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")

SOURCES = [qt.IBP(0.1, 0.7, 0.3), qt.IBP(0.08, 1, 0.2), qt.Bernoulli(0.1)]
PATTERNS = ["one-line", "staggered", "simultaneous"]


def brute_force(sources, burst, period, pattern, most=14):
    """The law of the queue. States are found from the empty one; the high cells are a queue of their own."""
    own = [[(i, j, k, p) for (k, i, j), p in np.ndenumerate(source.matrices) if p] for source in sources]
    states, flows = {(0, 0, 0, *[(0, 0)] * len(sources)): 0}, defaultdict(float)
    todo = list(states)
    for state in todo:
        position, high, queue, *lines = state
        takers = {"one-line": [0] * (position < burst), "staggered": [position] * (position < burst)}
        taken = takers.get(pattern, list(range(burst)) * (position == 0))
        outcomes = [((), 0, 1.0)]
        for line, (phase, held) in enumerate(lines):
            outcomes = [
                ((*done, (j, held + k - sent)), cells + sent, chance * p)
                for done, cells, chance in outcomes
                for i, j, k, p in own[line]
                for sent in [int(held + k > 0 and line not in taken)]
                if i == phase
            ]
        high += len(taken)
        for after, cells, chance in outcomes:
            left = max(queue + cells - (high == 0), 0)
            if left + sum(held for _, held in after) <= most:
                target = ((position + 1) % period, max(high - 1, 0), left, *after)
                if target not in states:
                    states[target] = len(states)
                    todo.append(target)
                flows[states[target], states[state]] += chance
    matrix = sparse.csr_array((list(flows.values()), tuple(zip(*flows, strict=True))))
    law = np.eye(1, len(states))[0]
    for _ in range(3000):
        law = law + matrix @ law
        law /= law.sum()
    return np.bincount([state[2] for state in states], law)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_mean_and_variance_are_the_chains(pattern):
    queue = qt.AnticorrelatedMultiplexer(SOURCES, qt.Cyclic(2, 7), pattern).solve().queue
    law = brute_force(SOURCES, 2, 7, pattern)
    assert (queue.mean(), queue.var()) == close(moments(law), 1e-4)
    if pattern == "one-line":
        assert queue.pmf(range(5)) == close(law[:5], 1e-4)
        assert moments(queue.pmf(range(80))) == close((queue.mean(), queue.var()), 1e-9)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_without_high_cells_nothing_is_held(pattern):
    link = qt.AnticorrelatedMultiplexer(SOURCES, qt.Cyclic(0, 5), pattern)
    assert link.solve().queue.var() == close(qt.Multiplexer(SOURCES).solve().queue.var())


def test_a_single_line_leaves_nothing_to_wait_at_the_multiplexer():
    queue = qt.AnticorrelatedMultiplexer(SOURCES[:1], qt.Cyclic(3, 7)).solve().queue
    assert (queue.mean(), queue.var()) == pytest.approx((0, 0), abs=1e-11)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((SOURCES, qt.Bernoulli(0.3)), "Cyclic"),
        (([qt.Batches([0.9, 0, 0.1])], qt.Cyclic(1, 4)), "one cell a slot"),
        ((SOURCES, qt.Cyclic(4, 9), "staggered"), "a line for each"),
        ((SOURCES, qt.Cyclic(1, 4), "stagered"), "Did you mean"),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.AnticorrelatedMultiplexer(*arguments)
