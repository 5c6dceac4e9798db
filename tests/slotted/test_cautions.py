"""An approximation that is far off says so, and one that is good keeps quiet."""

import numpy as np
import pytest
from hypothesis import given
from reference import close
from strategies import seeds

import qtheory as qt

I, M = qt.IBP, qt.Multiplexer  # noqa: E741


def test_many_slow_flows_have_no_geometric_tail():
    link = M([I(0.01, 0.015, 0.999)] * 70, 10)
    with pytest.warns(qt.AccuracyWarning, match="loss-geometric: one geometric term") as caught:
        estimate = link.approximate("loss-geometric")
    assert caught[0].filename == __file__
    assert "caution" in repr(estimate)
    assert link.solve().loss == close(7.65e-4, 1e-3)
    assert estimate.loss < 1e-6
    with pytest.warns(qt.AccuracyWarning, match="one geometric term"):
        link.tail()
    with pytest.warns(qt.AccuracyWarning):
        assert M([I(0.01, 0.025, 0.999)] * 70).approximate("delay-percentile").cautions


@pytest.mark.parametrize(
    ("model", "method", "options", "words"),
    [
        (M([I(0.2, 0.9, 0.9)] * 3), "marginal-queue", {}, "correlation that is left out"),
        (M([I(0.1, 0.15, 0.6)] * 4, 60), "marginal-queue", {}, "correlation that is left out"),
        (M([I(0.02, 0.07, 0.99999)] * 30), "kth-order", {}, "probably too low"),
        (M([I(0.02, 0.03, 0.999)] * 30), "mmpp-match", {}, "probably too high"),
        (M([I(0.08, 0.3, 0.99)] * 10), "kth-order", {"order": 3}, "too low|not settled"),
        (M([I(0.05, 0.5, 0.9)] * 8), "tail-xiong-bruneel", {"decay": "first-order"}, "orders of magnitude"),
        (M([I(0.15, 0.6, 0.5)] * 2, outages=qt.Cyclic(24, 48)), "cyclic-as-bernoulli", {}, "during a cycle"),
        (M([qt.Bernoulli(0.01), I(0.01, 1, 0.999)], 5), "loss-from-tail", {}, "no place to wait"),
        (M([qt.Bernoulli(0.05), I(0.02, 1, 0.999)], 20), "loss-geometric", {}, "no place to wait"),
        (M([I(1e-4, 0.9, 0)] * 2, outages=qt.Cyclic(1, 4)), "tail-ratio", {}, "cycle raises"),
        (qt.GeoTandem(qt.Batches([0.999, 0, 0, 0.001]), [0.6, 0.25], 3), "tandem-decomposition", {}, "batches"),
        (M([I(0.02, 0.5, 0.5)] * 3, 5), "loss-as-tail", {}, "a tail is not a loss"),
        (M([I(0.2, 0.4, 0.5)] * 2, outages=qt.Cyclic(2, 6)), "cyclic-one-cycle", {}, "dropped"),
        (qt.PriorityMultiplexer([I(0.2, 0.6, 0.9)] * 4, [qt.Bernoulli(0.02)]), "dual-buffer", {}, "a bound"),
        (qt.PriorityMultiplexer([I(0.2, 1, 0.9)], [qt.Bernoulli(0.5)], 8), "priority-pushout", {}, "burstier"),
        (qt.PriorityMultiplexer([I(0.2, 1, 0.9)], [qt.Bernoulli(0.5)], 8, "high"), "priority-pushout", {}, "upper"),
        (qt.AnticorrelatedMultiplexer([I(0.3, 0.6, 0.5)], qt.Cyclic(3, 8)), "independent", {}, "held on the lines"),
        (qt.GeoTandem(I(0.27, 0.32, 0.99), [0.57, 0.9], [3, 22]), "tandem-decomposition", {}, "as small as"),
    ],
)
def test_each_family_knows_its_range(model, method, options, words):
    with pytest.warns(qt.AccuracyWarning, match=words):
        assert model.approximate(method, **options).cautions


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (M([I(0.1, 0.5, 0.9)] * 8, 200), "loss-geometric"),
        (M([I(0.1, 0.5, 0.9)] * 8), "delay-percentile"),
        (M([I(0.2, 0.9, 0.5)] * 4), "kth-order"),
        (M([I(0.15, 0.6, 0.5)] * 2, outages=qt.Cyclic(24, 48)), "cyclic-as-binary-second"),
        (M([qt.Bernoulli(0.2)] * 4, 30), "marginal-queue"),
        (M([qt.Bernoulli(0.2)] * 4, 30), "loss-geometric"),
        (qt.PriorityMultiplexer.split([I(0.2, 0.9, 0.5)] * 3, 0.4, 6), "priority-pushout"),
        (qt.MergingTree([[I(0.2, 0.7, 0.5)] * 2] * 2), "tree-network"),
    ],
)
def test_a_good_approximation_keeps_quiet(model, method):
    result = model.approximate(method)
    name = "loss" if model.capacity else "queue_mean"
    assert result.cautions == ()
    assert 0.5 < result.summary()[name] / model.solve().summary()[name] < 2.5


@given(seeds)
@pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")
def test_no_loss_is_far_too_low_in_silence(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 5, 12, 30]))
    rate = rng.uniform(0.1, 0.95) / count
    source = I(rate, min(rate * 10 ** rng.uniform(0.1, 2), 1), 1 - 10 ** rng.uniform(-4, -0.1))
    link = M([source] * count, int(10 ** rng.uniform(0.5, 2)))
    for method in ("loss-geometric", "marginal-queue"):
        try:
            estimate = link.approximate(method)
        except qt.NotAvailableError:
            continue
        assert estimate.cautions or estimate.loss >= link.solve().loss / 10


def test_tables_hold_the_cautions_and_do_not_warn():
    link = M([I(0.01, 0.015, 0.999)] * 70, 10)
    assert "one geometric" in qt.compare(link, approximations=["loss-geometric"], length=1000)["note"].iloc[1]
    assert "one geometric" in qt.sweep(link, capacity=[10], solver=lambda m: m.approximate("loss-geometric"))["note"][0]


def test_a_line_through_too_few_losses_warns():
    with pytest.warns(qt.AccuracyWarning, match="capacity=12.*fewer than 30"):
        qt.studies.extrapolate_loss(M([qt.Bernoulli(0.3)] * 3), [3, 12], length=10_000, rng=1)
