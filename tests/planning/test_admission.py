import math
from itertools import product

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import linalg, stats

import qtheory as qt
from qtheory.planning import (
    admissible_region,
    admit,
    dimension_access,
    effective_capacity,
    equivalent_bandwidth,
    gaussian_bandwidth,
    most_sources,
)

VOICE, VIDEO = qt.IBP(0.15, 0.3, 0.8), qt.IBP(0.2, 0.8, 0.7)
LINK = qt.Multiplexer([VOICE], capacity=8)
HOME = qt.IPP(100, 9, 1)
MMPP = qt.MMPP([[-0.9, 0.9], [0.1, -0.1]], [10, 1])


@given(st.floats(0.01, 0.99), st.floats(0.01, 100), st.floats(0.1, 1e4), st.sampled_from([1e-2, 1e-6, 1e-30]))
def test_the_equivalent_bandwidth_gives_the_fluid_queue_its_decay(on, burst, buffer, loss):
    rate = equivalent_bandwidth(10, 10 * on, burst, loss=loss, buffer=buffer)
    up, down = on / (1 - on) / burst, 1 / burst
    roots = linalg.eigvals([[-up, up], [down, -down]], np.diag([-rate, 10 - rate])).real
    assert 10 * on < rate < 10
    assert roots.min() * buffer == close(math.log(loss), 1e-5)
    assert equivalent_bandwidth(10, 10 * on, burst, loss=loss, delay=buffer / rate) == close(rate)


def test_the_edges_of_the_equivalent_bandwidth():
    assert equivalent_bandwidth(10, [2, 10, 2], 1, loss=1e-6, buffer=[0, 0, 1e20]).tolist() == close([10, 10, 2])
    assert equivalent_bandwidth(10, 2, 0.05, loss=1e-6, delay=0.1) == close(8.774172593)


def test_the_gaussian_rule_is_a_little_above_the_normal_quantile():
    spread = math.sqrt(30 * 1 * 9 + 5 * 2 * 2)
    margin = (gaussian_bandwidth([10, 4], [1, 2], loss=1e-6, copies=[30, 5]) - 40) / spread
    assert stats.norm.pdf(margin) == close(1e-6)
    assert gaussian_bandwidth(10, 1, loss=0.9) == 1


@pytest.mark.parametrize("service", ["constant", "exponential"])
def test_the_effective_capacity_gives_the_queue_its_decay(service):
    sources = [MMPP, qt.BatchPoisson(0.3, [0, 0.5, 0.5]), qt.Renewal(qt.Erlang(2, 1))]
    rate = effective_capacity(sources, loss=1e-3, buffer=40, server=service)
    assert effective_capacity(qt.superpose(sources), loss=1e-3, buffer=40, server=service) == close(rate)
    time = qt.Exponential(rate) if service == "exponential" else qt.Deterministic(1 / rate)
    system = qt.Queue(qt.superpose(sources), time).solve().system
    assert system.sf(140) / system.sf(100) == close(1e-3, 1e-5)


def test_the_effective_capacity_runs_from_the_mean_to_the_peak():
    rates = [effective_capacity(VIDEO, loss=1e-6, buffer=size) for size in (1e15, 1e8, 100, 0.03)]
    assert rates == sorted(rates)
    assert (rates[0], rates[1], rates[-1]) == (close(0.2), close(0.2, 1e-5), close(1, 1e-2))


def test_5_75_is_for_a_constant_server():
    printed, right = (effective_capacity(MMPP, loss=1e-6, buffer=20, server=one) for one in ("constant", "exponential"))
    losses = [qt.Queue(MMPP, qt.Exponential(rate), capacity=20).solve().loss for rate in (printed, right)]
    assert losses == close([3.5e-5, 2.9e-7], 0.02)


def test_table_5_15_leaves_out_the_mean_and_has_other_inputs():
    printed = qt.exhibits.published("tian:table-5.15")
    whole = [gaussian_bandwidth(10, 10 * on, loss=1e-6, copies=100) for on in printed["delta1"]]
    assert (printed["c_min"] + 1000 * printed["delta1"]).tolist() == close(whole, 1e-6)
    assert equivalent_bandwidth(25, 2.5, 0.1, loss=1e-6, buffer=2.048) > 2 * printed["ce_one_source"][0]
    assert (printed["c_mmpp2"] < 1000 * printed["delta1"]).sum() == 4


