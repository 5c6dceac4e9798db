import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from reference import close
from scipy import stats

import qtheory as qt
from qtheory.loss import MultirateLoss, VaryingCapacityLoss, _states, safety_factor, square_root_capacity

FIXED_POINT = "class-change-fixed-point"
NEIGHBOURS = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])


def three(capacity, loads=(1, 2, 3)):
    return MultirateLoss(capacity, loads, 1, [1, 2, 3], np.full((3, 3), 0.5 / 3))


def growing(load):
    return MultirateLoss(100, [load, 0, 0], 1, [1, 2, 3], np.eye(3, k=1))


def brute_force(link):
    """The loss of new calls, the mean calls, and the share of calls that fail."""
    demands, unit = link.demands, np.eye(len(link.demands), dtype=int)
    reserved = np.zeros(len(unit)) if link.reserved is None else link.reserved
    changes = 0 * unit if link.changes is None else link.changes
    mixes = itertools.product(*(range(link.capacity // b + 1) for b in demands))
    states = [mix for mix in mixes if demands @ mix <= link.capacity]
    rates, finishing = np.zeros((len(states),) * 2), np.zeros(len(states))
    for (k, mix), i in itertools.product(enumerate(states), range(len(unit))):
        if demands @ (mix + unit[i]) + reserved[i] <= link.capacity:
            rates[k, states.index(tuple(mix + unit[i]))] += link.arrival_rates[i]
        if ending := mix[i] * link.service_rates[i]:
            finishing[k] += (done := ending * (1 - changes[i].sum()))
            rates[k, states.index(tuple(mix - unit[i]))] += done
            for j, chance in enumerate(changes[i]):
                fits = demands[j] <= demands[i] or demands @ (mix - unit[i] + unit[j]) + reserved[j] <= link.capacity
                rates[k, states.index(tuple(mix - unit[i] + fits * unit[j]))] += ending * chance
    np.fill_diagonal(rates, 0)
    law = qt.markov.stationary(rates - np.diag(rates.sum(axis=1)))
    full = (np.array(states) @ demands)[:, None] + demands + reserved > link.capacity
    return law @ full, law @ np.array(states), 1 - law @ finishing / link.arrival_rates.sum()


@st.composite
def links(draw, plain=False):
    classes = draw(st.integers(1, 3))

    def each(values):
        return draw(st.lists(values, min_size=classes, max_size=classes))

    rates = [draw(st.floats(1e-6, 50)), *each(st.sampled_from([0, 1e-3, 1, 20]))[1:]]
    link = MultirateLoss(draw(st.integers(1, 9)), rates, each(st.floats(0.01, 10)), each(st.integers(1, 5)))
    changes = [each(st.sampled_from([0, 0.1, 0.33])) for _ in range(classes)]
    return link if plain else link.replace(changes=changes, reserved=each(st.integers(0, 2)))


def test_known_value():
    link = MultirateLoss(12, [2, 1], [1, 2], [1, 3], changes=[[0, 0.4], [0.3, 0]])
    assert link.solve().loss[1] == close(0.09690912440)


@given(links())
@example(MultirateLoss(1, [1, 0, 0.001], [1, 1, 4], [2, 1, 1]))  # the first class never fits
@example(MultirateLoss(1, [4, 0, 0.001], [1, 1, 4], [2, 1, 1], changes=[[0, 0.1, 0], [0, 0, 0], [0, 0, 0]]))
def test_the_chain_against_brute_force(link):
    (loss, calls, failed), result = brute_force(link), link.solve()
    assert [*result.loss, *result.calls] == close([*loss, *calls], 1e-8)
    assert result.overall_loss == pytest.approx(failed, abs=1e-9)


@given(links(plain=True))
def test_three_exact_methods_agree(link):
    for method in ("kaufman-roberts", "product-form", "chain"):
        assert link.solve(method).loss.tolist() == close(brute_force(link)[0].tolist())


@pytest.mark.parametrize("link", [three(45), three(45, [1e-3] * 3), three(45, [300] * 3)])
def test_sweeps_agree_with_elimination(link, monkeypatch):
    monkeypatch.setattr(_states, "_NARROW", 0)
    swept = link.solve().loss
    monkeypatch.setattr(_states, "_NARROW", 10**6)
    assert swept.tolist() == close(link.solve().loss.tolist(), 1e-8)


@pytest.mark.parametrize("load", [0.1, 92_000, 99_990, 1e7])
def test_a_capacity_of_100_000(load):
    assert MultirateLoss(100_000, [load], 1, [1]).solve().loss[0] == close(qt.erlang_b(100_000, load), 1e-9)


def test_wide_calls_on_a_large_link():
    wide, link = np.arange(1001), MultirateLoss(100_000, [60_000, 400], 1, [1, 100])
    room, weights = 100_000 - 100 * wide, stats.poisson.pmf(wide, 400)
    total = weights @ stats.poisson.cdf(room, 60_000)
    full = [weights @ stats.poisson.pmf(room[:, None] - np.arange(b), 60_000).sum(axis=1) for b in (1, 100)]
    assert link.solve().loss.tolist() == close((full / total).tolist(), 1e-8)


@given(links())
def test_the_fixed_point_satisfies_its_equations(link):
    link = link.replace(reserved=None)
    result = link.approximate(FIXED_POINT)
    assert result.attempts == pytest.approx(link.arrival_rates + (result.attempts * (1 - result.loss)) @ link.changes)
    assert result.loss == pytest.approx(link.replace(arrival_rates=result.attempts, changes=None).solve().loss)
    assert (result.attempts <= link.approximate("class-change-light-load").attempts * (1 + 1e-9)).all()


@pytest.mark.parametrize("again", [0.9, 0.999])
def test_the_fixed_point_settles_for_long_calls(again):
    result = MultirateLoss(1000, [1100 * (1 - again)], 1, [1], [[again]]).approximate(FIXED_POINT)
    assert result.attempts[0] * (1 - again * (1 - qt.erlang_b(1000, result.attempts[0]))) == close(
        1100 * (1 - again), 1e-7
    )


def test_reservation_can_equalise_the_losses():
    link = MultirateLoss(30, [10, 3], 1, [1, 4], reserved=[3, 0])
    exact, rough = link.solve().loss, link.approximate("roberts-reservation").loss
    assert exact[0] == close(exact[1])
    weights = {0: 1.0}
    for k in range(1, 31):
        weights[k] = (10 * weights[k - 1] * (k <= 27) + 12 * weights.get(k - 4, 0)) / k
    assert rough.tolist() == close([sum(weights[k] for k in range(27, 31)) / sum(weights.values())] * 2)


def test_tables_3_2_and_3_3_need_half_the_stated_changes():
    def widest(change):
        link = MultirateLoss(1000, np.arange(1, 101) / 300, 1, range(1, 101), np.full((100, 100), change))
        return link.approximate(FIXED_POINT).loss[-1]

    assert widest(0.0025) == close(0.44718, 1e-3)
    assert widest(0.005) > 0.54


def test_the_simulation_of_table_3_1_is_of_another_model():
    exact = three(20).solve()
    assert exact.loss.tolist() == close([0.1263, 0.2743, 0.4191], 1e-3)
    assert exact.attempt_loss.tolist() == close([0.0553, 0.1813, 0.3330], 1e-3)


def test_table_3_4_compares_stages_with_calls():
    link = growing(18)
    fixed = [link.allocate(policy).solve().loss[0] for policy in ("maximum-same-work", "maximum", "minimum")]
    assert fixed == close([qt.erlang_b(33, 36), qt.erlang_b(33, 54), qt.erlang_b(100, 108)])
    assert link.approximate(FIXED_POINT).weighted_loss < fixed[2] < fixed[0] < link.solve().overall_loss
    assert link.allocate("on-demand") is link


def test_table_3_5_misses_its_target():
    link = three(2629, [100, 200, 300])
    assert link.approximate(FIXED_POINT).loss.max() > 0.015
    assert link.least_capacity(0.01, FIXED_POINT) == 2668


@pytest.mark.parametrize("targets", [0.01, [0.02, 1], [0.05, 0.4]])
def test_the_least_capacity_where_loss_is_not_monotone(targets):
    link = MultirateLoss(1, [1, 2], 1, [1, 10])
    meeting = [size for size in range(1, 100) if (link.replace(capacity=size).solve().loss <= targets).all()]
    assert link.least_capacity(targets) == meeting[0]


@given(st.floats(1e-200, 1e3))
def test_the_safety_factor_inverts_the_ratio(x):
    z = safety_factor(x)
    assert math.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z)) == close(x, 1e-8)


def test_the_square_root_rule():
    assert square_root_capacity([0, 84.3], 0.01).tolist() == pytest.approx([0, 100.261], abs=5e-4)
    link = MultirateLoss(1, [3000, 500], 1, [1, 4])
    assert link.least_capacity(0.01, "square-root") == close(link.least_capacity(0.01), 0.002)


@pytest.mark.parametrize(("speed", "loss"), [(1e-12, 0.169108), (1e-4, 0.169110), (0.01, 0.169382), (1, 0.182967)])
def test_a_varying_capacity(speed, loss):
    link = VaryingCapacityLoss([2, 4, 6], speed * NEIGHBOURS, 2, 1)
    exact, parts = link.solve(), link.approximate("varying-capacity-decomposition")
    assert exact.loss == close(loss, 5e-6)
    assert exact.busy.mean() == close(2 * (1 - exact.loss))
    assert parts.state_loss.tolist() == close(qt.erlang_b([2, 4, 6], 2).tolist())
    assert parts.free == close(4 - 2 * (1 - parts.loss))


@pytest.mark.parametrize("method", [None, "varying-capacity-decomposition"])
def test_extra_servers(method):
    link = VaryingCapacityLoss([0, 4, 6], NEIGHBOURS, 2, 1)
    extra = link.extra_servers(0.003, method)
    more = [link.replace(servers=link.servers + extra - fewer) for fewer in (0, 1)]
    enough, short = ((one.approximate(method) if method else one.solve()).loss for one in more)
    assert enough <= 0.003 < short
    assert link.extra_servers(0.9) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MultirateLoss(5, [0, 0], 1, [1, 2]), "above 0"),
        (lambda: MultirateLoss(5, [1, 1], 1, [1, 2, 3]), "each of the 2 classes"),
        (lambda: MultirateLoss(5, [1, 1], [1, 0], [1, 2]), "service_rates"),
        (lambda: MultirateLoss(5, [1, 1], 1, [1, 1.5]), "whole number"),
        (lambda: MultirateLoss(5, [1, 1], 1, [1, 2], [[0, 1], [1, 0]]), "for ever"),
        (lambda: MultirateLoss(5, [1, 1], 1, [1, 2], [[1, 1], [0, 0]]), "row 0 sums to 2"),
        (lambda: three(10**5).solve(), "too many states"),
        (lambda: three(10**9).approximate(FIXED_POINT), "larger unit"),
        (lambda: three(5).solve("kaufman-roberts"), "exact only without"),
        (lambda: three(5).least_capacity([0.1, 0.2]), "each of the 3 classes"),
        (lambda: three(5).allocate("max"), "unknown policy"),
        (lambda: VaryingCapacityLoss([1, 2], NEIGHBOURS, 1, 1), "each of the 3 states"),
        (lambda: VaryingCapacityLoss([1, 2], np.zeros((2, 2)), 1, 1), "no unique steady state"),
        (lambda: safety_factor(0), "above 0"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
