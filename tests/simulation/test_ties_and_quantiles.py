import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close

import qtheory as qt


def clockwork(gap, service, servers=1, capacity=None):
    return qt.Queue(qt.Renewal(qt.Deterministic(gap)), qt.Deterministic(service), servers, capacity)


def test_a_departure_makes_room_for_an_arrival_at_the_same_instant():
    run = qt.simulate(clockwork(0.1, 0.2, 2, 2), 10**6)
    assert (run.lost, run.wait.sf(0), run.system.pmf(2)) == (0, 0, 1)


def test_an_arrival_at_the_very_end_counts():
    assert qt.simulate(clockwork(0.1, 0.2, 2, 2), until=2.4).arrived == 24
    assert qt.Renewal(qt.Deterministic(0.1)).sample(10**6)[-1] == close(10**5, 1e-15)


@given(
    st.integers(1, 12),
    st.integers(1, 30),
    st.integers(1, 3),
    st.integers(0, 4),
    st.sampled_from([Fraction(1, 10), Fraction(1, 3), Fraction(7, 1000), Fraction(11, 10), Fraction(1, 10**9)]),
    st.booleans(),
)
def test_the_unit_of_time_changes_nothing(gap, service, servers, room, unit, timed):
    """In whole numbers the clock is exact."""
    runs = []
    for scale in (Fraction(1), unit):
        model = clockwork(float(gap * scale), float(service * scale), servers, servers + room)
        length = {"until": float(20_000 * gap * scale)} if timed else {"length": 20_000}
        runs.append(qt.simulate(model, **length, warmup=0))
    whole, scaled = runs
    assert (scaled.arrived, scaled.served, scaled.lost) == (whole.arrived, whole.served, whole.lost)
    assert scaled.system.pmf(range(8)) == close(whole.system.pmf(range(8)), 1e-8)
    waits = np.arange(0, 130)
    assert scaled.wait.sf(waits * float(unit)).tolist() == whole.wait.sf(waits).tolist()


LINK = qt.Multiplexer([qt.IBP(0.2, 0.6, 0.8)] * 4)
MM1 = qt.Queue(qt.Poisson(0.7), qt.Exponential(1))


@pytest.mark.parametrize(("model", "law"), [(LINK, "queue"), (LINK, "wait"), (MM1, "sojourn"), (MM1, "system")])
def test_a_quantile_beyond_the_data_warns(model, law):
    estimated = getattr(qt.simulate(model, 10**5, rng=1), law)
    assert estimated.isf(0.01) == estimated.ppf(0.99)  # and neither warns
    for call in (lambda: estimated.isf(1e-9), lambda: estimated.ppf([0.5, 1 - 1e-6]), lambda: estimated.ppf(1)):
        with pytest.warns(qt.AccuracyWarning, match="run is too short") as caught:
            call()
        assert caught[0].filename == __file__
    low, high = estimated.isf_interval(1e-9)
    assert low <= getattr(model.solve(), law).isf(1e-9) < high == math.inf


def test_a_low_quantile_below_the_data_warns_too():
    run = qt.simulate(MM1, 10**4, rng=1)
    with pytest.warns(qt.AccuracyWarning):
        run.sojourn.ppf(1e-9)
    assert run.sojourn.ppf_interval(1e-9)[0] == run.wait.ppf(1e-9) == 0


@pytest.mark.parametrize(("model", "law"), [(LINK, "queue"), (MM1, "sojourn")])
@pytest.mark.parametrize("level", [0.5, 0.99])
def test_intervals_for_quantiles_cover_and_are_narrow(model, law, level):
    truth = getattr(model.solve(), law).ppf(level)
    ends = np.array([getattr(qt.simulate(model, 10**5, rng=seed), law).ppf_interval(level) for seed in range(60)])
    assert ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean() >= 0.85
    assert np.median(ends[:, 1] - ends[:, 0]) <= 0.5 * truth


def test_an_overloaded_network_is_simulated_with_a_caution():
    for model in (qt.GeoTandem(qt.Bernoulli(0.9), [0.5, 0.6], None), qt.MergingTree([[qt.Bernoulli(0.8)] * 2] * 2)):
        run = qt.simulate(model, 10**6, rng=1)
        assert "no steady state" in run.cautions[0]
        assert run.nodes[0].queue.isf_interval(0.5)[0] <= run.nodes[0].queue.mean()
