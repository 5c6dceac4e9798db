import math

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from reference import close
from strategies import random_sources, seeds

import qtheory as qt
from qtheory.slotted import closed_forms as cf


@given(seeds)
def test_phase_geom_formulas_with_a_background(seed):
    link = qt.Multiplexer(random_sources(seed, 4, 0.95, kinds=("bursts", "binary", "bernoulli", "batches")))
    formula, chain = link.solve(), link.solve("matrix-analytic")
    assert formula.method == "closed-form"
    assert formula.summary() == close(chain.summary(), 1e-11)


def test_moments_of_a_binary_sum_and_the_marginal_queue():
    rates = [0.1, 0.5, 0.1, 0.2]
    pmf = np.ones(1)
    for rate in rates:
        pmf = np.convolve(pmf, [1 - rate, rate])
    load, m2, m3 = cf.binary_sum_moments(rates)
    assert [load, m2, m3] == close([pmf @ np.arange(5) ** n for n in (1, 2, 3)])
    chain = reference.moments(reference.multiplexer([qt.Batches(pmf)], 150).queue)
    assert (cf.marginal_mean(load, m2), cf.marginal_variance(load, m2, m3)) == close(chain, 1e-8)


def test_the_mean_with_several_cells_in_an_active_slot():
    sources, columns = [], []
    for rate, lengths, cells in [(0.1, [0.5, 0, 0.5], [0, 0.5, 0.5]), (0.12, [0, 1], [0, 0.2, 0.5, 0.3])]:
        binary = qt.PhaseGeom.from_bursts(rate, lengths)
        sources.append(qt.DBMAP.from_phases(binary.transition, [[1]] + [cells] * len(lengths)))
        peak, square = (np.arange(len(cells)) ** n @ cells for n in (1, 2))
        gamma = cf.burst_gamma(rate * peak, binary.burst_moment(1), binary.burst_moment(2), peak)
        columns.append((rate * peak, gamma, peak, square))
    mean = cf.phase_geom_batch_mean(*zip(*columns, strict=True))
    assert mean == close(reference.moments(reference.multiplexer(sources, 120).queue)[0], 1e-8)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_identical_sources_are_the_general_formulas_symbolically(count):
    load, gamma, ratio = sp.symbols("load gamma ratio")
    rates, gammas, n = [load / count] * count, [gamma] * count, sp.Integer(count)
    assert sp.cancel(cf.identical_mean(load, gamma, n) - cf.phase_geom_mean(rates, gammas)) == 0
    assert sp.cancel(cf.identical_variance(load, gamma, n) - cf.phase_geom_variance(rates, gammas)) == 0
    general = cf.phase_geom_variance(rates, gammas, [ratio] * count)
    assert sp.cancel(cf.identical_variance(load, gamma, n, ratio) - general) == 0


def test_infinitely_many_sources_and_arrays():
    loads = np.array([0.3, 0.9])
    assert cf.identical_variance(loads, 0.6, math.inf) == close(cf.identical_variance(loads, 0.6, 1e12))
    assert cf.identical_mean(loads, 0, math.inf) == close(loads**2 / (2 * (1 - loads)))  # M/D/1
    rates = [loads / 2, 0.1]
    assert cf.phase_geom_variance(rates, [0.5, np.array([0.1, 0.2])])[1] == close(
        cf.phase_geom_variance([0.45, 0.1], [0.5, 0.2])
    )


def test_one_source_alone_has_no_queue():
    rate, gamma, ratio = sp.symbols("rate gamma ratio")
    assert sp.cancel(cf.phase_geom_variance([rate], [gamma], [ratio])) == 0
    result = qt.Multiplexer([qt.IBP(0.3, 0.6, 0.5)]).solve()
    assert (result.queue.var(), result.queue.ppf(1), result.wait.pmf(0), result.system.mean()) == (0, 0, 1, close(0.3))


def test_forty_unlike_phase_geom_sources_have_moments_but_no_pmf():
    link = qt.Multiplexer([qt.IBP(0.015, 1, gamma) for gamma in np.linspace(0.1, 0.6, 40)])
    result, run = link.solve(), qt.simulate(link, 2 * 10**6, rng=0)
    assert (result.queue.mean(), result.queue.var()) == close((run.queue.mean(), run.queue.var()), 0.04)
    with pytest.raises(qt.TooLargeError, match=r"qt\.simulate"):
        result.queue.pmf(0)


def test_gaps_limits_and_complex_steps_pass_the_checks():
    forms, loads = qt.slotted.closed_forms, np.array([0.5, 1.5])
    masked = np.ma.masked_greater(loads, 1)
    assert forms.identical_mean(masked, 0.5, 3).tolist() == [0.5, None]
    with pytest.raises(qt.ModelError, match="below 1, got 2"):
        forms.phase_geom_mean([masked, 0.1], [2, 0.5])
    assert forms.marginal_mean(0.5, 1 + 1e-20j).imag / 1e-20 == pytest.approx(1)
    assert qt.slotted.delay_forms.binary_class_wait(1.0, 0.5, 0, 0.5) == (1.5, 2.0)
    tail = qt.slotted.GeometricTail(0.4, 0.9, 0.8)
    assert (tail.loss(np.inf), tail.capacity(0), tail.wait_quantile(1)) == (0, np.inf, np.inf)
