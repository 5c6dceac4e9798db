"""Small probabilities, stiff phases and extreme scales, against mpmath."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from reference import close
from scipy import stats

import qtheory as qt

LOADS = st.one_of(st.floats(-6, -0.3).map(lambda e: 10**e), st.floats(-4, -0.3).map(lambda e: 1 - 10**e))


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


def functions(law, x):
    return [law.cdf(x), law.sf(x), law.pdf(x)]


def phase_functions(start, rates, x):
    """cdf, sf and pdf of a phase-type time, from mpmath matrices."""
    row = start * mpmath.expm(rates * x)
    return [float(1 - sum(row)), float(sum(row)), float(-sum(row * rates))]


@st.composite
def stiff_services(draw):
    """Phases in a row, whose rates differ by up to 18 powers of ten. Halves keep the sums of the rows exact."""
    rates = draw(st.lists(powers(-9, 9), min_size=2, max_size=3))
    onward = [rate * draw(st.sampled_from([0, 0.5, 1])) for rate in rates[:-1]]
    weights = np.array([draw(powers(-6, 0)) for _ in rates])
    return qt.PhaseType(weights / weights.sum(), np.diag(onward, 1) - np.diag(rates))


def matrices(service):
    start = mpmath.matrix([service.alpha.tolist()])
    return start / sum(start), mpmath.matrix(service.T.tolist())


@pytest.mark.parametrize(
    ("stages", "x"),
    [(5, 1e-4), (8, 0.99), (30, 0.5), (100, 2), (100, 49), (100, 51), (100, 400), (2000, 1200), (2000, 2500)],
)
def test_erlang_at_both_ends(stages, x):
    law = qt.Erlang(stages, 1)
    below = mpmath.gammainc(stages, 0, x, regularized=True)
    density = mpmath.mpf(x) ** (stages - 1) * mpmath.exp(-x) / mpmath.gamma(stages)
    assert functions(law, x) == close([float(below), float(1 - below), float(density)], 1e-11)
    if below < 0.5:
        assert law.ppf(float(below)) == close(x, 1e-11)


@given(stiff_services(), powers(-12, 1.5))
def test_a_stiff_phase_type(service, share):
    x = share * service.mean()
    assert functions(service, x) == close(phase_functions(*matrices(service), x))


@given(stiff_services(), LOADS, powers(-9, 1.3))
@example(qt.Hyperexponential([1e-4, 1 - 1e-4], [1e-7, 1]), 0.87, 1.0)
def test_a_queue_with_stiff_service(service, load, share):
    rate = load / service.mean()
    result = qt.Queue(qt.Poisson(rate), service).solve("pollaczek-khinchine")
    alpha, rates = matrices(service)
    size = len(service.alpha)
    exits, start = -rates * mpmath.ones(size, 1), rate * alpha * (-rates) ** -1
    ladder = rates + exits * start
    x = share * result.wait.mean() / load
    assert functions(result.wait, x) == close(phase_functions(start, ladder, x), 1e-8)

    # The queue is the number of arrivals in a wait.
    step = rate * (rate * mpmath.eye(size) - ladder) ** -1
    n = int(share * result.queue.mean())
    tail = sum(start * step ** (n + 1))
    chance = (sum(start * step**n) if n else 1) - tail
    ours = [result.queue.sf(n), result.queue.cdf(n), result.queue.pmf(n), result.system.cdf(n + 1)]
    assert ours == close([float(tail), float(1 - tail), float(chance), float(1 - tail)], 1e-8)
    assert result.system.pmf(1) == close(float(sum(start) - sum(start * step)), 1e-8)


@given(LOADS, st.sampled_from([1, 2, 30, 3000]), powers(-12, 1.5))
def test_many_servers(load, servers, share):
    result = qt.Queue(qt.Poisson(load * servers), qt.Exponential(1), servers).solve()
    offered = mpmath.mpf(load * servers)
    full = offered**servers / mpmath.factorial(servers) / (1 - offered / servers)
    delayed = full / (full + mpmath.gammainc(servers, offered, regularized=True) * mpmath.exp(offered))
    drain = servers - offered
    start, rates = mpmath.matrix([[delayed, 1 - delayed]]), mpmath.matrix([[-drain, drain], [0, -1]])
    x = share * result.sojourn.mean()
    assert functions(result.sojourn, x) == close(phase_functions(start, rates, x))
    assert result.wait.cdf(x) == close(float(1 - delayed * mpmath.exp(-drain * x)))


def test_an_overloaded_queue_seldom_lets_a_customer_through_quickly():
    result = qt.Queue(qt.Poisson(4), qt.Exponential(1), capacity=40).solve()
    found = [mpmath.mpf(4) ** n for n in range(40)]
    for law, own in ((result.wait, 0), (result.sojourn, 1)):
        done = [mpmath.gammainc(n + own, 0, 0.01, regularized=True) if n + own else 1 for n in range(40)]
        expected = float(mpmath.fdot(found, done) / sum(found))
        assert law.cdf(0.01) == close(expected)
        assert law.ppf(expected) == close(0.01, 1e-8)


@given(LOADS, st.floats(0, 8))
def test_constant_service(load, x):
    result = qt.Queue(qt.Poisson(load), qt.Deterministic(1)).solve()
    terms = [(load * (k - mpmath.mpf(x)), k) for k in range(int(x) + 1)]
    below = (1 - mpmath.mpf(load)) * sum(y**k / mpmath.factorial(k) * mpmath.exp(-y) for y, k in terms)
    assert [result.wait.cdf(x), result.wait.sf(x)] == close([float(below), float(1 - below)])
    assert result.system.pmf(1) == close((1 - load) * math.expm1(load))
    mean = load / (2 * (1 - load))
    assert result.sojourn.var() == close(mean**2 + load / (3 * (1 - load)), 1e-12)


def test_a_wide_pool_has_an_accurate_variance():
    system = qt.Queue(qt.Poisson(9e5), qt.Exponential(1), 10**6).solve().system
    assert system.var() == close(9e5, 1e-12)  # so few wait that it is Poisson


SERVICES = {
    "exponential": lambda scale: qt.Exponential(1 / scale),
    "constant": qt.Deterministic,
    "erlang": lambda scale: qt.Erlang(2, 2 / scale),
    "hyperexponential": lambda scale: qt.Hyperexponential([0.5, 0.5], [2 / scale, 1 / scale]),
    "gamma": lambda scale: stats.gamma(2, scale=scale / 2),
    "gompertz": lambda scale: stats.gompertz(1, scale=scale),
    "observed": lambda scale: [scale / 2, scale],
}


@pytest.mark.parametrize("name", SERVICES)
@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e9, 1e200])
def test_the_unit_of_time_does_not_matter(name, scale):
    def numbers(unit):
        service = SERVICES[name](unit)
        result = qt.Queue(qt.Poisson(0.5 / unit), service, capacity=5 if name == "exponential" else None).solve()
        found = [result.queue.mean(), result.system.var(), result.sojourn.mean() / unit, qt.Renewal(service).scv]
        if isinstance(service, qt.traffic.ServiceTime):
            found += [result.wait.sf(1.5 * unit), result.sojourn.ppf(0.9) / unit, result.queue.sf(2)]
        return found

    assert numbers(scale) == close(numbers(1.0), 1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_burstiness_of_a_source_has_no_unit(scale):
    source = qt.IPP(3 * scale, scale, 2 * scale)
    assert [source.scv, source.idi(4), source.idc(1e9 / scale)] == close([5 / 3] * 3)


def test_what_double_precision_cannot_hold_is_refused():
    for rate in (1e-200, 1e200):
        with pytest.raises(qt.TooLargeError, match="measure time in a"):
            qt.Queue(qt.Poisson(rate / 2), qt.Exponential(rate)).solve().wait.std()


def test_intervals_of_infinite_variance():
    source = qt.Renewal(stats.pareto(1.5))
    assert source.idi([1, 3, math.inf]).tolist() == [math.inf] * 3
    assert source.interval_autocorrelation([0, 1]).tolist() == [1, 0]


@given(powers(-6, 6), powers(-6, 6), powers(-6, 6), powers(-9, 15))
def test_the_dispersion_of_an_ipp(rate_on, on_to_off, off_to_on, t):
    source = qt.IPP(rate_on, on_to_off, off_to_on)
    both = mpmath.mpf(on_to_off) + off_to_on
    excess = 2 * rate_on * on_to_off / both**2
    assert source.idc(t) == close(float(1 + excess * (1 + mpmath.expm1(-both * t) / (both * t))))
    assert [source.scv, source.idc(math.inf)] == close([float(1 + excess)] * 2)


@given(powers(-9, 0), powers(-9, 0), powers(-3, 6), powers(-6, 15))
def test_the_dispersion_of_a_source_with_fast_and_slow_phases(slow, rare, fast, t):
    """Two independent IPPs together: their variances add."""
    parts = [qt.IPP(1, slow, rare), qt.IPP(2, fast, fast)]
    variance = 0
    for part in parts:
        both = mpmath.mpf(part.on_to_off) + part.off_to_on
        excess = 2 * part.rate_on * part.on_to_off / both**2
        variance += part.rate * (1 + excess * (1 + mpmath.expm1(-both * t) / (both * t)))
    generator = np.kron(parts[0].generator, np.eye(2)) + np.kron(np.eye(2), parts[1].generator)
    source = qt.MMPP(generator, [0, 2, 1, 3])
    assert source.idc(t) == close(float(variance / source.rate), 1e-8)