def test_table_5_16_has_its_columns_interchanged():
    last = qt.exhibits.published("tian:table-5.16").iloc[-1]
    ten = qt.superpose([qt.MMPP([[-0.4481, 0.4481], [0.5519, -0.5519]], [12.7, 6.671])] * 10)
    waits = [
        qt.Queue(ten, qt.Exponential(last[name])).solve().wait.mean() for name in ("capacity_approx", "capacity_exact")
    ]
    assert round(waits[0], 4) == last["W"] < waits[1] / 3


def test_the_region_against_the_brute_force_chain():
    edge = admissible_region(LINK.replace(capacity=4), VIDEO, VOICE, loss=5e-3)
    assert len(edge) > 1
    for videos, voices in product(range(4), range(5)):
        if 0 < videos + voices <= 4:
            inside = videos < len(edge) and voices <= edge[videos]
            assert inside == (reference.multiplexer([VIDEO] * videos + [VOICE] * voices, 4).loss <= 5e-3)


def test_the_regions_of_the_rules_are_sums():
    link = LINK.replace(capacity=40, servers=2)
    each = {
        "peak-rate": [0.8, 0.3],
        "effective-capacity": [effective_capacity(one, loss=1e-6, buffer=40) for one in (VIDEO, VOICE)],
        "equivalent-bandwidth": [
            equivalent_bandwidth(one.peak, one.rate, 1 / (1 - one.stay_on), loss=1e-6, buffer=40)
            for one in (VIDEO, VOICE)
        ],
    }
    for rule, (video, voice) in each.items():
        expected = [int((2 - videos * video) / voice + 1e-9) for videos in range(int(2 / video) + 1)]
        assert admissible_region(link, VIDEO, VOICE, loss=1e-6, approximation=rule).tolist() == expected


def test_many_sources_with_a_small_buffer_go_by_the_gaussian_rule():
    link = qt.Queue(HOME, qt.Deterministic(1 / 5000), capacity=10)
    homes = most_sources(link, HOME, loss=1e-6, approximation="equivalent-bandwidth")
    needed = [gaussian_bandwidth(100, 10, loss=1e-6, copies=count) for count in (homes, homes + 1)]
    assert needed[0] <= 5000 < needed[1]
    assert most_sources(link, HOME, loss=1e-6, approximation="peak-rate") == 50


def test_each_class_is_held_to_its_own_targets():
    link, targets = qt.PriorityMultiplexer([VOICE], []), {"mean_wait": {"high": 0.5, "low": 6}}
    edge = admissible_region(link, VIDEO, VOICE, into=("low", "high"), **targets)
    assert len(edge) > 2
    for videos, voices in enumerate(edge):
        full = link.replace(high=[VOICE] * voices, low=[VIDEO] * videos)
        result = full.solve()
        assert not voices or result.high.wait.mean() <= 0.5
        assert not videos or result.low.wait.mean() <= 6
        assert not admit(full, VOICE, into="high", **targets)


@pytest.mark.parametrize(
    ("model", "source", "into"),
    [
        (LINK, VIDEO, None),
        (qt.PriorityMultiplexer([VOICE], [VOICE], 8), VIDEO, "low"),
        (qt.MergingTree([[VOICE, VOICE]], 4), VIDEO, None),
        (qt.Queue(HOME, qt.Exponential(100), capacity=9), HOME, None),
        (qt.Tandem(HOME, [qt.Exponential(100)] * 2, capacities=4), HOME, None),
        (qt.DiffServNode(qt.Poisson(8), qt.Poisson(4)), qt.Poisson(1), "low"),
    ],
)
def test_a_decision_is_about_the_model_with_the_newcomer(model, source, into):
    joined = admit(model, source, into=into, loss=1).model
    assert joined.load > model.load
    loss = joined.solve().loss
    assert admit(model, source, into=into, loss=1.001 * loss)
    assert not (refusal := admit(model, source, into=into, loss=0.999 * loss))
    assert repr(refusal).startswith(f"refused: the loss is {loss:.4g}")


