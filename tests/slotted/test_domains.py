"""A formula refuses numbers outside its domain, and takes every type of number inside it."""

import inspect
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from reference import close

import qtheory as qt
from qtheory.slotted import closed_forms as cf
from qtheory.slotted import delay_forms as df
from qtheory.slotted import output_forms as of
from qtheory.slotted import tandem_forms as tf

SOURCES = ([0.25, 0.125], [0.5, -0.125], [40, 3], (0.25, 0.0625, 0.015625))
IBP = (0.75, 0.5, 0.5)
POISSON = (0.25, 0.3125, 0.453125)

INSIDE = {
    cf.binary_sum_moments: ([0.5, 1],),
    cf.marginal_mean: POISSON[:2],
    cf.marginal_variance: POISSON,
    cf.burst_gamma: (0.25, 2, 6, 1),
    cf.geometric_ratio: (0.25, 0.5),
    cf.phase_geom_mean: (*SOURCES[:2], SOURCES[3]),
    cf.phase_geom_variance: SOURCES,
    cf.phase_geom_batch_mean: (*SOURCES[:2], [2, 1], [5, 1]),
    cf.identical_mean: (0.75, 0.5, 3),
    cf.identical_variance: (0.75, 0.5, 3, 21),
    df.interrupted_moments: (*POISSON, 0.75, 0.5, 21),
    df.random_service_wait: (*POISSON, 0.75),
    df.class_wait_limits: (2, 0.75, *POISSON[:2]),
    df.binary_class_wait: (2, 0.75, 0.25, 0.5),
    df.class_wait_bounds: (2, 0.75, 0.25),
    df.class_wait_variances: (2, 0.5, *POISSON),
    of.cumulant_rates: (0.25, 0.5, 21),
    of.burst_ratios: (0.5, 0.25, 0),
    of.output_cumulants: SOURCES,
    of.idle_moments: (0.5,),
    of.busy_moments: (0.5, 0.5, 0.25, 0),
    of.priority_covariance: (0.125, *SOURCES),
    of.ratio_from_test_queue: (0.25, 0.5, 0.25, 2),
    of.daley_gamma: (0.25, 0.5, 0.75),
    of.ibp_test_mean: (0.25, 0.5, 0.75, 0.25),
    tf.ibp_moments: IBP,
    tf.idle_pgfs: IBP,
    tf.left_empty: (*IBP, [0.125, 0.125], [0.125, 0.25]),
    tf.cell_loss: (*IBP, [0.125, 0.25]),
    tf.interdeparture_pgf: (*IBP, 0.5, 0.25, 0.125),
    tf.interdeparture_derivatives: (*IBP, 0.5, 0.25, 0.125),
    tf.pmf_from_pgf: (([0, 0.5], [1, -0.5]), 3),
    tf.transitions_for_peak: (0.25, 2, 0.75),
}
FORMULAS = [getattr(module, name) for module in (cf, df, of, tf) for name in module.__all__]
each_formula = pytest.mark.parametrize("formula", FORMULAS, ids=lambda formula: formula.__name__)


def converted(value, kind):
    return [converted(one, kind) for one in value] if isinstance(value, list | tuple) else kind(value)


def flat(value):
    return [leaf for one in value for leaf in flat(one)] if isinstance(value, list | tuple) else [float(value)]


def spoiled(value, bad):
    """Copies of nested lists, with each number in turn replaced."""
    if not isinstance(value, list | tuple):
        return [bad]
    return [[*value[:i], other, *value[i + 1 :]] for i, one in enumerate(value) for other in spoiled(one, bad)]


@each_formula
@pytest.mark.parametrize("kind", [Fraction, mpmath.mpf, sp.Rational, np.float64])
def test_every_type_of_number_is_taken(formula, kind):
    expected = flat(formula(*INSIDE[formula]))
    assert flat(formula(*converted(INSIDE[formula], kind))) == pytest.approx(expected, rel=1e-12)


@each_formula
def test_what_is_no_number_is_refused_in_any_place(formula):
    for bad in (math.nan, -math.inf, np.array([0.25, math.nan]), mpmath.nan, sp.nan, "0.5", 1j):
        for arguments in spoiled(INSIDE[formula], bad):
            with pytest.raises(qt.ModelError):
                formula(*arguments)


