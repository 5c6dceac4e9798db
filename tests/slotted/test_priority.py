"""Two classes, against the chain of (high cells, low cells, phases) and against cells that are followed one by one."""

import itertools
import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, joint_steps, solve_chain
from strategies import random_source, random_sources, seeds, unlike_ibps

import qtheory as qt
from qtheory.slotted import output_forms

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")

HIGH, LOW = [qt.IBP(0.2, 1, 0.4), qt.IBP(0.15, 1, 0.2)], [qt.IBP(0.2, 1, 0.3)]
SPLIT = qt.PriorityMultiplexer.split([qt.IBP(0.2, 0.6, 0.5)] * 3, 0.4)


def class_steps(link):
    """{(phases, next phases, high cells, low cells): probability}."""
    shares = [1] * len(link.high) + [0] * len(link.low) + list(np.broadcast_to(link.fraction, len(link.shared)))
    own = [
        [
            (i, j, high, k - high, p * math.comb(k, high) * share**high * (1 - share) ** (k - high))
            for (i,), (j,), k, p in joint_steps([source])
            for high in range(k + 1)
        ]
        for source, share in zip([*link.high, *link.low, *link.shared], shares, strict=True)
    ]
    steps = defaultdict(float)
    for moves in itertools.product(*[[move for move in one if move[-1]] for one in own]):
        before, after, high, low, chances = zip(*moves, strict=True)
        steps[before, after, sum(high), sum(low)] += math.prod(chances)
    return steps


def admissions(waiting, new, capacity, evict):
    """The cells present, with their chance. The excess is dropped one cell at a time."""
    present = (waiting[0] + new[0], waiting[1] + new[1])
    if sum(present) <= capacity:
        return [(present, 1.0)]
    if evict is None:
        chances = [new[0] / sum(new), new[1] / sum(new)]
    else:
        first = int(evict == "low")
        chances = np.eye(2)[first if present[first] else 1 - first]
    return [
        (outcome, chance * p)
        for side, chance in enumerate(chances)
        if chance
        for outcome, p in admissions(waiting, (new[0] - (side == 0), new[1] - (side == 1)), capacity, evict)
    ]


def served(present):
    return (present[0] - 1, present[1]) if present[0] else (0, max(present[1] - 1, 0))


def two_classes(link, capacity):
    routes = [
        (waiting, before, after, (high, low), present, p * chance)
        for (before, after, high, low), p in class_steps(link).items()
        for waiting in itertools.product(range(capacity), repeat=2)
        if sum(waiting) < capacity
        for present, chance in admissions(waiting, (high, low), capacity, link.evict)
    ]
    flows = defaultdict(float)
    for waiting, before, after, _, present, p in routes:
        flows[(waiting, before), (served(present), after)] += p
    law, joint = solve_chain(flows), np.zeros((capacity, capacity))
    system, lost, offered = np.zeros((2, capacity + 1)), np.zeros(2), np.zeros(2)
    for (waiting, _), p in law.items():
        joint[waiting] += p
    for waiting, before, _, new, present, p in routes:
        weight = law[waiting, before] * p
        system[[0, 1], present] += weight
        offered += weight * np.array(new)
        lost += weight * (np.add(waiting, new) - present)
    return SimpleNamespace(joint=joint, system=system, loss=lost / offered, law=law, routes=routes)


def followed(chain, side, slots):
    """The law of the wait of the cells that get through. A tag is the number of cells of its class ahead."""
    onward, tagged, waits = defaultdict(list), defaultdict(float), np.zeros(slots)
    for waiting, before, after, _, present, p in chain.routes:
        onward[waiting, before].append((present, after, p))
        for ahead in range(waiting[side], present[side]):
            tagged[present, after, ahead] += chain.law[waiting, before] * p
    for slot in range(slots):
        later = defaultdict(float)
        for (present, phases, ahead), weight in tagged.items():
            ahead -= present[side] - served(present)[side]
            if ahead < 0:
                waits[slot] += weight
                continue
            for then, after, p in onward[served(present), phases]:
                if ahead < then[side]:
                    later[then, after, ahead] += weight * p
        tagged = later
    return waits / waits.sum()


def random_link(seed, load, **options):
    rng = np.random.default_rng(seed)
    first, second = (random_source(rng, load / 2 * rng.uniform(0.5, 1)) for _ in range(2))
    if rng.random() < 0.5:
        return qt.PriorityMultiplexer([first], [second], **options)
    return qt.PriorityMultiplexer.split([first, second], rng.uniform(0.1, 0.9, 2), **options)


def covariance(joint):
    n = np.arange(len(joint))
    return n @ joint @ n - (n @ joint.sum(axis=1)) * (n @ joint.sum(axis=0))


