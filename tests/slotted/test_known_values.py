"""Values from directly solved chains, mpmath and closed forms, each by every method that applies."""

import numpy as np
import pytest
from reference import close

import qtheory as qt

BURSTS = [(0.3, [0, 0, 0, 1]), (0.25, [0.5, 0, 0, 0, 0.5]), (0.2, [0.2, 0.3, 0.5])]
FIVE = [(0.15, 0.5, 0.9), (0.1, 0.9, 0.8), (0.2, 0.6, 0.5), (0.05, 0.3, 0.95), (0.25, 0.7, 0.7)]
FOUR = [qt.IBP(*row) for row in [(0.1, 0.7, 0.6), (0.5, 0.8, 0.3), (0.1, 0.4, 0.1), (0.2, 0.4, 0.9)]]


@pytest.mark.parametrize(
    ("sources", "method", "mean", "variance"),
    [
        ([qt.PhaseGeom.from_bursts(*row) for row in BURSTS], "closed-form", 1.832478261, 7.461967348),
        ([qt.IBP(*row) for row in FIVE], "poles", 4.065273262, 48.38312834),
        (FOUR, "poles", 6.327893958, 65.46037535),
        ([qt.IBP(0.3, 1, 0.5), qt.IBP(0.2, 1, 0.8), qt.IBP(0.15, 1, 0.2)], "closed-form", 1.767857143, 12.20728316),
        ([qt.IBP(0.25, 1, 0.6)] * 3, "closed-form", 3, 22.53125),
        ([qt.PhaseGeom.from_bursts(0.25, [0.5, 0, 0, 0, 0.5])] * 3, "closed-form", 2.25, 11.4375),
        ([qt.Bernoulli(source.rate) for source in FOUR], "closed-form", 2.5, 9.29),
    ],
)
def test_mean_and_variance(sources, method, mean, variance):
    link = qt.Multiplexer(sources)
    assert link.solve().method == method
    for result in (link.solve(), link.solve("matrix-analytic"), link.replace(capacity=600).solve()):
        assert (result.queue.mean(), result.queue.var()) == close((mean, variance), 5e-10)


def test_a_loss_of_1e_minus_20():
    assert qt.Multiplexer([qt.IBP(0.08, 0.4, 0.6)] * 8, capacity=100).solve().loss == close(6.761185027e-20, 1e-10)


@pytest.mark.parametrize("method", ["elimination", "iteration"])
def test_four_sources_with_twenty_places(method):
    result = qt.Multiplexer(FOUR, capacity=20).solve(method)
    assert (result.queue.mean(), result.loss) == close((4.783978884, 0.007320293207), 1e-9)


def test_nine_lines_and_three_servers():
    link = qt.Multiplexer([qt.IBP.from_transitions(0.75, 0.92, 1)] * 9, servers=3)
    assert link.solve().system.mean() == close(4.280410245, 2e-10)


def test_a_batch_meets_the_idle_servers_before_the_waiting_room():
    every_other_slot = qt.DBMAP.from_phases([[0, 1], [1, 0]], [[1], [0, 0, 0, 1]])
    link = qt.Multiplexer([every_other_slot], capacity=3, servers=2)
    assert (link.solve().loss, qt.simulate(link, 1000, rng=0).lost) == (0, 0)
    assert link.replace(capacity=2).solve().loss == close(1 / 3)


@pytest.mark.parametrize(("burst", "mean"), [(2, 1.92), (20, 19.2)])
def test_the_length_of_a_burst_reaches_solver_and_simulator(burst, mean):
    link = qt.Multiplexer([qt.IBP(0.4, 1, 1 - 1 / (0.6 * burst))] * 2)
    assert link.solve().system.mean() == close(mean)
    low, high = qt.simulate(link, 5 * 10**6, rng=1).system.mean_interval(0.999)
    assert 0.9 * mean < low < mean < high < 1.1 * mean


@pytest.mark.parametrize(("count", "mean"), [(4, 11.9943266614), (6, 16.9979207143), (8, 20.2890743997)])
@pytest.mark.parametrize("method", ["poles", "matrix-analytic"])
def test_slow_unlike_sources_that_defeat_some_solvers(count, mean, method):
    i = np.arange(1, count + 1)
    peaks, turn_off = 1 - 0.05 * i, 1 / (4 + 2 * i)
    active = 0.8 * i / i.sum() / peaks
    rows = zip(1 - turn_off, 1 - turn_off * active / (1 - active), peaks, strict=True)
    link = qt.Multiplexer([qt.IBP.from_transitions(*row) for row in rows])
    assert link.solve(method).system.mean() == close(mean, 1e-11)
