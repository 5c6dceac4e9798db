"""Outputs and trees, against chains that hold every queue."""

import itertools
import math
import pickle
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, joint_steps, moments, solve_chain
from strategies import random_source, random_sources, seeds, unlike_ibps

import qtheory as qt
from qtheory.slotted import IBPProblems, Output, output_forms

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")

PHASE_GEOM = ("binary", "bursts", "bernoulli", "batches")
FOUR = qt.Multiplexer([qt.IBP(0.1, 0.2, 0.5)] * 4).solve().output
PAIR = [qt.IBP(0.2, 1, 0.3), qt.IBP(0.15, 1, 0.5)]


def departures(sources, capacity, servers=1, outages=None):
    """The output as a plain DBMAP, written out from the verbal model."""
    steps = list(itertools.product(joint_steps(sources), joint_steps([outages or qt.Bernoulli(0)])))
    index, moves = {}, []
    for waiting, ((before, after, cells, p), (was, now, blocked, q)) in itertools.product(range(capacity + 1), steps):
        present = min(waiting + cells, capacity)
        sent = 0 if blocked else min(present, servers)
        ends = [index.setdefault(state, len(index)) for state in [(waiting, before, was), (present - sent, after, now)]]
        moves.append((sent, *ends, p * q))
    matrices = np.zeros((servers + 1, len(index), len(index)))
    for *place, p in moves:
        matrices[tuple(place)] += p
    return qt.DBMAP(matrices)


def run_moments(source, busy):
    """Three moments of a run, by summing its probabilities."""
    idle, active = source.matrices[0], source.matrices[1:].sum(axis=0)
    other, own = (idle, active) if busy else (active, idle)
    row, pmf = source.stationary @ other @ own, []
    while row.sum() > 1e-22:
        pmf.append((row @ other).sum())
        row = row @ own
    return [pmf @ np.arange(1.0, len(pmf) + 1) ** k / sum(pmf) for k in (1, 2, 3)]


@given(seeds, st.integers(2, 5), st.integers(1, 2), st.booleans())
def test_a_finite_output_is_the_chains(seed, capacity, servers, stops):
    sources, outages = random_sources(seed, 2, load=1), qt.IBP(0.2, 0.8, 0.5) if stops else None
    ours = qt.Multiplexer(sources, capacity, servers, outages).solve().output
    theirs = departures(sources, capacity, servers, outages)
    for describe in (
        lambda s: s.rate,
        lambda s: s.marginal,
        lambda s: s.autocorrelation([7, 1, 2]),
        lambda s: s.idc([1, 5, math.inf]),
        lambda s: (s.scv, s.interval_autocorrelation(1)),
        lambda s: qt.Multiplexer([s, qt.Bernoulli(0.3)], 3).solve().loss,
    ):
        assert describe(ours) == pytest.approx(describe(theirs), rel=1e-8, abs=1e-12)
    assert [ours.busy_period.moment(k) for k in (1, 2, 3)] == close(run_moments(theirs, True), 1e-8)
    assert [ours.idle_period.moment(k) for k in (1, 2, 3)] == close(run_moments(theirs, False), 1e-8)


@settings(max_examples=25)
@given(seeds)
def test_three_busy_and_idle_moments_in_closed_form(seed):
    sources = random_sources(seed, 2, load=0.5, kinds=PHASE_GEOM)
    result = qt.Multiplexer(sources).solve()
    ours, theirs = result.output, departures(sources, result.queue.isf(1e-16) + 1)
    assert [ours.busy_period.moment(k) for k in (1, 2, 3)] == close(run_moments(theirs, True), 1e-7)
    assert [ours.idle_period.moment(k) for k in (1, 2, 3)] == close(run_moments(theirs, False), 1e-7)
    assert ours.idc(math.inf) == close(theirs.idc(math.inf), 1e-8)
    assert moments(ours.busy_period.pmf(range(3000))) == close((ours.busy_period.mean(), ours.busy_period.var()), 1e-7)


def test_closed_forms_need_no_chain_however_many_sources():
    sources = [one.replace(peak=1) for one in unlike_ibps(900, load=0.6)]
    output = qt.Multiplexer(sources).solve().output
    assert output.busy_period.moment(3) > output.busy_period.moment(2) ** 1.5
    tree = qt.MergingTree([[sources[i : i + 30] for i in range(j, j + 300, 30)] for j in (0, 300, 600)]).solve()
    assert tree.method == "closed-form"
    assert sum(node.queue.mean() for node in tree.nodes) == close(qt.Multiplexer(sources).solve().queue.mean())
    with pytest.raises(qt.TooLargeError):
        output.autocorrelation(1)