@settings(max_examples=30)
@given(seeds, st.integers(1, 4), st.sampled_from([None, "high", "low"]))
def test_a_shared_buffer_is_the_chain(seed, capacity, evict):
    link = random_link(seed, 0.9, capacity=capacity, evict=evict)
    result, chain, n = link.solve(), two_classes(link, capacity), np.arange(60)
    assert result.joint(capacity - 1) == pytest.approx(chain.joint, abs=1e-12)
    assert result.covariance == pytest.approx(covariance(chain.joint), abs=1e-12)
    for side, part in enumerate([result.high, result.low]):
        waits = followed(chain, side, 250)
        assert part.loss == pytest.approx(chain.loss[side], abs=1e-12)
        assert part.queue.pmf(n[:capacity]) == pytest.approx(chain.joint.sum(axis=1 - side), abs=1e-12)
        assert part.system.pmf(n[: capacity + 1]) == pytest.approx(chain.system[side], abs=1e-12)
        assert part.wait.pmf(n) == pytest.approx(waits[:60], abs=1e-7)
        assert part.wait.mean() == pytest.approx(waits @ np.arange(250), abs=1e-5)
    assert result.residual < 1e-12


@settings(max_examples=12)
@given(seeds)
def test_unlimited_queues_are_a_very_large_shared_buffer(seed):
    link = random_link(seed, 0.3)
    result, n = link.solve(), np.arange(12)
    large = link.replace(capacity=result.queue.isf(1e-13) + 3).solve()
    assert result.joint(6) == pytest.approx(large.joint(6), abs=1e-10)
    assert result.covariance == pytest.approx(large.covariance, abs=1e-9)
    for law in ("queue", "system"):
        ours, theirs = getattr(result.low, law), getattr(large.low, law)
        assert ours.sf(n) == pytest.approx(theirs.sf(n), abs=1e-10)
        assert ours.pmf(n) == pytest.approx(theirs.pmf(n), abs=1e-10)
        assert [ours.moment(k) for k in (1, 2, 3)] == pytest.approx([theirs.moment(k) for k in (1, 2, 3)], rel=1e-6)


@pytest.mark.parametrize("link", [qt.PriorityMultiplexer(HIGH, LOW), SPLIT])
def test_the_wait_of_a_low_cell_with_no_limit(link):
    ours, theirs, n = link.solve().low.wait, link.replace(capacity=55, evict="low").solve().low.wait, np.arange(40)
    assert ours.pmf(n) == close(theirs.pmf(n), 1e-7)
    assert ours.sf(n) == close(theirs.sf(n), 1e-6)
    assert (ours.mean(), ours.var()) == close((theirs.mean(), theirs.var()), 1e-6)


def test_a_far_tail_of_the_low_class_keeps_its_digits():
    """With a high class that never waits, the low one is a multiplexer with outages."""
    ours = qt.PriorityMultiplexer(HIGH[:1], LOW * 2).solve().low
    theirs = qt.Multiplexer(LOW * 2, outages=HIGH[0]).solve()
    assert theirs.queue.sf(150) < 1e-25
    assert (ours.queue.sf(150), ours.wait.sf(150)) == close((theirs.queue.sf(150), theirs.wait.sf(150)), 1e-8)


@given(seeds)
def test_the_closed_covariance_is_that_of_the_joint_law(seed):
    high = random_sources(seed, load=0.5, kinds=("binary", "bursts", "bernoulli", "batches"))
    low = random_source(np.random.default_rng(seed), 0.2)
    closed = qt.PriorityMultiplexer(high, [low]).solve()
    general = qt.PriorityMultiplexer.split([*high, low], [1 - 1e-13] * len(high) + [0]).solve()
    assert general.method == "matrix-analytic"
    assert (closed.covariance, closed.low.queue.var()) == close((general.covariance, general.low.queue.var()), 1e-8)


def test_the_closed_covariance_against_the_brute_force_chain():
    link = qt.PriorityMultiplexer([qt.IBP(0.1, 1, 0.2), qt.Bernoulli(0.1)], [qt.IBP(0.1, 0.6, 0.3)])
    assert link.solve().covariance == close(covariance(two_classes(link, 16).joint), 1e-7)


def test_the_closed_form_takes_a_thousand_unlike_sources_and_symbols():
    sources = [one.replace(peak=1) for one in unlike_ibps(1000)]
    result = qt.PriorityMultiplexer(sources[:600], sources[600:]).solve()
    assert result.method == "closed-form"
    assert 0 < result.covariance < result.high.queue.std() * result.low.queue.std()
    x, rate, gamma = sp.symbols("x lambda gamma")
    assert sp.simplify(output_forms.priority_covariance(x, [rate], [gamma])) == 0  # one source never waits


