"""Each formula of Wang (1992) as it stands in our copy, against something independent."""

import math

import numpy as np
import pytest
from reference import close
from scipy import integrate, stats

import qtheory as qt
from qtheory.continuous import delay_forms, entropy_forms
from qtheory.entropy import maximise
from qtheory.traffic import burst_forms, fit_heffes, fit_hyperexponential

N = np.arange(300)
CALLS = qt.Calls(1 / 120, 1 / 60, 2, 0.2)
RATES, SHARES = CALLS.mmpp.rates, CALLS.mmpp.stationary
FIT = fit_heffes(CALLS)
FAST, SLOW = FIT.rates
R1, R2 = -FIT.generator.diagonal()
BATCHES = qt.Queue(qt.Messages(qt.Exponential(1 / 120), 10), qt.Exponential(1 / 7))


def far(value):
    return pytest.approx(value, rel=0.02)


def test_2_4_as_printed_would_prefer_any_law_to_the_prior():
    prior, other = np.array([0.7, 0.3]), np.array([0.1, 0.9])
    assert -other @ np.log(other / prior) < 0
    assert maximise([0, 1], prior=prior).probabilities == close(prior)


def test_2_28_to_2_33():
    rho, scv = 0.6, 0.5
    mean = qt.Queue(qt.Poisson(rho), qt.Erlang(2, 2)).solve().system.mean()
    p = maximise(N, [(N > 0, rho), (N, mean)]).probabilities
    assert p[3] == close(2 * (1 - rho) * rho**3 * (1 + scv) ** 2 / (2 - rho + rho * scv) ** 3)
    assert p[3] != far(2 * (1 - rho) * rho**3 * (1 + scv) ** 2 / (2 - rho - rho * scv) ** 2)
    printed = rho**2 * (2 - rho + rho * scv) ** 2 / (4 * (1 - rho**2)) + (2 - rho**2 + rho**2 * scv) / (2 * (1 - rho))
    assert p @ (N - mean) ** 2 == close(entropy_forms.state_variance(rho, mean))
    assert p @ (N - mean) ** 2 != far(printed)


def test_2_34():
    exact = qt.Queue(qt.Poisson(0.6), qt.Deterministic(1)).solve().system.var()
    assert entropy_forms.md1_variance(0.6) == close(exact)
    assert entropy_forms.md1_variance(0.6) * 0.4**2 / (1 - 0.6**2) != far(exact)


def test_2_59_and_2_68_to_2_70():
    exact = qt.Queue(qt.Poisson(2.5), qt.Exponential(1), 4).solve().system
    p, mean = exact.pmf(range(4)), exact.mean()
    assert sum(2.5**k / math.factorial(k) for k in range(4)) + 2.5**4 / 24 / (1 - 2.5 / 4) == close(1 / p[0])
    assert entropy_forms.geometric_tail(p, mean) == close((0.625, 0.625**9 / exact.pmf(9)))
    below = mean - 3 * (1 - p[0]) + p[1:] @ [2, 1, 0]
    assert (mean - 4 * (1 - p[0]) + 3 * p[1:].sum()) / below > 1
    assert (1 - p.sum()) ** 2 * below**2 / (mean - 4 * (1 - p[0]) + p[1:] @ [3, 2, 1]) ** 4 != far(1.272135)


def test_3_1():
    correlations = FIT.interval_autocorrelation(np.arange(1, 11))
    assert FIT.idi(10) == close(FIT.scv * (1 + 2 * (1 - np.arange(1, 11) / 10) @ correlations))
    assert FIT.idi(10) != far(FIT.scv + 9 * correlations[-1])


def test_3_30():
    x = math.exp(-5 / 120)
    direct = stats.geom(0.1).pmf(N) @ x**N
    assert burst_forms.geometric_alpha(1 / 120, 10, 5) == close(direct)
    assert 9 * x / (10 - x) != far(direct)


def test_3_43_and_3_57():
    law = qt.Messages(stats.uniform(0, 240), 10).equivalent(2).interval
    assert law.moment(2) == close((law.scv + 1) * 12**2)
    assert law.moment(2) != far((law.scv + 1) * 120**2 / 10)
    shift, variance = -law.pause.centre, law.pause.width**2
    assert (shift / 120, variance / 120**2) == close((-0.8582291, 0.4751042), 1e-6)
    left = (shift + 120) * integrate.quad(lambda t: math.exp((shift**2 - t**2) / (2 * variance)), shift, 2000)[0]
    assert left == close(shift * 120 + 10 * law.moment(2))
    assert left != far(120 + 10 * law.moment(2))


def test_3_74_to_3_82():
    mean, variance, third, memory = burst_forms.call_rate_moments(0.5, 2, 0.1, 0.2, 1 / 60)
    assert (variance, third) == close((SHARES @ (RATES - mean) ** 2, SHARES @ RATES**3))
    assert variance != far(0.5 * 0.9 * 0.2)
    assert third != far(0.45 + 3 * 0.5**2 - 2 * 2 * 0.1 + 0.5**3 - 0.5 * 0.1)
    assert burst_forms.count_dispersion(math.inf, mean, variance, memory) == close(CALLS.mmpp.idc(math.inf))
    assert 1 + 2 * 0.45 * memory / mean == close(601)