@pytest.mark.parametrize("rate", [0.1, 0.4])
def test_equation_7_35_corrected(rate):
    output = Output(qt.Multiplexer(PAIR))
    variance = qt.Multiplexer([departures(PAIR, 45), qt.Bernoulli(rate)]).solve().queue.var()
    first, _, third = run_moments(departures(PAIR, 45), True)
    assert output.test_queue(rate).queue.var() == close(variance, 1e-8)
    assert output_forms.ratio_from_test_queue(0.35, output.fit("daley").gamma, rate, variance) == close(
        third / first, 1e-7
    )


def test_equation_7_30_needs_the_rate_as_well_as_the_second_moment():
    alone, both = (qt.superpose([*PAIR, *more]).marginal for more in ([], [qt.Bernoulli(0.1)]))
    _, rate, second, third = np.arange(3) ** np.arange(4)[:, None] @ alone
    assert both @ np.arange(4) ** 3 == close(third + 0.1 + 0.3 * (rate + second)) == close(0.858)


@given(seeds)
def test_the_test_queue_of_one_ibp(seed):
    rng = np.random.default_rng(seed)
    source, rate = random_source(rng, rng.uniform(0.05, 0.5), ("ibp", "binary", "smooth")), rng.uniform(0.05, 0.4)
    exact = qt.Multiplexer([source, qt.Bernoulli(rate)]).solve("matrix-analytic").queue.mean()
    assert output_forms.ibp_test_mean(source.rate, source.peak, source.gamma, rate) == close(exact, 1e-8)


@pytest.mark.parametrize("source", [qt.IBP(0.3, 0.6, 0.7), qt.IBP(0.3, 1, 0.7), qt.IBP(0.3, 0.8, -0.3)])
@pytest.mark.parametrize("match", ["daley-and-mean", "daley", "mean", "variance", "lag-one"])
def test_a_lone_ibp_is_its_own_fit(source, match):
    fitted = qt.Multiplexer([source]).solve().output.fit(match, **({} if "and" in match else {"peak": source.peak}))
    assert fitted.parameters == pytest.approx(source.parameters, rel=1e-7)


def test_each_fit_matches_what_it_names():
    def test_queue(source):
        return qt.Multiplexer([source, qt.Bernoulli(0.3)]).solve().queue

    both, exact = FOUR.fit(), qt.Multiplexer([FOUR, qt.Bernoulli(0.3)]).solve().queue
    assert (both.peak, both.gamma) == pytest.approx((0.8606, 0.3518), abs=5e-5)
    assert (both.idc(math.inf), test_queue(both).mean()) == close((FOUR.idc(math.inf), exact.mean()), 1e-8)
    assert test_queue(FOUR.fit("variance", peak=0.8)).var() == close(exact.var(), 1e-8)
    assert FOUR.fit("lag-one", peak=0.8).autocorrelation(1) == close(FOUR.autocorrelation(1))
    assert IBPProblems([[0.1] * 4], [[0.2] * 4], [[0.5] * 4]).output_fit()[:, 0] == close([both.peak, both.gamma], 1e-7)


def test_finite_outputs_have_test_queues_and_fits_too():
    output = qt.Multiplexer(PAIR, 3).solve().output
    theirs = qt.Multiplexer([departures(PAIR, 3), qt.Bernoulli(0.2)]).solve().queue
    assert output.test_queue(0.2).queue.var() == close(theirs.var())
    assert output.fit().peak == pytest.approx(1)  # it is still phase-geom


def two_stages(first, second, capacity):
    """The laws of both queues, and the share of cells that gets through."""
    flows = defaultdict(float)
    for (a, b, cells, p), (c, d, more, q) in itertools.product(joint_steps(first), joint_steps(second)):
        for up, down in itertools.product(range(capacity), repeat=2):
            present = min(up + cells, capacity)
            after = max(present - 1, 0), max(min(down + more + (present > 0), capacity) - 1, 0)
            flows[((up, down), a, c), (after, b, d)] += p * q
    joint = np.zeros((capacity, capacity))
    for (queues, *_), p in solve_chain(flows).items():
        joint[queues] += p
    return joint.sum(axis=1), joint.sum(axis=0)