def test_known_values():
    assert SPLIT.solve().low.queue.var() == close(1.345390996)
    assert SPLIT.solve().covariance == close(0.02484579941)
    assert SPLIT.replace(capacity=10, evict="high").solve().low.loss == close(1.866597994e-4)


def test_equation_7_2_needs_twice_the_covariance():
    result = qt.PriorityMultiplexer.split([qt.IBP(0.1, 0.25, 0.8)] * 8, 0.75).solve()
    n, low = np.arange(401), result.joint(400).sum(axis=0)
    bound = result.queue.var() - result.high.queue.var()
    assert low @ n**2 - (low @ n) ** 2 == close(bound - 2 * result.covariance, 1e-8)
    assert (result.low.queue.var(), bound - result.covariance) == close((13.80226, 15.24575), 1e-6)


@given(seeds, st.sampled_from([None, "high", "low"]))
def test_the_thesis_bounds_hold(seed, evict):
    link = random_link(seed, 0.8)
    exact, bound = link.solve(), link.approximate(link.approximations[0])
    assert bound.low.queue.mean() == close(exact.low.queue.mean())
    # The tails come from the joint law, which owes nothing to the variances of single buffers or to the covariance.
    tails = exact.low.queue.sf(np.arange(exact.queue.isf(1e-14) + 1))
    variance = (2 * np.arange(len(tails)) + 1) @ tails - tails.sum() ** 2
    assert bound.low.queue.var() - variance == pytest.approx(2 * exact.covariance, abs=1e-8)
    finite = link.replace(capacity=5, evict=evict)
    exact, bound = finite.solve(), finite.approximate("priority-pushout")
    ours, theirs = np.array([exact.high.loss, exact.low.loss]), np.array([bound.high.loss, bound.low.loss])
    if evict == "low":
        assert ours == pytest.approx(theirs, abs=1e-12)
    elif evict == "high":
        assert (ours <= theirs + 1e-12).all()
    else:
        assert theirs == pytest.approx([exact.loss] * 2)


@pytest.mark.parametrize("capacity", [None, 6])
@pytest.mark.parametrize("fraction", [0, 1])
def test_an_empty_class(fraction, capacity):
    result = SPLIT.replace(fraction=fraction, capacity=capacity).solve()
    full, empty = (result.high, result.low) if fraction else (result.low, result.high)
    alone = qt.Multiplexer(SPLIT.shared, capacity).solve()
    assert (full.wait.var(), full.queue.sf(3), full.loss) == close((alone.wait.var(), alone.queue.sf(3), alone.loss))
    assert (empty.queue.mean(), empty.wait.mean(), empty.loss, abs(result.covariance)) == pytest.approx([0] * 4)


def test_a_class_that_is_never_served_says_so():
    result = qt.PriorityMultiplexer([qt.Batches([0, 0.5, 0.5])], LOW, capacity=3, evict="low").solve()
    assert (result.high.loss, result.low.loss) == close((1 / 3, 1))
    with pytest.raises(qt.NotAvailableError, match="ever served"):
        result.low.wait.mean()


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: qt.PriorityMultiplexer([], []), qt.ModelError, "no sources"),
        (lambda: qt.PriorityMultiplexer(HIGH, [qt.Poisson(1)]), qt.ModelError, r"low\[0\]"),
        (lambda: qt.PriorityMultiplexer(HIGH, LOW, 5, "hihg"), qt.ModelError, "Did you mean 'high'"),
        (lambda: qt.PriorityMultiplexer(HIGH, LOW, fraction=0.5), qt.ModelError, "split"),
        (lambda: qt.PriorityMultiplexer.split(HIGH, 1.5), qt.ModelError, "fraction"),
        (lambda: qt.PriorityMultiplexer.split(HIGH, [0.5] * 3), qt.ModelError, "each of 2"),
        (lambda: qt.PriorityMultiplexer(HIGH, LOW * 4).solve(), qt.UnstableError, "load"),
        (lambda: qt.PriorityMultiplexer(HIGH, LOW, 10**5).solve(), qt.TooLargeError, "priority-pushout"),
        (lambda: qt.PriorityMultiplexer.split(unlike_ibps(10), 0.5).solve().covariance, qt.TooLargeError, "phases"),
        (lambda: qt.PriorityMultiplexer([qt.Bernoulli(1)], LOW, 3, "low").solve(), qt.ModelError, "where it starts"),
        (lambda: SPLIT.approximate("priority-pushout"), qt.NotAvailableError, "capacity"),
        (lambda: SPLIT.approximate("priority-splitting").low.queue.sf(2), qt.NotAvailableError, "solve"),
        (lambda: SPLIT.solve().low.output, qt.NotAvailableError, "low class"),
        (lambda: SPLIT.solve().joint(10**6), qt.TooLargeError, "upto"),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        build()
