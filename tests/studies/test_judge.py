"""A reader's own method, in `compare` and in `judge`."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy
from reference import close

import qtheory as qt

LINK = qt.Multiplexer([qt.IBP(0.25, 1, 0.6)] * 3)  # its mean queue is 3


def compared(method, model=LINK, **options):
    return qt.compare(model, approximations={"mine": method}, length=5000, **options).loc["mine"]


@pytest.mark.parametrize(
    "answer",
    [1.5, np.float32(1.5), np.array(1.5), sympy.Rational(3, 2), {"queue_mean": 1.5}, pd.Series({"queue_mean": 1.5})],
)
def test_a_method_may_give_a_number_or_several(answer):
    assert compared(lambda link: answer)[["queue_mean", "mean_error"]].tolist() == close([1.5, -0.5])


def test_a_method_may_give_a_result_with_its_cautions():
    row = compared(lambda link: link.approximate("marginal-queue"))
    assert row["queue_mean"] == close(0.75)
    assert "correlation" in row["note"]


def test_one_number_is_the_measure():
    finite = LINK.replace(capacity=9)
    frame = qt.compare(finite, approximations={"mine": lambda link: 2 * link.solve().loss}, measure="loss")
    assert frame.loc["mine", "loss_error"] == close(1)
    assert frame.loc["mine", "queue_mean"] is pd.NA
    assert abs(frame.loc["simulation", "loss"] - finite.solve().loss) < 2 * frame.loc["simulation", "loss_margin"]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda link: float("nan"), "breaks down"),
        (lambda link: {"loss": 2}, "breaks down"),
        (lambda link: -1, "breaks down"),
        (lambda link: None, "must give a number"),
        (lambda link: {"mean": 1}, "unknown measure"),
        (lambda link: float("a"), "could not convert"),
        (lambda link: 1 / 0, "division by zero"),
        (lambda link: link.solve("elimination"), "finite capacity"),
    ],
)
def test_a_failure_of_the_method_is_a_note(method, words):
    row = compared(method)
    assert row["queue_mean"] is pd.NA
    assert words in row["note"]


def test_a_bug_in_the_method_is_raised():
    for call in (compared, lambda method: qt.judge(method, problems=1)):
        with pytest.raises(AttributeError, match="no_such_thing"):
            call(lambda link: link.no_such_thing)


def test_an_alias_or_one_name_is_accepted():
    frame = qt.compare(LINK, approximations=["mmpp-queue", "mmpp-match"], length=5000)
    assert frame["queue_mean"].iloc[1] == frame["queue_mean"].iloc[2]
    assert list(qt.compare(LINK, approximations="geom-fit", length=5000).index) == ["exact", "geom-fit", "simulation"]


def test_judge_measures_relative_errors_on_the_same_problems():
    seen = []

    def memoryless(link):
        rates = np.array([source.rate for source in link.sources])
        seen.append(link)
        return (link.load**2 - rates @ rates) / (2 * (1 - link.load))

    frame = qt.judge(memoryless, problems=15, sources=3)
    errors = np.array([memoryless(link) / link.solve().queue.mean() - 1 for link in list(seen)])
    assert len(errors) == 15
    assert set(frame.index) == {"exact", "memoryless", *seen[0].approximations}
    assert frame.loc["memoryless", "mean_error"] == close(errors.mean())
    assert frame.loc["marginal-queue", "p1"] == close(np.percentile(errors, 1))
    assert frame.loc["marginal-queue", "cautioned"] > 0 == frame.loc["memoryless", "cautioned"]
    assert frame["mean_abs_error"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("family", "method"), [("phase-geom", "kth-order"), ("cyclic", "cyclic-kth-order"), ("loss", "loss-geometric")]
)
def test_each_family_of_the_text(family, method):
    frame = qt.judge({"right": lambda link: link.solve()}, family=family, sources=3, problems=4)
    assert frame.loc["right", ["answered", "mean_abs_error"]].tolist() == [4, 0]
    assert 0 <= frame.loc[method, "median_abs_error"] < 3


def test_failures_are_counted_and_workers_change_nothing():
    def fussy(link):
        return math.sqrt(0.5 - link.load)

    frame = qt.judge(fussy, problems=25, approximations=[])
    assert 0 < frame.loc["fussy", "failed"] == 25 - frame.loc["fussy", "answered"] < 25
    with ThreadPoolExecutor(2) as pool:
        assert qt.judge(fussy, problems=25, approximations=[], executor=pool).equals(frame)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.compare(LINK, approximations={"exact": abs}), "cannot label"),
        (lambda: qt.compare(LINK, approximations=[abs]), "or a dict such as"),
        (lambda: qt.compare(LINK, approximations=abs), "or a dict such as"),
        (lambda: qt.compare(LINK, approximations={"mine": 3}), "unknown approximation"),
        (lambda: qt.compare(LINK, measure="los", length=100), "Did you mean 'loss'"),
        (lambda: qt.sweep(LINK, capacity=[9], solver="iteration"), "solver must be a function"),
        (lambda: qt.sweep(LINK, capacity=[9], measures=["loss"]), "measures must be a dict"),
        (lambda: qt.sweep(LINK, capacity=[9], measures={"a": "loss"}), "measures must be a dict"),
        (lambda: qt.judge("kth-order"), "must be a function"),
        (lambda: qt.judge(family="ibps"), "Did you mean 'ibp'"),
        (lambda: qt.judge(family=lambda rng: 3, problems=2), "model must be a queue"),
        (lambda: qt.judge(measure="loss", problems=2), "exact loss is 0"),
        (lambda: qt.judge(approximations=["kth"], problems=2), "unknown approximation"),
        (lambda: qt.studies.random_ibps(0, 3, loads=0.5), "low, high"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()


def test_a_seed_draws_the_load_apart_from_the_shares():
    rates = np.array([qt.studies.random_ibps(seed, 4)[:, 0] for seed in range(500)])
    loads = rates.sum(axis=1)
    assert abs(np.corrcoef(loads, rates[:, 0] / loads)[0, 1]) < 0.15
    assert (qt.studies.random_ibps(7, 4) == qt.studies.random_ibps(np.random.default_rng(7), 4)).all()


def test_a_caution_met_on_the_way_to_a_plain_number_is_kept():
    def forgetful(link):
        return link.approximate("marginal-queue").queue.mean()

    assert "correlation" in compared(forgetful)["note"]
    assert compared(lambda link: link.approximate("marginal-queue"))["note"].count("correlation") == 1
    frame = qt.judge(forgetful, problems=10, approximations=["marginal-queue"])
    assert frame.loc["forgetful", "cautioned"] == frame.loc["marginal-queue", "cautioned"] > 0
    with pytest.warns(qt.AccuracyWarning):
        forgetful(LINK)
