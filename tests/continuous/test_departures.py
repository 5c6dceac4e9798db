"""Outputs and tandems, against chains written from the verbal model and against simulation."""

import math
from collections import defaultdict

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import integrate, stats

import qtheory as qt
from qtheory.continuous import Output
from qtheory.traffic import mmpp2_forms as forms

BURSTS = qt.MMPP([[-0.5, 0.5], [0.25, -0.25]], [4, 1])
RARE = qt.MMPP([[-0.98, 0.98], [0.02, -0.02]], [10, 1])
BATCHES = qt.BMAP([[[-1, 0.2], [0.1, -0.3]], [[0.3, 0.1], [0, 0.1]], [[0, 0.2], [0.05, 0]], [[0.2, 0], [0, 0.05]]])


def output(source, service, *more, **named):
    return qt.Queue(source, service, *more, **named).solve().output


def test_the_second_node_of_a_tandem():
    result = qt.Tandem(BURSTS, [qt.Exponential(5), qt.Exponential(3)]).solve()
    assert result.nodes[1].system.mean() == close(3.646744758)
    assert result.loss == 0


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(0.5, 6), st.integers(1, 2), st.integers(0, 2)), min_size=1, max_size=3))
def test_a_finite_tandem_against_the_chain(nodes):
    speeds, servers, rooms = (np.array(one) for one in zip(*nodes, strict=True))
    capacities, flows = servers + rooms, defaultdict(float)
    for state in np.ndindex(2, *(capacities + 1)):
        flows[state, (1 - state[0], *state[1:])] += -BURSTS.generator[state[0], state[0]]
        for node, rate in enumerate([BURSTS.rates[state[0]], *(speeds * np.minimum(state[1:], servers))]):
            after = np.array([0, *state[1:], 0])
            after[node : node + 2] += -1, 1
            if rate:
                flows[state, (state[0], *np.minimum(after[1:-1], capacities).tolist())] += rate
    law = reference.solve_chain(flows)
    states, chances = np.array(list(law))[:, 1:], np.array(list(law.values()))
    result = qt.Tandem(BURSTS, [qt.Exponential(speed) for speed in speeds], servers, capacities).solve()
    assert [node.system.mean() for node in result.nodes] == close(chances @ states)
    assert result.output.rate == close(speeds[-1] * chances @ np.minimum(states[:, -1], servers[-1]))
    assert result.loss == close(1 - result.output.rate / BURSTS.rate)


def test_burkes_theorem_makes_a_long_line_exact():
    result = qt.Tandem(qt.Poisson(1), [qt.Exponential(2 + k) for k in range(20)]).solve()
    assert [node.system.mean() for node in result.nodes] == close(1 / np.arange(1, 21))
    assert result.output.fit() == qt.Poisson(1)


@pytest.mark.parametrize(
    ("service", "servers", "capacity"),
    [(qt.Deterministic(1), 1, None), (stats.uniform(0, 2), 1, 4), (qt.Erlang(2, 1), 2, None), (qt.Erlang(2, 1), 2, 4)],
)
def test_an_output_has_the_descriptors_of_its_sample(service, servers, capacity):
    own = output(BATCHES, service, servers, capacity)
    gaps = np.diff(own.sample(200_000, rng=1))
    assert (own.rate, own.scv) == close((1 / gaps.mean(), gaps.var() / gaps.mean() ** 2), 0.02)
    measured = [np.corrcoef(gaps[:-lag], gaps[lag:])[0, 1] for lag in (1, 2, 5)]
    assert [*own.interval_autocorrelation([1, 2, 5]), own.interval.sf(2.5)] == pytest.approx(
        [*measured, (gaps > 2.5).mean()], abs=0.01
    )


@pytest.mark.parametrize("capacity", [None, 1, 5])
def test_both_chains_give_the_same_correlations(capacity):
    own = output(BATCHES, qt.Erlang(2, 2), capacity=capacity)
    lags = [1, 2, 7]
    assert own.interval_autocorrelation(lags) == pytest.approx(own._markovian.interval_autocorrelation(lags), abs=1e-12)
    assert own.idi(400) == close(own.idc(math.inf), 0.02)


def test_a_coarse_cut_keeps_the_rate_and_the_interval():
    fine = output(BURSTS, qt.Exponential(2.2))
    coarse = fine.replace(cut=0.5)._markovian
    assert coarse.phases < fine._markovian.phases / 20
    assert (coarse.rate, coarse.scv, coarse.interval.moment(3)) == close((2, fine.scv, fine.interval.moment(3)))