@settings(max_examples=15)
@given(seeds, st.integers(1, 5))
def test_a_finite_tree_is_the_chain(seed, capacity):
    first, second = random_sources(seed, 2), random_sources(seed + 1, 2)[:1]
    tree = qt.MergingTree([first, *second], capacity)
    result = tree.solve()
    for node, law in zip(result.nodes, two_stages(first, second, capacity), strict=True):
        assert node.queue.pmf(range(capacity)) == pytest.approx(law, abs=1e-12)
    assert result.output.rate == close(tree.load * (1 - result.loss))


@pytest.mark.parametrize(("peak", "method"), [(1, "closed-form"), (0.5, "work-conservation")])
def test_an_unlimited_tree_is_the_chain(peak, method):
    first, second = [qt.IBP(0.1, peak, 0.3), qt.Bernoulli(0.15)], [qt.IBP(0.1, peak, 0.2)]
    result = qt.MergingTree([first, *second]).solve()
    assert result.method == method
    for node, law in zip(result.nodes, two_stages(first, second, 18), strict=True):
        assert (node.queue.mean(), node.queue.var()) == close(moments(law), 1e-6)
        assert node.queue.pmf(range(4)) == close(law[:4], 1e-7)


def test_the_tree_approximation_is_exact_for_phase_geom_leaves_and_close_for_others():
    for peak, error in [(1, 1e-12), (0.4, 0.05)]:
        leaves = [qt.IBP(0.1, peak, 0.6)] * 2
        tree = qt.MergingTree([[leaves, leaves], leaves])
        means = [[node.queue.mean() for node in one.nodes] for one in (tree.approximate("tree-network"), tree.solve())]
        assert means[0] == close(means[1], error)


def test_an_output_can_be_copied_sampled_and_thinned():
    assert pickle.loads(pickle.dumps(FOUR)) == FOUR
    sample = FOUR.sample(10**6, rng=1)
    assert np.corrcoef(sample[1:], sample[:-1])[0, 1] == pytest.approx(FOUR.autocorrelation(1), abs=0.005)
    assert FOUR.thin(0.5).idc(math.inf) == close(0.5 + 0.5 * FOUR.idc(math.inf), 1e-8)


def test_a_silent_output_adds_nothing():
    silent = qt.Multiplexer([qt.Bernoulli(0)]).solve().output
    assert qt.Multiplexer([silent, *PAIR]).solve().queue.var() == close(qt.Multiplexer(PAIR).solve().queue.var())


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: Output(qt.Bernoulli(0.3)), qt.ModelError, "Multiplexer"),
        (lambda: Output(qt.Multiplexer(PAIR * 3)).rate, qt.UnstableError, "load"),
        (lambda: qt.Queue(qt.Poisson(1), qt.Exponential(2)).solve().output, qt.NotAvailableError, "Queue"),
        (lambda: FOUR.fit("daley", peak=0.3), qt.ModelError, "above the output's rate"),
        (lambda: FOUR.fit(peak=0.9), qt.ModelError, "chooses the peak"),
        (lambda: FOUR.fit("lag-one", peak=0.45), qt.NotAvailableError, "no IBP"),
        (lambda: FOUR.fit("mean", peak=0.45), qt.NotAvailableError, "no IBP"),
        (lambda: Output(qt.Multiplexer([qt.Cyclic(2, 9)])).fit(), qt.NotAvailableError, "no IBP"),
        (lambda: FOUR.test_queue(0.7), qt.UnstableError, "test rate below 0.6"),
        (lambda: FOUR.autocorrelation(10**7), qt.TooLargeError, "slots"),
        (lambda: Output(qt.Multiplexer(PAIR, servers=2)).fit(), qt.NotAvailableError, "one server"),
        (lambda: Output(qt.Multiplexer([qt.Bernoulli(1)], 1)).busy_period, qt.ModelError, "always busy"),
        (lambda: qt.MergingTree([PAIR, []]), qt.ModelError, r"branches\[1\] is empty"),
        (lambda: qt.MergingTree([PAIR, [qt.Poisson(1)]]), qt.ModelError, r"branches\[1\]\[0\]"),
        (lambda: qt.MergingTree([PAIR] * 3).solve(), qt.UnstableError, "load"),
        (lambda: qt.MergingTree([PAIR] * 2, 4).approximate("tree-network"), qt.NotAvailableError, "capacity"),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        build()