def test_3_91_starts_at_a_random_instant():
    assert qt.PhaseType(FIT.stationary, FIT.d0).mean() == close(36.34, 1e-3)
    assert qt.PhaseType(FIT.stationary * FIT.rates / FIT.rate, FIT.d0).mean() == close(10)


def test_3_108_to_3_115():
    assert close(SHARES @ RATES**3) == (FAST**3 * R2 + SLOW**3 * R1) / (R1 + R2)
    eta, delta = R2 / R1, 0.0088 / 0.018**1.5
    assert close(0.1 - math.sqrt(0.018 * eta)) == SLOW
    assert 0.1 - math.sqrt(0.018 / eta) < 0
    assert 1 + delta / 2 * (delta - math.sqrt(4 + delta**2)) != far(eta)


def test_tables_3_1_and_3_2_contradict_their_own_rows():
    def contradicted(table):
        rows = qt.exhibits.published(table)
        length, found = rows["mean_length"], set()
        for kind, atom in ("measured", "p_atom_sim"), ("computed", "p_atom_computed"):
            alpha = length * (1 - rows[atom])
            cv = np.sqrt(burst_forms.spaced_scv(1 / 120, length, rows["t_p_ms"], alpha))
            for column, implied in (f"alpha_{kind}", alpha), (f"cv_from_alpha_{kind}", cv):
                found |= {(one, column) for one in length[abs(rows[column] / implied - 1) > 0.005]}
        return found

    alphas = ("alpha_measured", "alpha_computed")
    assert contradicted("wang:table-3.1") == {(15, column) for column in alphas}
    variations = {(15, "cv_from_alpha_measured"), (16, "cv_from_alpha_measured"), (16, "cv_from_alpha_computed")}
    assert contradicted("wang:table-3.2") == {(n, column) for n in (8, 10, 15, 16) for column in alphas} | variations


def test_tables_3_1_and_3_2_need_lengths_that_are_rounded_up():
    printed = qt.exhibits.published("wang:table-3.1")["alpha_computed"][:3].tolist()
    rounded, plain = (qt.reproduce("wang:table-3.1", length=1000, rounded_up=one).data for one in (True, False))
    assert rounded["alpha_computed"][:3].tolist() == pytest.approx(printed, abs=1e-4)
    assert (plain["alpha_computed"][:3] - printed > 0.005).all()


def test_4_18_to_4_21():
    rho, exact = BATCHES.load, BATCHES.solve()
    assert (2 * rho**2 + 20 * rho - 2 * rho) / (2 * (1 - rho)) == close(exact.queue.mean())
    assert (2 * rho**2 + 20 * rho - rho) / (2 * (1 - rho)) != far(exact.queue.mean())
    assert 7 * (2 * rho + 18) / (2 * (1 - rho)) == close(exact.wait.mean())
    assert 7 * (2 * rho + 10) / (2 * (1 - rho)) != far(exact.wait.mean())
    assert (2 * rho**2 + 10 * rho) / (2 * (1 - rho)) != far(exact.queue.mean())


def test_4_60_to_4_63():
    law = fit_hyperexponential(FIT)
    m1, m2, m3 = (FIT.interval.moment(k) / math.factorial(k) for k in (1, 2, 3))
    above = m3 - m1 * m2 + math.sqrt((m3 - m1 * m2) ** 2 + 4 * (m1 * m3 - m2**2) * (m1**2 - m2))
    z = above / (2 * (m1 * m3 - m2**2))
    weight = (1 - m1 * z) ** 2 / (1 - 2 * m1 * z + m2 * z**2)
    assert (weight, (m1 * z - 1) / (m2 * z - m1), z) == close((law.weights[0], *law.rates))
    assert above / (2 * (m3**2 - m2**2)) != far(z)
    assert (1 - m1 * z) ** 2 / (1 - 2 * m1 + m2 * z**2) != far(weight)


def test_4_74():
    alpha, b1, b2 = burst_forms.two_state_interval(FAST, SLOW, R1, R2)
    mu, root = 0.4, qt.Queue(CALLS, qt.Exponential(0.4)).approximate("h2m1").wait.sf(0)
    rest = [
        -(2 * mu**2 + mu * b1 + mu * b2),
        mu**2 + 2 * mu * b2 + b1 * mu + alpha * (b1 - b2) * mu + b1 * b2,
        -(alpha * (b1 - b2) * mu + b2 * mu + b1 * b2),
    ]
    assert delay_forms.h2m1_root(alpha, b1, b2, mu) == close(root)
    assert abs(np.polyval([mu**2, *rest], root)) < 1e-12 < 0.01 < abs(np.polyval([mu, *rest], root))


def test_figure_4_14_as_captioned_is_unstable():
    with pytest.raises(qt.UnstableError, match=r"1\.16667"):
        qt.reproduce("wang:fig-4.14", mean_length=10)
