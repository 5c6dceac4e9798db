"""Classes, outages and networks with very long bursts or at extreme loads, each against a second route."""

import numpy as np
import pytest
from hypothesis import given, settings
from reference import close
from strategies import seeds

import qtheory as qt


@settings(max_examples=15)
@given(seeds)
def test_a_small_covariance_under_long_bursts(seed):
    """A buffer that is all but never full has the same covariance, from a chain that is solved without subtraction."""
    rng = np.random.default_rng(seed)
    peaks = 10 ** rng.uniform(-2, -0.9, 3)
    first, second, low = (qt.IBP(peak * rng.uniform(0.05, 0.5), peak, 1 - 10 ** rng.uniform(-5, -2)) for peak in peaks)
    link = qt.PriorityMultiplexer([first, second], [low])
    result, chain = link.solve(), link.replace(capacity=14).solve()
    assert result.covariance == close(chain.covariance, 1e-6)
    assert result.low.queue.var() == close(chain.low.queue.var(), 1e-6)


@pytest.mark.parametrize("source", [qt.IBP(0.3, 0.9, 0.8), qt.IBP(1e-6, 0.5, 0.5), qt.Batches([0.8, 0.1, 0.1])])
def test_an_unlimited_geometric_queue_against_a_long_one(source):
    result, chain = qt.GeoQueue(source, 0.6).solve(), qt.GeoQueue(source, 0.6, 600).solve()
    for name in ("queue", "system", "wait", "sojourn"):
        law, pmf = getattr(result, name), getattr(chain, name).pmf(np.arange(1200))
        assert [law.moment(k) for k in (1, 2, 3)] == close([pmf @ np.arange(1200.0) ** k for k in (1, 2, 3)], 1e-8)
        assert law.sf([0, 5, 100]) == close(getattr(chain, name).sf([0, 5, 100]), 1e-8)


def test_a_geometric_queue_that_is_millions_of_cells_long():
    rate, service = 0.6 * (1 - 1e-6), 0.6
    result = qt.GeoQueue(qt.Bernoulli(rate), service).solve()
    present = rate * (1 - rate) / (service - rate)
    assert result.queue.mean() == close(present - rate / service, 1e-8)
    assert result.sojourn.mean() == close(present / rate, 1e-8)
    assert result.system.sf(0) == close(rate / service, 1e-8)


def test_a_node_that_adds_almost_nothing_to_a_tree():
    pair, trickle = [qt.IBP(0.2, 0.7, 0.3)] * 2, qt.Bernoulli(1e-13)
    root = qt.MergingTree([pair, trickle]).solve().nodes[-1]
    feeder = qt.Multiplexer(pair, 25).solve().output
    assert root.queue.mean() == close(qt.Multiplexer([feeder, trickle], 3).solve().queue.mean(), 1e-6)
