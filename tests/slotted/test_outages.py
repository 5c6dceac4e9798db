"""Outages and waits by class, against a chain in which every cell of a slot is tagged and followed."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from strategies import random_source, random_sources, seeds

import qtheory as qt
from qtheory.slotted import delay_forms

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")


def tagged_chain(own, others, outages, capacity, servers, order, reach=40):
    """The laws of queue and system, and the class's wait up to `reach` and its loss."""
    moves = list(itertools.product(*(list(reference.joint_steps(part)) for part in (own, others, [outages]))))
    steps = [
        (*zip(*(move[:2] for move in three), strict=True), [m[2] for m in three], np.prod([m[3] for m in three]))
        for three in moves
    ]
    flows = defaultdict(float)
    for waiting, (before, after, (mine, theirs, down), p) in itertools.product(range(capacity + 1), steps):
        flows[(waiting, before), (max(min(waiting + mine + theirs, capacity) - servers * (1 - down), 0), after)] += p
    law = reference.solve_chain(flows)

    queue, system, cells, offered, lost = np.zeros(capacity + 1), np.zeros(capacity + 1), defaultdict(float), 0.0, 0.0
    for waiting, (before, after, (mine, theirs, down), p) in itertools.product(range(capacity + 1), steps):
        weight = law[waiting, before] * p
        queue[waiting] += weight
        system[min(waiting + mine + theirs, capacity)] += weight
        lineups = {"first": [range(mine)], "last": [range(theirs, theirs + mine)]}.get(order) or list(
            itertools.combinations(range(mine + theirs), mine)
        )
        for place in itertools.chain(*lineups):
            offered += weight / len(lineups)
            if waiting + place >= capacity:
                lost += weight / len(lineups)
            else:
                cells[waiting + place - servers * (1 - down), after[2][0]] += weight / len(lineups)
    wait = []
    for _ in range(reach):
        wait.append(sum(weight for (ahead, _), weight in cells.items() if ahead < 0) / (offered - lost))
        previous, cells = cells, defaultdict(float)
        for (ahead, phase), weight in previous.items():
            for (down, target), p in np.ndenumerate(outages.matrices[:, phase]):
                if ahead >= 0 and p:
                    cells[ahead - servers * (1 - down), target] += weight * p
    return queue, system, np.array(wait), lost / offered


@settings(max_examples=25)
@given(
    seeds,
    st.integers(0, 6),
    st.integers(1, 2),
    st.sampled_from(["first", "last", "random"]),
    st.sampled_from([0.6, 1.4]),
)
def test_a_finite_buffer(seed, room, servers, order, load):
    rng = np.random.default_rng(seed)
    own, others = random_sources(seed, 2, load)
    outages = qt.Cyclic(2, 5) if seed % 3 == 0 else random_source(rng, 0.3, kinds=("bernoulli", "ibp", "bursts"))
    link = qt.Multiplexer([own, others], servers + room, servers, outages)
    queue, system, wait, loss = tagged_chain([own], [others], outages, link.capacity, servers, order)
    result, ours, n = link.solve(), link.solve_class([0], order=order), np.arange(link.capacity + 1)
    assert result.queue.pmf(n) == pytest.approx(queue, abs=1e-11)
    assert result.system.pmf(n) == pytest.approx(system, abs=1e-11)
    assert ours.wait.pmf(np.arange(40)) == pytest.approx(wait, abs=1e-11)
    assert ours.wait.sf(np.arange(40)) == pytest.approx(1 - wait.cumsum(), abs=1e-11)
    assert ours.loss == pytest.approx(loss, abs=1e-11)
    assert result.loss * link.arrivals.rate == close(
        ours.loss * own.rate
        + link.solve_class([1], order={"first": "last", "last": "first"}.get(order, order)).loss * others.rate
    )
    assert result.wait.mean() * link.arrivals.rate * (1 - result.loss) == close(result.queue.mean())


@settings(max_examples=15)
@given(seeds, st.integers(1, 2))
def test_an_unlimited_buffer_is_the_limit_of_large_ones(seed, servers):
    outages = random_source(np.random.default_rng(seed), 0.25, kinds=("bernoulli", "ibp", "bursts", "smooth"))
    link = qt.Multiplexer(random_sources(seed, 2, 0.45), servers=servers, outages=outages)
    unlimited, large, n = link.solve(), link.replace(capacity=500).solve(), np.arange(3000)
    assert unlimited.summary() == pytest.approx(large.summary(), rel=1e-9)
    for name in ("queue", "system", "wait"):
        assert getattr(unlimited, name).sf([0, 3, 80]) == close(getattr(large, name).sf([0, 3, 80]))
    assert unlimited.wait.moment(3) == close(unlimited.wait.pmf(n) @ n**3)


def test_known_values_with_cyclic_outages():
    sources = [qt.IBP(0.1, 0.7, 0.3), qt.IBP(0.08, 0.5, 0.6), qt.IBP(0.06, 0.9, 0.2)]
    result = qt.Multiplexer(sources, outages=qt.Cyclic(9, 16)).solve()
    assert (result.queue.mean(), result.queue.var(), result.wait.var()) == close(
        (1.209620614, 2.939311071, 19.23998353)
    )


@pytest.mark.parametrize(("capacity", "order"), [(None, "random"), (6, "last"), (6, "first")])
def test_the_simulation_agrees(capacity, order):
    link = qt.Multiplexer([qt.IBP(0.3, 0.9, 0.6), qt.Batches([0.7, 0.1, 0.2])], capacity, 2, qt.IBP(0.3, 1, 0.6))
    for exact, members in ((link.solve(), None), (link.solve_class([0], order=order), [0])):
        run = qt.simulate(link, members=members, order=order, rng=0)
        low, high = run.wait.mean_interval(0.999)
        assert low < exact.wait.mean() < high < 1.1 * low
        assert run.loss == pytest.approx(exact.loss, rel=0.05)
        assert run.arrived == run.served + run.lost + run.present


