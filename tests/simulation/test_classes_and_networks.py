"""The simulators of priorities, geometric service and networks, against the exact solutions."""

import numpy as np
import pytest

import qtheory as qt

IBP = qt.IBP(0.2, 0.6, 0.5)
SPLIT = qt.PriorityMultiplexer.split([IBP] * 4, [0.2, 0.4, 0.6, 1])
CLASSES = qt.PriorityMultiplexer([qt.IBP(0.3, 1, 0.7), qt.Batches([0.9, 0, 0.1])], [IBP, IBP], capacity=5)
TANDEM = qt.GeoTandem(qt.superpose([IBP, IBP]), [0.6, 0.7, 0.5], [4, 1, 4])
TREE = qt.MergingTree([[IBP, IBP], IBP, [IBP.thin(0.5)]])
LINES = qt.AnticorrelatedMultiplexer([IBP.thin(0.5)] * 3, qt.Cyclic(3, 8))
MODELS = [SPLIT, CLASSES, TANDEM, TREE, LINES, TANDEM.nodes[0]]


def inside(value, interval):
    return interval[0] - 1e-12 <= value <= interval[1] + 1e-12 and interval[1] - interval[0] <= 0.3 * value + 0.002


def assert_agree(exact, run, laws=("queue", "system", "wait", "sojourn")):
    assert inside(exact.loss, run.loss_interval(0.9999))
    for name in laws:
        assert inside(getattr(exact, name).mean(), getattr(run, name).mean_interval(0.9999)), name
        assert inside(getattr(exact, name).var(), getattr(run, name).var_interval(0.9999)), name


@pytest.mark.parametrize("link", [SPLIT, *(CLASSES.replace(evict=side) for side in (None, "high", "low"))])
def test_two_classes(link):
    exact, run = link.solve(), qt.simulate(link, 3 * 10**6, rng=1)
    for pair in [(exact, run), (exact.high, run.high), (exact.low, run.low)]:
        assert_agree(*pair)
    low, high = run.covariance_interval(0.9999)
    assert low < exact.covariance < high < low + 0.3 * abs(exact.covariance) + 0.01
    assert run.lost == run.high.lost + run.low.lost


@pytest.mark.parametrize("model", [TANDEM, TANDEM.replace(capacities=[3, None, 4]), TREE, TREE.replace(capacity=3)])
def test_networks(model):
    exact, run = model.solve(), qt.simulate(model, 2 * 10**6, rng=2)
    for pair in zip(exact.nodes, run.nodes, strict=True):
        assert_agree(*pair)
    assert inside(exact.loss, run.loss_interval(0.9999))
    assert run.reliable


def test_the_departures_of_a_geometric_queue():
    exact, run = TANDEM.nodes[0].solve(), qt.simulate(TANDEM.nodes[0], rng=3)
    assert_agree(exact, run, ["interdeparture"])
    assert run.throughput == pytest.approx(exact.throughput, rel=0.01)


@pytest.mark.parametrize("pattern", ["one-line", "staggered", "simultaneous"])
def test_cells_that_are_held_on_their_lines(pattern):
    link = LINES.replace(pattern=pattern)
    run = qt.simulate(link, 2 * 10**6, rng=4)
    assert_agree(link.solve(), run, ["queue"])
    assert inside(link.solve().wait.mean(), run.wait.mean_interval(0.9999))
    assert run.queue.mean_interval(0.9999)[1] < link.independent.solve().queue.mean()


def test_a_queue_that_is_fed_by_an_output():
    link = qt.Multiplexer([TANDEM.nodes[0].solve().output, IBP], capacity=3)
    assert_agree(link.solve(), qt.simulate(link, rng=5))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_counts_add_up_seeds_repeat_and_tables_fill(model):
    run = qt.simulate(model, 70_000, rng=6, keep_path=True)
    assert run.arrived == run.served + run.lost + run.present
    assert repr(run) == repr(qt.simulate(model, 70_000, rng=6))
    for part in getattr(run, "nodes", [run]):
        assert (len(part.path), part.path["lost"].sum()) == (70_000, part.lost)
    frame = qt.compare(model, length=70_000)
    assert list(frame.index) == ["exact", *getattr(model, "approximations", ()), "simulation"]
    assert abs(frame.loc["simulation", "mean_error"]) < 0.2
    with pytest.raises(qt.ModelError, match="members"):
        qt.simulate(model, members=[0])


def test_a_line_too_long_to_solve_can_be_simulated_and_compared():
    frame = qt.compare(qt.GeoTandem(IBP, [0.4] * 12, 5), approximations=["fit-2a"], length=10**5)
    assert "out of reach" in frame.loc["exact", "note"]
    assert frame.loc["fit-2a", "loss"] == pytest.approx(frame.loc["simulation", "loss"], rel=0.3)


def test_a_class_without_cells_and_one_without_service():
    run = qt.simulate(SPLIT.replace(fraction=1), 10**4, rng=1)
    assert (run.low.wait.mean(), run.low.loss, run.covariance) == (0, 0, 0)
    with pytest.raises(qt.ModelError, match="of the low class"):
        qt.simulate(qt.PriorityMultiplexer([qt.Bernoulli(1)], [IBP], 4, "low"), 10**4)


def test_sweeping_and_dimensioning():
    frame = qt.sweep(CLASSES, evict=["high", "low"])
    by_class = (0.5 * frame["high_loss"] + 0.4 * frame["low_loss"]) / 0.9  # from the joint chain, not the single buffer
    assert by_class.tolist() == pytest.approx(frame["loss"].tolist(), rel=1e-10)
    assert frame["high_loss"][0] > frame["high_loss"][1]
    assert np.all(np.diff(qt.sweep(TANDEM, capacities=[2, 4, 6])["loss"]) < 0)
    size = qt.dimension(TANDEM.nodes[0], "capacity", loss=1e-6)
    assert [TANDEM.nodes[0].replace(capacity=k).solve().loss <= 1e-6 for k in (size - 1, size)] == [False, True]