def test_the_departures_of_md1_and_dm1():
    assert output(qt.Poisson(0.6), qt.Deterministic(1)).scv == close(1 - 0.6**2)
    result = qt.Queue(qt.Renewal(qt.Deterministic(1)), qt.Exponential(1.5)).solve()
    root, step = result.wait.sf(0), 1e-3
    around = [forms.daley_transform(s, math.exp(-s), 1.5, root) for s in (-step, 0, step)]
    assert result.output.scv == close(np.diff(around, 2)[0] / step**2 - 1, 1e-4)


@pytest.mark.parametrize(
    "service", [qt.Exponential(3), qt.Deterministic(0.3), stats.gamma(2.5, scale=0.1)], ids=["M", "D", "G"]
)
def test_the_departure_transform_for_any_service(service):
    own, s = output(BURSTS, service), 1.7
    nodes, weights = np.polynomial.legendre.leggauss(20)
    edges = np.array([0, 0.03, 0.3, 1, 4, 16])
    t, weights = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2, np.diff(edges)[:, None] * weights / 2
    of_service, whole = (1 - s * (weights * np.exp(-s * t) * law.sf(t)).sum() for law in (service, own.interval))
    assert forms.departure_transform(s, of_service, own.left_empty, 4, 1, 0.5, 0.25) == close(whole, 1e-7)
    assert own.interval.mean() == close(0.5)


def test_daleys_transform_is_the_same_for_an_ipp():
    result, s = qt.Queue(qt.IPP(3, 0.09, 0.01), qt.Exponential(1)).solve(), np.array([0.01, 0.5, 7])
    own = forms.departure_transform(s, 1 / (1 + s), result.output.left_empty[::-1], 3, 0, 0.09, 0.01)
    assert forms.daley_transform(s, forms.interval_transform(s, 3, 0, 0.09, 0.01), 1, result.wait.sf(0)) == close(own)


def test_equation_5_65_has_a_negative_weight():
    own = output(RARE, qt.Exponential(5.9))
    terms, t = forms.departure_terms(5.9, own.left_empty, 10, 1, 0.98, 0.02), np.array([0, 0.2, 3])
    assert sum(weight * rate * np.exp(-rate * t) for weight, rate in terms) == close(own.interval.pdf(t))
    assert min(terms)[0] < 0
    assert integrate.quad(own.interval.pdf, 0, np.inf)[0] == close(1)


def test_the_square_term_of_equation_5_53():
    source = qt.MMPP([[-0.9, 0.9], [0.1, -0.1]], [10, 1])
    passage = qt.markov.fundamental_matrices(up=source.d1, local=source.d0 - 4 * np.eye(2), down=4 * np.eye(2)).G[1, 0]
    assert passage == close(0.009609, 1e-4)
    assert forms.passage_cubic(passage, 4, 10, 1, 0.9, 0.1) == pytest.approx(0, abs=1e-15)
    printed = 9 * passage**3 + (36 - (10 - 0.9 - 0.2 - 1) + 1) * passage**2 - 1.3 * passage + 0.01
    assert abs(printed) > 1e-4


def test_equations_5_61_and_5_63_against_the_transform():
    own = output(BURSTS, qt.Exponential(3))
    _, linear, constant = forms.interval_coefficients(4, 1, 0.5, 0.25)
    below = np.poly(own.interval.T)
    assert below[2:] == close([constant + 3 * linear, 3 * constant])


def test_the_fits_match_what_they_say():
    own = output(RARE, qt.Exponential(1.18 / 0.3))
    poles = own.fit("poles")
    assert [*poles.rates, *-poles.generator.diagonal()] == pytest.approx([3.0128, 0.9386, 0.8797, 0.1203], abs=1e-4)
    for match in ("moments", "dispersion", "renewal"):
        assert [own.fit(match).interval.moment(k) for k in (1, 2, 3)] == close(
            [own.interval.moment(k) for k in (1, 2, 3)]
        )
    assert own.fit("dispersion").idc(math.inf) == close(RARE.idc(math.inf))
    assert -np.trace(own.fit("moments", switching=0.3).generator) == close(0.3)
    assert own.fit("moments", switching=1e9).interval_autocorrelation(1) == pytest.approx(0, abs=1e-12)


