import math

import numpy as np
import pytest

import qtheory as qt

CHANGING = qt.MultirateLoss(12, [2, 1, 0], [1, 2, 3], [1, 3, 4], [[0, 0.4, 0.2], [0.3, 0.1, 0], [0, 0, 0]], [1, 0, 2])
VARYING = qt.VaryingCapacityLoss([0, 4, 6], [[-1, 1, 0], [1, -2, 1], [0, 1, -1]], 2, 1)
NODE = qt.StreamingDataNode([7, 12], 5, 1, qt.IPP(12, 10, 5), 2, reserved=1, generator=[[-1, 1], [1, -1]])
SHIFTS = qt.TimeVaryingLoss([12, 4, 9], [10, 6, 0.5], 1.5, start=[0.5, 0, 0, 0.5], period=[1, 0.5, 2])
CLASSES = qt.TimeVaryingMultirateLoss(9, [lambda t: 3 + 2 * math.sin(t), [0.5, 2]], [1, 2], [1, 3], [1, 0], 2)
MODELS = [CHANGING, VARYING, NODE, SHIFTS, CLASSES]


def inside(value, interval):
    return np.all((interval[0] <= value) & (value <= interval[1]))


@pytest.mark.parametrize("size", [{"length": 400_000}, {"until": 1e5, "warmup": 10.0}])
def test_classes_that_change(size):
    exact, run = CHANGING.solve(), qt.simulate(CHANGING, **size, rng=1)
    assert inside(exact.loss, run.loss_interval(0.999))
    assert inside(exact.overall_loss, run.overall_loss_interval(0.999))
    assert inside(exact.busy.mean(), run.busy.mean_interval(0.999))
    for name in ("calls", "attempts", "attempt_loss"):
        assert getattr(run, name) == pytest.approx(getattr(exact, name), rel=0.03)
    assert run.reliable


def test_a_varying_capacity():
    exact, run = VARYING.solve(), qt.simulate(VARYING, 400_000, rng=1)
    assert inside(exact.loss, run.loss_interval(0.999))
    assert [*run.state_loss, run.free] == pytest.approx([*exact.state_loss, exact.free], rel=0.05)


def test_streaming_with_data():
    exact, run = NODE.solve(), qt.simulate(NODE, 400_000, rng=1)
    assert inside(exact.loss, run.loss_interval(0.999))
    for name in ("queue", "system", "wait", "sojourn"):
        assert inside(getattr(exact, name).mean(), getattr(run, name).mean_interval(0.999))
    assert run.wait.sf([0, 0.5]) == pytest.approx(exact.wait.sf([0, 0.5]), rel=0.04)


@pytest.mark.parametrize("model", [SHIFTS, CLASSES])
def test_a_changing_load(model):
    exact, run = model.solve(), qt.simulate(model, 400_000, rng=1)
    assert run.times.tolist() == exact.times.tolist()
    assert inside(exact.loss, run.loss_interval(0.99999))
    assert inside(exact.busy[1:], [end[1:] for end in run.busy_interval(0.99999)])
    assert inside(exact.overall_loss, run.overall_loss_interval(0.999))


def test_the_rate_is_read_at_the_right_time():
    run = qt.simulate(qt.TimeVaryingLoss(1000, lambda t: 0.01 if t < 10 else 5, 1), until=11, rng=1)
    low, high = run.busy_interval(0.999)
    assert low[-1] < 3.16428142154 < high[-1] < low[-1] + 0.1


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_short_runs_count_every_call_and_are_seeded(model):
    run, again = (qt.simulate(model, 60, rng=2, keep_path=True) for _ in range(2))
    assert run.arrived == run.served + run.lost + run.present
    assert repr(run) == repr(again)
    assert not run.reliable
    assert run.path["time"].is_monotonic_increasing
    assert run.path["system"].min() >= 0


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_compare(model):
    frame = qt.compare(model, length=100_000)
    assert frame.index.tolist() == ["exact", *model.approximations, "simulation"]
    assert frame.iloc[-1, 0] == pytest.approx(frame.iloc[0, 0], rel=0.15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.simulate(SHIFTS, warmup=1), "no warmup"),
        (lambda: qt.simulate(SHIFTS, 10**12), "too many"),
        (lambda: qt.simulate(qt.TimeVaryingLoss(1, 0, 1), 100), "no call"),
        (lambda: qt.simulate(qt.TimeVaryingLoss(1, math.sin, 1), 100), "negative at time"),
        (lambda: qt.simulate(CHANGING, 10, until=1), "not both"),
        (lambda: qt.simulate(CHANGING, 10, warmup=10), "warmup is part"),
        (lambda: qt.simulate(CHANGING, 10**13), "too large"),
        (lambda: qt.simulate(VARYING, until=1e-9), "no call"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
