import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import optimize, stats

import qtheory as qt
from qtheory.continuous import decay_rate, delay_forms, entropy_forms
from qtheory.traffic import burst_forms

POISSON, UNIFORM, SERVICE = qt.Exponential(1 / 120), stats.uniform(0, 240), qt.Exponential(1 / 7)
BATCHES, SPACED = (qt.Queue(qt.Messages(POISSON, 10, spacing), SERVICE) for spacing in (0, 5))
N = np.arange(60)


def packet_queue(lines, offered, spacing):
    return qt.Queue(qt.Calls(offered / 12 / spacing, 1 / 12 / spacing, lines, 1 / spacing), qt.Exponential(0.4))


def simulated(queue, expected):
    low, high = qt.simulate(queue, 10**6, rng=1).sojourn.mean_interval(0.999)
    return low < expected < high < 1.2 * low


class TestMaximumEntropy:
    @pytest.mark.parametrize("load", [1e-6, 0.6, 0.9999])
    def test_it_is_exact_for_exponential_service(self, load):
        single, pool = (
            qt.Queue(qt.Poisson(load), qt.Exponential(1)),
            qt.Queue(qt.Poisson(4 * load), qt.Exponential(1), 4),
        )
        smooth = qt.Queue(qt.Renewal(qt.Erlang(2, 2 * load)), qt.Exponential(1))
        for queue, method in (single, "maxent-mg1"), (smooth, "maxent-gg1"), (pool, "maxent-erlang-delay"):
            found, exact = queue.approximate(method), queue.solve()
            assert found.system.pmf(N[:20]) == close(exact.system.pmf(N[:20]), 1e-6)
            assert found.queue.sf(N[:20]) == close(exact.queue.sf(N[:20]), 1e-6)
            assert (found.wait.mean(), found.sojourn.mean()) == close((exact.wait.mean(), exact.sojourn.mean()), 1e-6)
            assert (found.model, found.method) == (queue, method)

    def test_measured_constraints(self):
        queue = qt.Queue(qt.Renewal(UNIFORM), qt.Deterministic(60))
        assert queue.approximate("maxent-gg1", mean=2).system.pmf(N[1:]) == close(0.125 * 0.75 ** N[:-1])
        found = queue.replace(servers=2).approximate("maxent-erlang-delay", head=[0.5, 0.3], mean=1).system
        ratio, divisor = entropy_forms.geometric_tail([0.5, 0.3], 1)
        assert found.pmf(N[2:]) == close(ratio ** N[2:] / divisor)

    @pytest.mark.parametrize(("servers", "offered"), [(1, 1e-6), (10, 8), (5, 1e4), (1000, 950)])
    def test_the_loss_system(self, servers, offered):
        queue = qt.Queue(qt.Poisson(offered), qt.Deterministic(1), servers, servers)
        found = queue.approximate("maxent-erlang-loss")
        assert found.loss == close(qt.erlang_b(servers, offered), 1e-7)
        assert (found.wait.mean(), found.queue.mean(), found.sojourn.mean()) == (0, 0, 1)

    def test_a_flat_prior_fails(self):
        queue = qt.Queue(qt.Poisson(8), qt.Exponential(1), 20, 20)
        flat = queue.approximate("maxent-erlang-loss", prior=1)
        assert flat.system.mean() == close(queue.solve().system.mean())
        assert flat.loss > 100 * queue.solve().loss


class TestDecayRate:
    @pytest.mark.parametrize(
        "queue",
        [
            qt.Queue(qt.Poisson(0.8), qt.Deterministic(1)),
            qt.Queue(qt.Poisson(0.9), stats.uniform(0, 2)),
            qt.Queue(qt.Renewal(UNIFORM), qt.Exponential(1 / 200), 2),
            qt.Queue(qt.Renewal(qt.Erlang(2, 3)), qt.Hyperexponential([0.2, 0.8], [0.3, 1]), 3),
            qt.Queue(qt.Messages(POISSON, 3), qt.Erlang(3, 0.1)),
        ],
        ids=range(5),
    )
    def test_against_the_exact_tail(self, queue):
        first, second = queue.solve().system.pmf([200, 201])
        assert decay_rate(queue) == close(second / first, 1e-7)

    def test_at_the_extremes(self):
        assert decay_rate(qt.Queue(qt.Poisson(1e-6), qt.Exponential(1))) == close(1e-6, 1e-8)
        assert 1 - decay_rate(qt.Queue(qt.Poisson(0.9999), qt.Exponential(1))) == close(1e-4, 1e-7)
        assert decay_rate(qt.Queue(qt.Renewal(qt.Deterministic(2)), qt.Deterministic(1))) == 0