BATCHES = qt.Batches([0.7, 0.2, 0.06, 0.04])
MOMENTS = [BATCHES.pmf @ np.arange(4) ** n for n in (1, 2, 3)]


def test_formulas_for_random_outages():
    bursts = qt.PhaseGeom.from_bursts(0.3, [0.5, 0, 0, 0, 0.5])
    for outages, shape, expected in [
        (qt.IBP(0.3, 1, 0.6), (0.6,), (1.961538462, 8.830710059)),
        (bursts, (bursts.gamma, 21), (1.64, 5.787963077)),
    ]:
        chain = qt.Multiplexer([BATCHES], 400, outages=outages).solve().queue
        assert delay_forms.interrupted_moments(*MOMENTS, 0.7, *shape) == close(expected)
        assert (chain.mean(), chain.var()) == close(expected)
    wait = qt.Multiplexer([BATCHES], outages=qt.Bernoulli(0.3)).solve().wait
    assert delay_forms.random_service_wait(*MOMENTS, 0.7) == close((wait.mean(), wait.var()))


def test_formulas_for_classes():
    link = qt.Multiplexer([BATCHES, qt.Bernoulli(0.3)])
    queue, waits = link.solve().queue, [link.solve_class([0], order=order).wait for order in ("first", "last")]
    assert delay_forms.class_wait_limits(queue.mean(), link.load, *MOMENTS[:2]) == close([w.mean() for w in waits])
    assert delay_forms.class_wait_variances(queue.var(), 0.21, *MOMENTS) == close([w.var() for w in waits])
    pair = qt.Multiplexer([qt.IBP(0.45, 1, 0.5), qt.Bernoulli(0.45)])
    means = [pair.solve_class([0], order=order).wait.mean() for order in ("first", "last")]
    assert [*delay_forms.binary_class_wait(4.05, 0.9, 0.45, 0.5), *means] == close([4.5, 4.95] * 2)


@given(seeds)
def test_the_conjectured_bounds_on_a_class(seed):
    link = qt.Multiplexer([qt.Cyclic(1, 5), *random_sources(seed, 2, 0.6)])
    for place in (0, 1):
        low, high = delay_forms.class_wait_bounds(link.solve().queue.mean(), link.load, link.sources[place].rate)
        assert low <= link.solve_class([place]).wait.mean() <= high


def priority_chain(high, low, capacity):
    """The law of (high queue, low queue), and the lost cells of each, when high cells push out low ones."""
    flows, events = defaultdict(float), []
    moves = itertools.product(reference.joint_steps(high), reference.joint_steps(low))
    for (first, second), h, waiting in itertools.product(moves, range(capacity), range(capacity)):
        if h + waiting < capacity:
            kept = min(h + first[2], capacity)
            rest = min(waiting + second[2], capacity - kept)
            state, p = (h, waiting, first[0], second[0]), first[3] * second[3]
            flows[state, (max(kept - 1, 0), max(rest - (kept == 0), 0), first[1], second[1])] += p
            events.append((state, p * np.array([h + first[2] - kept, waiting + second[2] - rest])))
    law = reference.solve_chain(flows)
    return np.array([state[:2] for state in law]), np.array(list(law.values())), sum(law[s] * x for s, x in events)


def test_two_classes_against_their_chain():
    high, low = [qt.IBP(0.2, 0.8, 0.3), qt.Bernoulli(0.15)], [qt.Bernoulli(0.2)]
    queues, law, _ = priority_chain(high, low, 26)
    covariance, ours = np.cov(queues.T, aweights=law.clip(0), ddof=0), qt.slotted.dual_buffer(high, low)
    assert ours[:2] == close(law @ queues, 1e-7)
    assert ours.low_variance_bound == close(covariance[1, 1] + 2 * covariance[0, 1], 1e-6)  # 2.64 lacks the 2
    losses = qt.slotted.shared_buffer_loss(high, low, 4)
    assert (losses.high, losses.low) == close(priority_chain(high, low, 4)[2] / [0.35, 0.2])
    assert (losses.high < losses.high_bound, losses.low < losses.low_bound) == (True, True)


LINK = qt.Multiplexer([qt.IBP(0.2, 0.7, 0.6), qt.Bernoulli(0.2)], outages=qt.Cyclic(1, 4))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LINK.replace(outages=0.3), "outages must be a slotted source"),
        (lambda: LINK.replace(outages=BATCHES), "at most one cell"),
        (lambda: LINK.replace(outages=qt.Bernoulli(1)), "no cell would ever be sent"),
        (lambda: LINK.replace(sources=[qt.Cyclic(1, 8)]), "no unique steady state"),
        (lambda: LINK.replace(outages=qt.Cyclic(3, 5)).solve(), "the load is 1,"),
        (lambda: LINK.replace(capacity=5).solve("iteration"), "elimination"),
        (lambda: LINK.replace(capacity=5).transient(3), "outages cannot be followed"),
        (lambda: LINK.solve_class([2]), "from 0 to 1"),
        (lambda: LINK.solve_class([]), "positions in sources"),
        (lambda: LINK.solve_class([0], order="frist"), "Did you mean 'first'"),
        (lambda: qt.simulate(qt.Queue(qt.Poisson(1), qt.Exponential(2)), members=[0]), "only one class"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