def test_an_overload_is_refused():
    decision = admit(qt.Multiplexer([qt.Bernoulli(0.6)]), qt.Bernoulli(0.6), mean_wait=100)
    assert not decision
    assert "load would be 1.2" in decision.reason
    assert most_sources(qt.Queue(HOME, qt.Exponential(5)), HOME, mean_wait=1) == 0


def test_an_access_network_of_poisson_subscribers_is_exact():
    for match in ("arrivals", "poles", "dispersion"):
        levels = dimension_access(qt.Poisson(2), [10, 4, 3], mean_sojourn=0.1, match=match)
        assert [level.service.rate for level in levels] == close([30, 90, 250])


def test_an_access_network_against_a_simulation_of_its_second_level():
    rng = np.random.default_rng(1)

    def departures(arrivals, rate):
        services = rng.exponential(1 / rate, len(arrivals))
        leaving = np.cumsum(services) + np.maximum.accumulate(arrivals - np.cumsum(services) + services)
        return leaving, np.mean(leaving - services - arrivals)

    def wait(**options):
        first, second = dimension_access(HOME, [40, 8], mean_wait=0.005, **options)
        assert first.solve().wait.mean() == close(0.005)
        streams = [departures(first.arrivals.sample(400_000, rng=rng), first.service.rate)[0] for _ in range(8)]
        merged = np.sort(np.concatenate(streams))
        return departures(merged[merged < min(stream[-1] for stream in streams)], second.service.rate)[1]

    assert wait() == close(0.005, 0.2)
    assert wait(match="poles", superposition=["exact", "fit"]) > 2 * 0.005


def test_an_access_network_by_the_rules():
    rules = ["equivalent-bandwidth", "effective-capacity"]
    first, second = dimension_access(HOME, [40, 8], capacity=100, loss=1e-6, approximation=rules)
    assert first.service.rate == close(gaussian_bandwidth(100, 10, loss=1e-6, copies=40))
    assert second.service.rate == close(
        effective_capacity(second.arrivals, loss=1e-6, buffer=100, server="exponential")
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: equivalent_bandwidth(1, 2, 1, loss=0.1, buffer=1), "must not exceed peak"),
        (lambda: equivalent_bandwidth(2, 1, 1, loss=0.1), "either buffer= or delay="),
        (lambda: equivalent_bandwidth(2, 1, -1, loss=0.1, buffer=1), "burst must be"),
        (lambda: gaussian_bandwidth([2, 2], [1, 1, 1], loss=0.1), "one shape"),
        (lambda: gaussian_bandwidth(2, 1, loss=0), "above 0 and below 1"),
        (lambda: effective_capacity([VOICE, HOME], loss=0.1, buffer=9), "all slotted or all continuous"),
        (lambda: effective_capacity(VOICE, loss=0.1, buffer=9, server="exponential"), "continuous sources"),
        (lambda: effective_capacity(HOME, loss=1e-9, buffer=0.01), "too small"),
        (lambda: admit(LINK, VOICE), "at least one target"),
        (lambda: admit(LINK, [VOICE], loss=0.1), "one source"),
        (lambda: admit(LINK, HOME, loss=0.1), "slotted"),
        (lambda: admit(LINK, VOICE, into="high", loss=0.1), "with priorities"),
        (lambda: admit(qt.PriorityMultiplexer([VOICE], []), VOICE, loss=0.1), "high, low"),
        (lambda: admit(qt.UnreliableServers(2, 1), HOME, loss=0.1), "not fed by sources"),
        (lambda: admit(qt.Tandem(HOME, [qt.Exponential(99)]), HOME, loss=0.1, approximation="peak-rate"), "is for a"),
        (lambda: most_sources(LINK, qt.Bernoulli(0), loss=0.1), "rate 0"),
        (lambda: most_sources(LINK, qt.Bernoulli(0.5), mean_wait=100), "set no limit"),
        (lambda: admissible_region(LINK, VOICE, VIDEO, into="high", loss=0.1), "class of each"),
        (lambda: dimension_access(HOME, [2, 0], mean_wait=1), "inputs must be"),
        (lambda: dimension_access(HOME, [2, 2], mean_wait=1, superposition=["fit"]), "each of the 2 levels"),
        (lambda: dimension_access(VOICE, [2], mean_wait=1), "continuous"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
