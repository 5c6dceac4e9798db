from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import close
from scipy import stats

import qtheory as qt
from qtheory.studies import experiment, extrapolate_loss, random_ibps


def draw(rng):
    return rng.uniform(0.5, 1.1)


def measure(loads):
    means = [qt.Queue(qt.Poisson(load), qt.Exponential(1)).solve().system.mean() for load in loads]
    return {"load": loads, "mean": np.where(np.array(loads) < 0.55, np.inf, means)}


def test_no_failure_is_dropped_and_none_spoils_its_batch():
    study, loads = experiment(draw, measure, 90, batch=20), experiment(draw, lambda x: {"load": x}, 90).data["load"]
    assert sorted([*study.data.index, *study.failures]) == list(range(90))
    assert list(study.failures) == loads.index[(loads >= 1) | (loads < 0.55)].tolist()
    assert {reason.split()[0] for reason in study.failures.values()} == {"UnstableError:", "a"}
    assert study.data["mean"].to_numpy() == close((study.data["load"] / (1 - study.data["load"])).to_numpy())
    assert f"{len(study.failures)} failed" in repr(study)


def test_the_numbers_depend_on_the_seed_alone():
    serial = experiment(draw, measure, 50, rng=3)
    with ThreadPoolExecutor(3) as pool:
        parallel = experiment(draw, measure, 80, rng=3, batch=7, executor=pool)
    assert parallel.data.loc[:49].equals(serial.data)
    assert not experiment(draw, measure, 50, rng=4).data.equals(serial.data)


def test_a_bug_stops_the_study():
    with pytest.raises(KeyError):
        experiment(draw, lambda problems: {}["typo"], 5)


def test_random_problems_have_the_stated_distributions():
    rng = np.random.default_rng(0)
    rates, peaks, gammas = np.transpose([random_ibps(rng, 3, (0.2, 0.6), (0.5, 0.9)) for _ in range(2000)], (2, 0, 1))
    for uniform in ((rates.sum(axis=1) - 0.2) / 0.4, (peaks - rates) / (1 - rates), (gammas - 0.5) / 0.4):
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001


def test_extrapolation_finds_the_slope_of_a_straight_loss_curve():
    link = qt.Multiplexer([qt.Bernoulli(0.45)] * 2)
    line = extrapolate_loss(link, [8, 11, 14], length=4 * 10**6)
    assert line.decay == close((0.45 / 0.55) ** 2, 0.03)
    assert np.log(line.loss(30)) == close(np.log(link.replace(capacity=30).solve().loss), 0.04)
    with pytest.raises(qt.ModelError, match="nothing was lost at capacity=200"):
        extrapolate_loss(link, [5, 200], length=1000)