class TestBatches:
    @settings(max_examples=8, deadline=None, derandomize=True)
    @given(st.floats(0.01, 0.95), st.floats(1.01, 8))
    def test_geometric_batches_at_an_exponential_server(self, load, length):
        queue = qt.Queue(qt.Messages(qt.Exponential(load / length), length), qt.Exponential(1))
        exact = queue.solve()
        assert exact.wait.sf(0) == close(delay_forms.geometric_batch_root(load, length))
        # The exact solver has the lengths as a table, which ends at a tail of 1e-18.
        for method in "mxg1-maxent-state", "gxm1-process-1", "gxm1-process-2", "gm1":
            assert queue.approximate(method).system.pmf(N[:9]) == pytest.approx(
                exact.system.pmf(N[:9]), rel=1e-8, abs=1e-18
            )
        found = queue.approximate("mxg1-maxent-wait")
        assert found.wait.sf([0, 3, 20]) == close(exact.wait.sf([0, 3, 20]), 1e-8)
        assert found.sojourn.var() == close(exact.sojourn.var(), 1e-8)

    @pytest.mark.parametrize("service", [qt.Deterministic(1), qt.Hyperexponential([0.1, 0.9], [0.2, 2])])
    def test_the_means_and_the_atom_for_any_lengths(self, service):
        queue = qt.Queue(qt.BatchPoisson(0.3, [0.2, 0.3, 0, 0.1, 0.4]), service)
        found, exact = queue.approximate("mxg1-maxent-wait"), queue.solve()
        assert (found.wait.mean(), found.wait.cdf(0)) == close((exact.wait.mean(), exact.wait.cdf(0)), 1e-7)
        assert queue.approximate("mxg1-maxent-state").system.mean() == close(exact.system.mean())

    def test_the_transform_against_the_exact_moments(self):
        s = sp.Symbol("s")
        packet = (2 / (2 + s)) ** 2
        transform = delay_forms.batch_wait_transform(s, sp.Rational(3, 5), 1, 2, packet, (packet + packet**3) / 2)
        transform = sp.cancel(transform)
        exact = qt.Queue(qt.BatchPoisson(0.3, [0, 0.5, 0, 0.5]), qt.Erlang(2, 2)).solve().wait
        moments = [float((-1) ** k * transform.diff(s, k).subs(s, 0)) for k in (1, 2)]
        assert moments == close([exact.mean(), exact.moment(2)])
        assert float(sp.limit(transform, s, sp.oo)) == close(delay_forms.batch_no_wait(0.6, 2))

    def test_the_spacing_heuristic_is_far_off(self):
        assert SPACED.approximate("mxg1-means").sojourn.mean() == close(168)
        assert SPACED.approximate("mxg1-spaced").sojourn.mean() == close(155.7615, 1e-6)
        assert qt.simulate(SPACED, 10**6, rng=1).sojourn.mean_interval(0.999)[1] < 105

    def test_a_constant_server_behind_a_faster_line(self):
        def wait(service):
            return BATCHES.replace(service=qt.Deterministic(service)).solve().wait.mean()

        assert wait(7) - wait(5) + 7 == close(84.17143, 1e-6)
        assert simulated(SPACED.replace(service=qt.Deterministic(7)), 84.17143)

    @pytest.mark.parametrize(("spacing", "alpha"), [(5, None), (5, 0.5), (1e-6, None), (11.9, None)])
    def test_process_1_against_the_root_of_its_transform(self, spacing, alpha):
        source = qt.Messages(POISSON, 10, spacing)

        def surplus(root):
            return burst_forms.spaced_transform((1 - root) / 7, 1 / 120, 10, spacing, alpha or source.alpha) - root

        found = qt.Queue(source, SERVICE).approximate("gxm1-process-1", alpha=alpha)
        assert found.wait.sf(0) == close(optimize.brentq(surplus, 0, 0.999, xtol=1e-15))

    def test_uniform_gaps(self):
        queue = qt.Queue(qt.Messages(UNIFORM, 10), SERVICE)
        delays = [queue.approximate(method).sojourn.mean() for method in ("gxm1-process-1", "gxm1-process-2", "gm1")]
        assert delays == close([168, 125.0928, 127.1945], 1e-6)
        assert simulated(queue, delays[2])

    @pytest.mark.parametrize(
        "gap", [qt.Deterministic(120), stats.uniform(119.99, 0.02), stats.gamma(1e7, scale=1.2e-5)]
    )
    def test_regular_gaps(self, gap):
        root = optimize.brentq(lambda x: 0.9 + 0.1 * math.exp(-(1 - x) * 120 / 7) - x, 0, 0.999)
        for method in "gxm1-process-2", "gm1":
            assert qt.Queue(qt.Messages(gap, 10), SERVICE).approximate(method).wait.sf(0) == close(root, 1e-7)

    def test_an_equivalent_process_at_several_servers_with_a_limit(self):
        queue = qt.Queue(SPACED.arrivals.equivalent(), qt.Exponential(1 / 20), servers=2, capacity=12)
        assert simulated(queue, queue.solve().sojourn.mean())

    def test_a_gap_law_as_a_service_time(self):
        queue = qt.Queue(qt.Poisson(0.03), SPACED.arrivals.interval, capacity=6)
        assert simulated(queue, queue.solve().sojourn.mean())