def test_the_pole_fit_falls_back_where_two_poles_meet():
    source = qt.MMPP([[-0.1, 0.1], [0.1, -0.1]], [6.1, 0.1])
    for speed in (6.2, forms.departure_terms(1, (0, 0), 6.1, 0.1, 0.1, 0.1)[1][1]):
        own = output(source, qt.Exponential(speed))
        assert own.fit("poles") == own.fit("moments")


@pytest.mark.parametrize("name", ["tandem-decomposition", "fit-moments", "fit-dispersion"])
def test_a_decomposition_does_not_depend_on_the_unit_of_time(name):
    lines = [qt.Tandem(qt.MMPP(RARE.generator * k, RARE.rates * k), [qt.Exponential(3 * k)] * 3) for k in (1, 1e6)]
    first, second = ([node.system.mean() for node in line.approximate(name).nodes] for line in lines)
    assert first == close(second, 1e-8)


def test_table_5_14_is_no_simulation_of_the_tandem():
    line = qt.Tandem(RARE, [qt.Exponential(1.18 / 0.5), qt.Exponential(1.18 / 0.9)])
    exact = line.solve(cut=1e-6).nodes[1].system.mean()
    low, high = qt.simulate(line, 3 * 10**6, rng=1).nodes[1].system.mean_interval(0.999)
    assert 10.3579 < low < exact < high
    assert line.approximate("tandem-decomposition").nodes[1].system.mean() == close(10.3563, 1e-4)
    assert line.approximate("fit-dispersion").nodes[1].system.mean() == close(exact, 0.01)


@pytest.mark.parametrize("size", [{"length": 200_000}, {"until": 3e5}])
def test_a_simulated_tandem(size):
    line = qt.Tandem(BATCHES, [qt.Erlang(2, 2), qt.Exponential(0.5), qt.Deterministic(1)], [1, 2, 1], [3, 4, 2])
    exact, run = line.solve(), qt.simulate(line, **size, rng=1, keep_path=True)
    assert run.arrived == run.served + run.lost + run.present
    pairs = [(one.wait.mean_interval(0.999), own.wait.mean()) for one, own in zip(run.nodes, exact.nodes, strict=True)]
    for (low, high), value in [(run.loss_interval(0.999), exact.loss), *pairs]:
        assert low < value < high
    assert np.isin(run.nodes[1].customers["arrival"], run.nodes[0].path["time"]).all()


def test_compare_sweep_and_replace():
    line = qt.Tandem(BURSTS, [qt.Exponential(8), qt.Exponential(3)])
    assert line.load == close(2 / 3)
    assert list(qt.compare(line, length=20_000).index) == ["exact", *line.approximations, "simulation"]
    assert qt.sweep(line, capacities=[2, 4, 8])["loss"].is_monotonic_decreasing
    assert line.replace(servers=1) == line


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: qt.Tandem(BURSTS, qt.Exponential(3)), qt.ModelError, "services must be a list"),
        (lambda: qt.Tandem(BURSTS, [3, 4]), qt.ModelError, "distribution of time"),
        (lambda: qt.Tandem(BURSTS, [qt.Exponential(3)] * 2, [1, 2, 3]), qt.ModelError, "one for each of the 2"),
        (lambda: qt.Tandem(BURSTS, [qt.Exponential(3), qt.Exponential(1)]).solve(), qt.UnstableError, "load is 2"),
        (lambda: qt.Tandem(BURSTS, [qt.Deterministic(0.3)] * 2).solve(), qt.NotAvailableError, "approximate.*simulate"),
        (lambda: qt.Tandem(BURSTS, [qt.Exponential(2.001)] * 2).solve(), qt.TooLargeError, "approximate"),
        (lambda: qt.Tandem(BURSTS, [qt.Exponential(3)]).approximate("fit-moments", a=1), qt.ModelError, "option"),
        (lambda: qt.simulate(qt.Tandem(BURSTS, [qt.Exponential(3)]), 9, until=9), qt.ModelError, "not both"),
        (lambda: Output(3), qt.ModelError, "qt.Queue"),
        (lambda: output(BURSTS, qt.Exponential(3)).replace(cut=0), qt.ModelError, "cut"),
        (lambda: output(BURSTS, qt.Exponential(3)).fit("dispersion", switching=1), qt.ModelError, "switching"),
        (lambda: output(qt.Poisson(0.9), qt.Deterministic(1)).fit(), qt.NotAvailableError, "no two-state MMPP"),
        (lambda: output(BURSTS, qt.Deterministic(0.3)).idc(2), qt.NotAvailableError, "phase-type service"),
    ],
)
def test_refusals_name_their_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()
