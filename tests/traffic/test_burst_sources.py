import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import integrate, stats

import qtheory as qt
from qtheory.traffic import burst_forms as forms
from qtheory.traffic import fit_heffes, fit_hyperexponential

POISSON, UNIFORM = qt.Exponential(1 / 120), stats.uniform(0, 240)
CALLS = qt.Calls(1 / 120, 1 / 60, 2, 0.2)
LENGTHS = [0, 0.2, 0, 0.5, 0.3]


def gaps_of(source, length=10**6):
    return np.diff(source.sample(length, rng=1))


def within_error(values, expected):
    """The mean of correlated values, against four standard errors from 50 batches."""
    means = np.array([part.mean() for part in np.array_split(values, 50)])
    return abs(means.mean() - expected) < 4 * means.std(ddof=1) / math.sqrt(50) + 1e-5 * abs(expected)


class TestMessages:
    @pytest.mark.parametrize(
        "source",
        [
            qt.Messages(POISSON, 10),
            qt.Messages(POISSON, 10, 5),
            qt.Messages(POISSON, 10, 5, interleaved=True),
            qt.Messages(POISSON, 4, 50, interleaved=True),
            qt.Messages(POISSON, pmf=LENGTHS, spacing=20),
            qt.Messages(POISSON, pmf=LENGTHS, spacing=20, interleaved=True),
            qt.Messages(UNIFORM, pmf=LENGTHS),
        ],
        ids=repr,
    )
    def test_the_gap_law_against_a_sample(self, source):
        gaps, law = gaps_of(source), source.interval
        assert law.mean() == close(1 / source.rate)
        assert within_error(gaps, law.mean())
        assert within_error(gaps**2, (source.scv + 1) / source.rate**2)
        for x in (source.spacing / 2 + 0.01, source.spacing + 0.01, 100):
            assert within_error(gaps > x, law.sf(x))
            assert within_error(law.sample(10**5, rng=2) > x, law.sf(x))
        atom = law.cdf(source.spacing) - law.cdf(source.spacing - 1e-12)
        pieces = [(0, source.spacing), (source.spacing, 240), (240, np.inf)]
        assert atom + sum(integrate.quad(law.pdf, *piece)[0] for piece in pieces) == close(1, 1e-7)

    @pytest.mark.parametrize(
        "source",
        [qt.Messages(POISSON, 3, 20), qt.Messages(POISSON, pmf=LENGTHS, spacing=20), qt.Messages(UNIFORM, pmf=LENGTHS)],
        ids=repr,
    )
    def test_the_correlation_of_gaps_against_a_sample(self, source):
        centred = gaps_of(source) * source.rate - 1
        for lag in (1, 2, 3, 7):
            assert within_error(centred[lag:] * centred[:-lag], source.interval_autocorrelation(lag) * source.scv)
        assert source.idi(1500) == close(source.idc(math.inf), 0.01)

    def test_descriptors_against_the_matrices(self):
        for source in qt.Messages(qt.Erlang(3, 0.1), pmf=LENGTHS), qt.Messages(qt.Erlang(2, 1), 4):
            chain = qt.BMAP(source._markovian.matrices)
            assert source.idi([1, 2, 9, math.inf]) == close(chain.idi([1, 2, 9, math.inf]))
            assert source.idc([0.1, 20, 500]) == close(chain.idc([0.1, 20, 500]))

    def test_the_counts_of_interleaved_messages(self):
        source = qt.Messages(POISSON, 6, 15, interleaved=True)
        times = source.sample(10**6, rng=3)
        for window in (10, 40, 300):
            counts = np.bincount((times // window).astype(int))[:-1]
            assert within_error((counts - source.rate * window) ** 2, source.idc(window) * source.rate * window)

    @pytest.mark.parametrize("interleaved", [False, True])
    def test_samples_against_a_plain_loop(self, interleaved):
        source = qt.Messages(UNIFORM, 10, 9, interleaved)
        blocks, times, now, free = source._blocks(np.random.default_rng(4)), [], 0.0, 9.0
        while len(times) < 9000:
            for gap, length in zip(*next(blocks), strict=True):
                now += gap
                start = now if interleaved else max(now, free)
                times += [start + 9 * k for k in range(length)]
                free = start + 9 * length
        assert source.sample(5000, rng=4) == close(np.sort(times)[:5000])

    def test_alpha(self):
        source = qt.Messages(POISSON, 10, 5)
        assert source.alpha == close(0.7015235, 1e-7)
        assert source.replace(gap=stats.expon(scale=120)).alpha == close(source.alpha)
        assert qt.Messages(UNIFORM, pmf=LENGTHS, spacing=12).alpha == close(1 - 2.9 * 12 / 240)
        measured = forms.measured_alpha(10, source.interval.cdf(5))
        assert source.equivalent(alpha=measured).interval.sf([5, 60]) == close(source.interval.sf([5, 60]))

    def test_process_1_against_its_formulas(self):
        source = qt.Messages(POISSON, 10, 5)
        law = source.equivalent().interval
        assert (law.mean(), law.scv) == close((12, forms.spaced_scv(1 / 120, 10, 5, source.alpha)))
        spread = integrate.quad(lambda t: math.exp(-0.03 * t) * law.pdf(t), 5, np.inf)[0]
        assert forms.spaced_transform(0.03, 1 / 120, 10, 5, source.alpha) == close(
            law.cdf(5) * math.exp(-0.15) + spread
        )

    @settings(max_examples=25, deadline=None, derandomize=True)
    @given(st.floats(1e-3, 1 - 1e-6), st.floats(1, 50))
    def test_process_2_has_two_moments(self, scv, length):
        law = qt.Messages(stats.gamma(1 / scv, scale=scv), length).equivalent(2).interval
        assert (law.mean(), law.scv) == close((1 / length, forms.batch_scv(length, scv)))
        area = integrate.quad(lambda t: t**3 * law.pdf(t), 0, 60, points=[0.7, 1, 1.3])[0]
        assert area == close(law.moment(3), 1e-6)
        assert within_error(law.sample(20000, rng=1) > 1, law.sf(1))

    def test_process_2_at_its_ends(self):
        assert qt.Messages(POISSON, 5).equivalent(2) == qt.Messages(POISSON, 5).equivalent(1)
        assert qt.Messages(qt.Deterministic(3), 2).equivalent(2).interval.sf([2.9, 3]).tolist() == [0.5, 0]

    def test_single_packets_are_the_messages(self):
        assert qt.Messages(POISSON, 1).idi([1, 5]) == close([1, 1])
        assert qt.Messages(POISSON, 1, 30, interleaved=True).interval.sf([10, 90]) == close(POISSON.sf([10, 90]))


class TestCalls:
    def test_against_a_sample(self):
        gaps = gaps_of(CALLS)
        assert within_error(gaps, 10)
        assert within_error(gaps**2, 100 * (CALLS.scv + 1))
        assert within_error(gaps > 20, CALLS.interval.sf(20))
        assert within_error((gaps[1:] - 10) * (gaps[:-1] - 10), 100 * CALLS.scv * CALLS.interval_autocorrelation(1))
        assert (math.sqrt(CALLS.scv), CALLS.idc(100)) == close((4.010045, 12.29073), 1e-6)

    @settings(max_examples=20, deadline=None, derandomize=True)
    @given(st.integers(1, 30), st.floats(1e-3, 0.8), st.floats(0.1, 50))
    def test_the_rate_formulas_against_the_chain(self, lines, load, packets):
        source = qt.Calls(2 * load * lines, 2, lines, 2 * packets)
        assert source.busy[-1] == close(qt.erlang_c(lines, load * lines))
        assert source.mmpp.rate == close(source.rate)
        assert source.mmpp.idc(math.inf) == close(source.idc(math.inf), 1e-8)
        fit, numerical = fit_heffes(source), fit_heffes(source.mmpp)
        assert fit.generator == close(numerical.generator, 1e-7)
        assert fit.rates == pytest.approx(numerical.rates, rel=1e-7, abs=1e-9)
        moments = forms.call_rate_moments(load * lines, lines, source.busy[-1], 2 * packets, 2)
        assert forms.two_state_rate_moments(*fit.rates, *-fit.generator.diagonal()) == close(moments, 1e-8)

    def test_at_extreme_loads(self):
        assert qt.Calls(1e-6, 1, 4, 10).mmpp.rate == close(1e-5)
        crowded = qt.Calls(1.9998, 1, 2, 10)
        assert fit_heffes(crowded).idc(math.inf) == close(21, 1e-6)
        assert len(crowded.sample(100, rng=1)) == 100
        with pytest.raises(qt.TooLargeError, match="fit_heffes"):
            crowded.interval_autocorrelation(1)


class TestFits:
    @settings(max_examples=40, deadline=None, derandomize=True)
    @given(st.floats(1.2, 100), st.floats(0, 1), st.floats(0.01, 10), st.floats(0.01, 10))
    def test_two_states_round_trip(self, fast, slow, leave_fast, leave_slow):
        source = qt.MMPP([[-leave_fast, leave_fast], [leave_slow, -leave_slow]], [fast, slow])
        parameters = fast, slow, leave_fast, leave_slow
        assert fit_heffes(source).generator == close(source.generator, 1e-6)
        weight, low, high = forms.two_state_interval(*parameters)
        law = fit_hyperexponential(source)
        assert (law.weights[0], *law.rates) == close((weight, low, high), 1e-4)
        assert law.scv == close(source.scv)
        mean, variance, _, memory = forms.two_state_rate_moments(*parameters)
        windows = np.array([0.1, 3, math.inf])
        assert forms.count_dispersion(windows, mean, variance, memory) == close(source.idc(windows))
        first, second = forms.count_moments(3, mean, variance, memory)
        assert (second - first**2) / first == close(source.idc(3))

    def test_a_steady_source_stays_poisson(self):
        assert fit_heffes(qt.MMPP([[-1, 1], [2, -2]], [3, 3])).rate == close(3)
        assert fit_hyperexponential(qt.Poisson(2)) == qt.Exponential(2)

    def test_the_formulas_take_symbols(self):
        s, rate, length, spacing, alpha = sp.symbols("s rate length spacing alpha", positive=True)
        transform = forms.spaced_transform(s, rate, length, spacing, alpha)
        mean, second = -transform.diff(s).subs(s, 0), transform.diff(s, 2).subs(s, 0)
        assert sp.cancel(second / mean**2 - 1 - forms.spaced_scv(rate, length, spacing, alpha)) == 0
        assert forms.geometric_alpha(rate, length, spacing).subs(spacing, 0) == 1
        exact = forms.hyperexponential_from_moments(*(sp.Rational(*one) for one in [(3, 4), (5, 4), (27, 8)]))
        assert exact == (sp.Rational(1, 2), 1, 2)


def test_sources_are_values():
    for source in CALLS, qt.Messages(POISSON, pmf=LENGTHS, spacing=2):
        assert pickle.loads(pickle.dumps(source)) == source == source.replace()
    assert qt.superpose([CALLS, qt.Messages(POISSON, 2)]).rate == close(0.1 + 1 / 60)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.Messages(120, 10), "gap must be a distribution"),
        (lambda: qt.Messages(POISSON), "either mean_length"),
        (lambda: qt.Messages(POISSON, 2, pmf=[0, 1]), "either mean_length"),
        (lambda: qt.Messages(POISSON, 0.5), "at least 1"),
        (lambda: qt.Messages(POISSON, 1e9), "at most"),
        (lambda: qt.Messages(POISSON, pmf=[0.5, 0.5]), r"pmf\[0\] must be 0"),
        (lambda: qt.Messages(POISSON, 10, -1), "spacing must be"),
        (lambda: qt.Messages(POISSON, 10, 12), "Lower the spacing below 12"),
        (lambda: qt.Messages(POISSON, 10, 1, "no"), "True or False"),
        (lambda: qt.Messages(POISSON, 10, 12, True).equivalent(), "no gap below"),
        (lambda: qt.Messages(POISSON, 10, 1e9, True).sample(3), "under way"),
        (lambda: qt.Messages(POISSON, 10, 1).equivalent(2), "spacing=0"),
        (lambda: qt.Messages(POISSON, 10).equivalent(3), "moments must be"),
        (lambda: qt.Messages(POISSON, 10).equivalent(alpha=0), "alpha must be"),
        (lambda: qt.Messages(stats.gamma(0.5), 10).equivalent(2), "scv of at most 1"),
        (lambda: qt.Messages(UNIFORM, 10, 1).scv, "no exact formula"),
        (lambda: qt.Messages(POISSON, 10, 1).idc(5), "no exact formula"),
        (lambda: qt.Messages(POISSON, 10, 1).idi(10**5), "at most 2000"),
        (lambda: qt.Calls(2, 1, 2, 1), "must be below lines=2"),
        (lambda: qt.Calls(1, 1, 2.5, 1), "lines must be"),
        (lambda: qt.Calls(1, 1, 2, 1e-9).sample(5), "hardly any call"),
        (lambda: fit_heffes(qt.Messages(POISSON, 2)), "changing rate"),
        (lambda: fit_hyperexponential([1, 1.5, 9]), "scv above 1"),
        (lambda: fit_hyperexponential([1, 4, 20]), "third above 24"),
        (lambda: fit_hyperexponential([1, 4]), "three raw moments"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