class TestCalls:
    @pytest.mark.parametrize(
        ("queue", "delays"),
        [
            (packet_queue(2, 0.5, 5), [5.836914, 6.200544, 8.286897, 9.063296]),
            (packet_queue(2, 0.8, 2.5), [33.64415, 64.75707, 133.3703, 133.1448]),
            (packet_queue(4, 1.6, 5), [19.88481, 32.05068, 125.4531, 122.3049]),
        ],
        ids=range(3),
    )
    def test_both_methods_understate_the_delay(self, queue, delays):
        results = [*map(queue.approximate, ["h2m1", "h2-moment-fit", "mmpp2-heffes-fit"]), queue.solve()]
        assert [one.sojourn.mean() for one in results] == close(delays, 1e-6)

    def test_the_exact_delay_against_a_simulation(self):
        assert simulated(packet_queue(2, 0.5, 5), 9.063296)

    def test_measured_moments_and_the_closed_root(self):
        moments = [10, 1500, 5e5]
        root = delay_forms.h2m1_root(*burst_forms.hyperexponential_from_moments(*moments), 0.4)
        assert packet_queue(2, 0.5, 5).approximate("h2-moment-fit", moments=moments).wait.sf(0) == close(root)

    def test_an_interrupted_source_is_renewal_so_all_are_exact(self):
        queue = qt.Queue(qt.IPP(3, 0.5, 0.1), qt.Exponential(1))
        for method in "h2m1", "h2-moment-fit", "gm1":
            assert queue.approximate(method).wait.sf([0, 10]) == close(queue.solve().wait.sf([0, 10]))

    def test_the_gaps_of_batches_from_their_matrices(self):
        queue = BATCHES.replace(arrivals=qt.BMAP(BATCHES.arrivals._markovian.matrices))
        assert queue.approximate("gm1").sojourn.mean() == close(168)


@pytest.mark.parametrize("queue", [BATCHES, SPACED, packet_queue(2, 0.5, 5)], ids=range(3))
def test_compare_shows_them_all(queue):
    table = qt.compare(queue, length=10**4)
    assert set(table.index) == {"exact", "simulation", *queue.approximations}
    assert table["wait_mean"].drop(["exact", "maxent-gg1"]).notna().all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SPACED.approximate("maxent-gg1"), "give the mean number"),
        (lambda: SPACED.approximate("maxent-gg1", mean=0.1), "at least 0.583"),
        (lambda: SPACED.approximate("mxg1-spaced").wait.sf(1), "only the mean"),
        (lambda: SPACED.approximate("gxm1-process-2"), "spacing=0"),
        (lambda: SPACED.approximate("h2m1"), "qt.Calls"),
        (lambda: qt.Queue(qt.Messages(POISSON, 1, 5), SERVICE).approximate("mxg1-spaced"), "negative wait"),
        (lambda: BATCHES.replace(service=qt.Exponential(0.01)).approximate("gm1"), "the load is"),
        (lambda: BATCHES.replace(service=stats.pareto(1.5)).approximate("mxg1-maxent-state"), "infinite"),
        (lambda: BATCHES.replace(servers=2).approximate("maxent-erlang-delay", mean=3), "both head and mean"),
        (lambda: BATCHES.replace(servers=2).approximate("maxent-erlang-delay", head=[0.2], mean=3), "0 to 1 customers"),
        (lambda: decay_rate(SPACED), "independent gaps"),
        (lambda: decay_rate(BATCHES.replace(capacity=5)), "capacity=None"),
        (lambda: decay_rate(BATCHES.replace(service=stats.lognorm(1))), "phase type or bounded"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
