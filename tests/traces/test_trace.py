"""A trace as a source, and its replay."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtheory as qt
from qtheory.fitting import replay_capacity

SOURCE = qt.MMPP([[-0.1, 0.1], [0.05, -0.05]], [4, 1])
TRACE = qt.Trace(SOURCE.sample(200_000, rng=1))


def lost_by_hand(times, services, capacity):
    departures, lost = [], 0
    for time, service in zip(times, services, strict=True):
        if sum(one > time for one in departures) >= capacity:
            lost += 1
        else:
            departures.append(max([time, *departures]) + service)
    return lost


def test_descriptors_estimate_those_of_the_source():
    for describe in (
        lambda source: [source.rate, source.scv],
        lambda source: source.idc([0.1, 3, 30]),
        lambda source: source.idi([1, 10, 300]),
        lambda source: source.interval_autocorrelation([0, 1, 3]),
    ):
        assert describe(TRACE) == pytest.approx(describe(SOURCE), rel=0.08)


def test_descriptors_follow_their_definitions():
    short = TRACE.between(0, 500)
    centred = short.gaps - short.gaps.mean()
    for lag in (2, 400):  # directly, and by FFT
        assert short.interval_autocorrelation(lag) == pytest.approx(
            centred[lag:] @ centred[:-lag] / (centred @ centred)
        )
    for window in (0.01, 7):
        counts = np.histogram(short.times, np.arange(0, short.duration, window))[0]
        assert short.idc(window) == pytest.approx(counts.var() / counts.mean())
    assert short.idc(1e-300) == pytest.approx(1)
    assert qt.Trace(np.arange(10) / 10).counts(0.1).tolist() == [1] * 10


def test_hurst_finds_the_parameter_of_fractional_noise():
    assert qt.Trace(qt.Poisson(1).sample(10**5, rng=1)).hurst() == pytest.approx(0.5, abs=0.03)
    rng, n = np.random.default_rng(1), 2**15
    spectrum = np.arange(1, n // 2 + 1) ** (0.5 - 0.8) * np.exp(2j * np.pi * rng.random(n // 2))
    noise = np.fft.irfft(np.append(0, spectrum))
    counts = np.round(20 + 4 * noise / noise.std()).astype(int).clip(0)
    assert qt.Trace(np.repeat(np.arange(n), counts)).hurst(10, 300) == pytest.approx(0.8, abs=0.04)


def test_a_trace_is_an_immutable_value():
    given = np.array([5.0, 6, 8])
    trace = qt.Trace(given, [1, 2, 3])
    assert given[0] == 5
    assert pickle.loads(pickle.dumps(trace)) == trace != trace.replace(sizes=None)
    assert trace.sample(2).tolist() == [0, 1]
    assert trace.between(1, math.inf) == qt.Trace([0, 2], [2, 3])
    with pytest.raises(ValueError, match="read-only"):
        trace.times[0] = 1
    stamps = np.array(["2023-11-14T22:13:20.000000001", "2023-11-14T22:13:20.000000101"], dtype="datetime64[ns]")
    assert qt.Trace(stamps).gaps.tolist() == [1e-7]
    assert qt.Trace(stamps.astype(np.int64)).gaps.tolist() == [100]
    with pytest.warns(UserWarning, match="sorted"):
        assert qt.Trace([8, 5, 6], [3, 1, 2]) == trace


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: qt.Trace([1]), "two different times"),
        (lambda: qt.Trace([1, math.nan]), "NaN"),
        (lambda: qt.Trace([1, 2], [60]), "one entry for each"),
        (lambda: TRACE.idc(math.inf), "half its length"),
        (lambda: TRACE.idi(math.inf), "half its length"),
        (lambda: TRACE.interval_autocorrelation(200_000), "none are"),
        (lambda: TRACE.counts(1e-9), "windows"),
        (lambda: TRACE.sample(200_001), "only 200,000 arrivals"),
        (lambda: TRACE.between(0, 20).hurst(), "too short"),
        (lambda: TRACE.transmission(1e6), "no sizes"),
        (lambda: qt.superpose([TRACE, qt.Poisson(1)]), "qt.fit"),
        (lambda: qt.Queue(TRACE, qt.Deterministic(0.1)).solve(), "simulate"),
        (lambda: qt.simulate(qt.Queue(TRACE, qt.Deterministic(0.1)), 10, until=5), "not both"),
        (lambda: replay_capacity(qt.Queue(SOURCE, qt.Deterministic(0.1)), loss=0.1), "are a trace"),
    ],
)
def test_what_a_trace_cannot_tell_is_refused(ask, message):
    with pytest.raises(qt.ModelError, match=message):
        ask()


@pytest.mark.parametrize("trace", [TRACE.between(0, 2000), qt.Trace([0, 1])])
def test_the_plot_has_four_labelled_views(trace):
    figure = trace.plot(model=SOURCE)
    assert [bool(ax.get_xlabel() and ax.get_ylabel()) for ax in figure.axes] == [True] * 4
    windows, values = figure.axes[2].lines[1].get_data()
    assert values == pytest.approx(SOURCE.idc(windows))


def test_transmission_is_the_law_of_the_sizes():
    law = qt.Trace([0, 1, 2, 3], [100, 100, 100, 500]).transmission(800)
    assert (law.mean(), law.var(), law.sf(1), law.ppf([0.5, 0.8]).tolist()) == (2, 3, 0.25, [1, 5])
    queue = qt.Queue(qt.Poisson(0.25), law)
    low, high = qt.simulate(queue, 10**5, rng=1).wait.mean_interval(0.999)
    assert low < 0.25 * 7 / (2 * 0.5) < high
    assert queue.solve().wait.mean() == pytest.approx(1.75)


def test_no_customer_vanishes_at_the_end_of_a_replay():
    queue = qt.Queue(qt.Trace(np.arange(1, 21)), qt.Deterministic(1))
    run = qt.simulate(queue, until=9.5)  # the trace starts at its first arrival
    assert (run.arrived, run.served, run.present) == (10, 9, 1)
    assert qt.simulate(queue, length=7).arrived == 7
    drained, longer = qt.simulate(queue, until=100), qt.simulate(queue, length=100)
    assert (drained.served, longer.arrived) == (20, 20)
    assert "silence" in drained.cautions[-1]
    assert "only 20 arrivals" in longer.cautions[-1]


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 6)), min_size=1, max_size=30), st.integers(1, 5))
def test_a_replay_gives_each_packet_its_own_size(packets, capacity):
    gaps, sizes = np.transpose([(0, 3), (1, 2), *packets])
    trace = qt.Trace(np.cumsum(gaps), sizes)
    queue = qt.Queue(trace, trace.transmission(8), capacity=capacity)
    run = qt.simulate(queue)
    assert (run.arrived, run.lost) == (len(trace), lost_by_hand(trace.times, sizes, capacity))
    assert run.loss == pytest.approx(run.lost / run.arrived)
    for loss in (0, 0.2):
        least = next(k for k in range(1, 40) if lost_by_hand(trace.times, [2] * len(trace), k) / len(trace) <= loss)
        assert replay_capacity(queue.replace(service=qt.Deterministic(2)), loss=loss) == least


def test_a_long_replay_agrees_with_the_exact_queue_and_with_its_capacity():
    queue = qt.Queue(TRACE, qt.Exponential(1.5), servers=2, capacity=20)
    low, high = qt.simulate(queue, rng=1).loss_interval(0.999)
    assert low < queue.replace(arrivals=SOURCE).solve().loss < high
    least = replay_capacity(queue, loss=0.01, rng=1)
    losses = [qt.simulate(queue.replace(capacity=k), rng=1).loss for k in (least, least - 1)]
    assert losses[0] <= 0.01 < losses[1]


def test_a_tandem_replays_the_whole_trace_and_solve_says_what_to_use():
    trace = qt.Trace([0, 0, 0, 10, 10, 20])
    run = qt.simulate(qt.Tandem(trace, [qt.Deterministic(1)] * 2, capacities=[2, 2]))
    assert (run.arrived, run.lost) == (6, 1)
    with pytest.raises(qt.NotAvailableError, match="replay_capacity"):
        qt.Queue(trace, qt.Deterministic(1)).solve()