@each_formula
def test_an_edge_gives_finite_numbers_or_a_clear_error(formula):
    for edge in (0, 1, 1.0, np.float64(0), np.float64(1), sp.Integer(0), sp.Integer(1), -2, 2):
        for arguments in spoiled(INSIDE[formula], edge):
            try:
                result = formula(*arguments)
            except qt.ModelError:
                continue
            assert np.isfinite(flat(result)).all()


@each_formula
def test_a_symbol_may_stand_in_any_place(formula):
    symbol, inside = sp.Symbol("x"), INSIDE[formula]
    choices = spoiled(inside, symbol)[: -1 if formula is tf.pmf_from_pgf else None]
    for arguments, value in zip(choices, flat(inside), strict=False):
        result = converted(formula(*arguments), lambda one, value=value: sp.sympify(one).subs(symbol, value))
        assert flat(result) == pytest.approx(flat(formula(*inside)), rel=1e-9)


@each_formula
def test_every_argument_is_described(formula):
    for words in (*(f"{name} : " for name in inspect.signature(formula).parameters), "Returns", "References"):
        assert words in formula.__doc__


@pytest.mark.parametrize(
    "call",
    [
        lambda: cf.identical_mean(1.2, 0.6, 3),
        lambda: cf.identical_mean(np.array([0.5, 1]), 0.6, 3),
        lambda: cf.identical_mean(Fraction(6, 5), sp.Symbol("gamma"), 3),
        lambda: cf.identical_variance(mpmath.mpf(1), 0.6, 3),
        lambda: cf.marginal_mean(1, 2),
        lambda: cf.phase_geom_mean([1 / 49] * 49, [0.5] * 49),
        lambda: cf.phase_geom_variance([0.5], [0.5], background=(0.5, 0, 0)),
        lambda: cf.phase_geom_batch_mean([0.6] * 2, [0.5] * 2, [2] * 2, [4] * 2),
        lambda: df.interrupted_moments(*POISSON, 0.25),
        lambda: df.class_wait_bounds(2, 1.5, 0.25),
        lambda: of.priority_covariance(0.5, [0.25] * 2, [0.5] * 2),
        lambda: of.ibp_test_mean(0.5, 0.75, 0.5, 0.5),
        lambda: of.busy_moments(0.5, 1.5, 1, 0),
    ],
)
def test_overload_is_unstable(call):
    with pytest.raises(qt.UnstableError):
        call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cf.identical_mean(0.5, 1, 3), "gamma must be"),
        (lambda: cf.identical_mean(-0.5, 0.5, 3), "load must be"),
        (lambda: cf.identical_mean(0.5, 0.5, 0.5), "count must be at least 1"),
        (lambda: cf.identical_mean(np.full(2, 0.5), np.zeros(3), 3), "broadcast"),
        (lambda: cf.identical_variance(0.75, 0.5, 3, ratio=2), "ratio"),
        (lambda: cf.phase_geom_mean([0.1, 0.2], [0.5]), "one entry for each source"),
        (lambda: cf.phase_geom_mean(0.1, 0.5), "must be a list"),
        (lambda: cf.binary_sum_moments([1.5]), "from 0 to 1"),
        (lambda: cf.marginal_mean(0.5, 0.25), "m2"),
        (lambda: cf.marginal_variance(0.5, 1, 1), "m3"),
        (lambda: cf.burst_gamma(0.25, 3, 4), "eta2"),
        (lambda: df.class_wait_bounds(2, 0.5, 0.75), "at most the load"),
        (lambda: of.daley_gamma(0.5, 1, peak=0.25), "below peak"),
        (lambda: of.ibp_test_mean(0.1, 0.5, -0.9, 0.2), "too far below 0"),
        (lambda: tf.ibp_moments(0.5, 1, 0.5), "q must be"),
        (lambda: tf.pmf_from_pgf(([1], [0, 1]), 3), "constant term"),
        (lambda: tf.transitions_for_peak(0.25, 0.25, 0.5), "no transitions"),
    ],
)
def test_impossible_arguments_are_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()


def test_exact_numbers_stay_exact_and_may_be_all_but_critical():
    spare = Fraction(1, 10**30)
    assert cf.marginal_mean(1 - spare, 2 - spare) == 1 / (2 * spare)
    assert cf.identical_mean([0.25, 0.5], 0, math.inf) == close([1 / 24, 1 / 4])  # M/D/1
