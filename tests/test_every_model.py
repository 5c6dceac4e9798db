"""What must hold for every model. A new model needs only a builder in `BUILDERS`."""

import inspect
import itertools
import math
import pickle
from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qtheory as qt
from qtheory.continuous._counts import Clock, Counts
from qtheory.distributions._streamed import Streamed
from qtheory.slotted import _light_load


def ibps(rate, memory, copies=2):
    return [qt.IBP(rate / copies, 0.8, memory)] * copies


def switching(memory):
    """A generator of two states whose correlation over one unit of time is about `memory`."""
    return (1 - memory) / 2 * np.array([[-1, 1], [1, -1]])


def mmpp(rate, memory):
    return qt.MMPP(switching(memory), [1.5 * rate, 0.5 * rate])


def batches(rate):
    return qt.BatchPoisson(rate / 2, [0, 0.5, 0, 0.5])


def more(places, extra):
    return places and places + extra


def failing(memory):
    """The four rates of servers of which two thirds work."""
    slow = (1 - memory) / 10
    return {"failure_rate": slow, "repair_rate": 2 * slow, "global_failure_rate": slow, "global_repair_rate": 2 * slow}


def multipath(load, memory, places):
    return qt.MultipathNode(2, load * 4 / 3, 2, 2, capacity=more(places, 1), **failing(memory))


def streaming(load, memory, _):
    return qt.StreamingDataNode(2, 1 - memory, 1 - memory, mmpp(1.2 * load, 0.5), 1)


# Each takes a load, a memory from 0 to 1 (a gamma, or as slow a phase) and the places, None being the model's default.
BUILDERS = {
    "multiplexer": lambda load, memory, places: qt.Multiplexer(
        [*ibps(load / 2, memory), qt.IBP(load / 2, 0.9, memory / 2)], places
    ),
    "two servers": lambda load, memory, places: qt.Multiplexer(ibps(2 * load, memory, 4), more(places, 1), 2),
    "outages": lambda load, memory, places: qt.Multiplexer(ibps(load * 2 / 3, memory), places, outages=qt.Cyclic(1, 3)),
    "priority": lambda load, memory, places: qt.PriorityMultiplexer(
        ibps(load / 2, memory), ibps(load / 2, memory, 1), places
    ),
    "anticorrelated": lambda load, memory, _: qt.AnticorrelatedMultiplexer(ibps(load * 2 / 3, memory), qt.Cyclic(1, 3)),
    "tree": lambda load, memory, places: qt.MergingTree([ibps(load / 2, memory), qt.Bernoulli(load / 2)], places),
    "geo": lambda load, memory, places: qt.GeoQueue(*ibps(load / 2, memory, 1), 0.5, places),
    "geo tandem": lambda load, memory, places: qt.GeoTandem(*ibps(load / 2, memory, 1), [0.9, 0.5], [4, places]),
    "M/M/2": lambda load, _, places: qt.Queue(qt.Poisson(2 * load), qt.Exponential(1), 2, more(places, 1)),
    "MMPP/D/1": lambda load, memory, places: qt.Queue(mmpp(load, memory), qt.Deterministic(1), 1, places),
    "MMPP/E2/2": lambda load, memory, places: qt.Queue(mmpp(2 * load, memory), qt.Erlang(2, 2), 2, more(places, 1)),
    "G/M/1": lambda load, _, places: qt.Queue(
        qt.Renewal(stats.gamma(0.5, scale=2 / load)), qt.Exponential(1), 1, places
    ),
    "MX/H2/1": lambda load, _, places: qt.Queue(batches(load), qt.Hyperexponential([0.5, 0.5], [2, 2 / 3]), 1, places),
    "tandem": lambda load, memory, places: qt.Tandem(
        mmpp(load, memory), [qt.Exponential(4), qt.Exponential(1)], capacities=[4, places]
    ),
    "unreliable": lambda load, memory, places: qt.UnreliableServers(3, 2 * load, more(places, 2), **failing(memory)),
    "multipath": multipath,
    "diffserv": lambda load, _, places: qt.DiffServNode(qt.Poisson(2 * load), batches(load), 2, 4, places or 9),
    "streaming": streaming,
    "multirate": lambda load, memory, places: qt.MultirateLoss(
        more(places, 2) or 6, [3 * load, load * (1 - memory)], [1, 1 - memory], [1, 3]
    ),
    "varying capacity": lambda load, memory, places: qt.VaryingCapacityLoss(
        [places or 3, more(places, 2) or 5], switching(memory), 4 * load, 1
    ),
    "changing load": lambda load, _, places: qt.TimeVaryingLoss(places or 4, [2 * load, 6 * load], 1, period=2),
    "changing multirate": lambda load, _, places: qt.TimeVaryingMultirateLoss(
        more(places, 2) or 6, [[2 * load, 4 * load], load], 1, [1, 3], period=2
    ),
}
UNLIMITED_ONLY = {"anticorrelated", "streaming"}
ALWAYS_LIMITED = {"diffserv", "multirate", "varying capacity", "changing load", "changing multirate"}
LEVEL_BY_LEVEL = {"geo", "geo tandem", "unreliable", "multipath", "diffserv"}  # 100,000 places take them seconds

every_model = pytest.mark.parametrize("name", BUILDERS)
every_limited_model = pytest.mark.parametrize("name", [name for name in BUILDERS if name not in UNLIMITED_ONLY])
ordinary = pytest.mark.parametrize(
    ("name", "places"),
    [(name, None) for name in BUILDERS]
    + [(name, 3) for name in BUILDERS if name not in UNLIMITED_ONLY | ALWAYS_LIMITED],
)


@cache
def solved(name, load=0.6, memory=0.5, places=None):
    return BUILDERS[name](load, memory, places).solve()


def parts(result):
    """A result, and those of its nodes and classes."""
    classes = [result.high, result.low] if hasattr(result, "high") else []
    return [result, *getattr(result, "nodes", ()), *classes]


def laws(result):
    for part in parts(result):
        for field in ("queue", "system", "wait", "sojourn", "busy"):
            if isinstance(
                law := getattr(part, field, None) if field in dir(part) else None, qt.distributions.Distribution
            ):
                yield field, law


def overall_loss(result):
    return result.overall_loss if np.ndim(result.loss) else result.loss


def check_law(law):
    """The functions of one distribution agree with each other, and with its moments."""
    mean, discrete = law.mean(), hasattr(law, "pmf")
    x = np.array([0, 0.4, 1, 3]) * mean
    x = np.unique(np.floor([*x, 1, 2])) if discrete else x
    tail, density = law.sf(x), (law.pmf if discrete else law.pdf)(x)
    assert np.isfinite(density).all()
    assert law.cdf(x) + tail == pytest.approx(1, abs=1e-8)
    assert (np.diff(tail) <= 1e-9).all()
    assert (x * tail <= mean * (1 + 1e-6)).all()  # Markov's inequality
    assert tail[0] * law.moment(2) >= mean**2 * (1 - 1e-6)  # and Cauchy's
    if discrete:
        assert law.sf(x - 1) - tail == pytest.approx(density, abs=1e-8)
    if discrete and law.std() < 100:
        n = np.arange(law.isf(1e-12 * tail[0]) + 1)
        assert law.pmf(n).sum() == pytest.approx(1, abs=1e-8)
        assert law.sf(n).sum() == pytest.approx(mean, rel=1e-6, abs=1e-300)
    quantile = law.ppf(0.9)
    assert law.cdf(quantile - 1 if discrete else quantile * (1 - 1e-5) - 1e-300) < 0.9 <= law.cdf(quantile) + 1e-12


def check_conservation(result):
    """Losses are probabilities, and Little's law holds wherever the rate of admissions is known."""
    assert all(math.isfinite(value) for value in result.summary().values())
    for part in parts(result):
        assert np.all((part.loss >= 0) & (part.loss <= 1))
        if not isinstance(part, qt.Result) or not part.wait.mean():
            continue
        admitted = part.system.mean() / part.sojourn.mean()
        assert part.queue.mean() == pytest.approx(admitted * part.wait.mean(), rel=1e-6, abs=0)
        source = getattr(part.model, "arrivals", None) or getattr(part.model, "source", None)
        if source is not None and not hasattr(result, "high"):
            assert admitted == pytest.approx(source.rate * (1 - part.loss), rel=1e-6, abs=0)


def test_every_public_model_has_a_builder():
    public = {kind for name in qt.__all__ if inspect.isclass(kind := vars(qt).get(name)) and hasattr(kind, "solve")}
    assert {type(build(0.6, 0.5, None)) for build in BUILDERS.values()} == public


class TestAnOrdinaryModel:
    @ordinary
    def test_its_distributions_are_consistent(self, name, places):
        check_conservation(result := solved(name, places=places))
        for field, law in laws(result):
            if name != "anticorrelated" or field == "queue":  # of the others it gives only the mean
                check_law(law)

    @ordinary
    def test_a_simulation_agrees(self, name, places):
        exact = solved(name, places=places)
        run = qt.simulate(exact.model, 200_000, rng=1)
        for found, wanted in zip(parts(run), parts(exact), strict=True):
            low, high = (found.overall_loss_interval if np.ndim(found.loss) else found.loss_interval)(0.9999)
            assert low <= overall_loss(wanted) <= high or overall_loss(wanted) < 1e-4
        for (_, found), (_, wanted) in zip(laws(run), laws(exact), strict=True):
            low, high = found.mean_interval(0.9999)
            assert low - 1e-9 <= wanted.mean() <= high + 1e-9
            assert high - low <= wanted.mean() + 1e-9  # or agreement would mean little

    @ordinary
    def test_each_approximation_answers_or_says_why_not(self, name, places):
        model = solved(name, places=places).model
        frame = qt.compare(model, length=2000)
        assert list(frame.index) == ["exact", *getattr(model, "approximations", ()), "simulation"]
        numbers = frame.drop(columns=["note", "mean_error", "covariance"], errors="ignore")
        assert (numbers.fillna(0) >= 0).all(axis=None)
        for method in frame.index[1:-1]:
            assert numbers.loc[method].notna().any() or frame.note[method]

    @every_model
    def test_it_is_a_value(self, name):
        model = solved(name).model
        copy = pickle.loads(pickle.dumps(model))
        assert copy.solve().summary() == pytest.approx(solved(name).summary(), rel=1e-12)
        assert model.replace() == model != BUILDERS[name](0.5, 0.5, None)
        if name != "G/M/1":  # a scipy distribution equals only itself
            assert (copy, hash(copy)) == (model, hash(model))
        assert repr(copy) == repr(model)
        assert repr(model).startswith(type(model).__name__ + "(")
        assert "nan" not in repr(solved(name))
        with pytest.raises(AttributeError, match="immutable"):
            model.capacity = 5
        with pytest.raises(qt.ModelError, match="unknown"):
            model.replace(colour=5)

    @every_model
    def test_a_sweep_repeats_its_solutions(self, name):
        frame = qt.sweep(lambda load: BUILDERS[name](load, 0.5, None), load=[0.3, 0.6])
        assert frame.iloc[1][list(solved(name).summary())].to_dict() == pytest.approx(solved(name).summary())

    @every_limited_model
    def test_loss_falls_with_capacity(self, name):
        losses = [overall_loss(solved(name, places=places)) for places in (1, 3, 6, 12)]
        assert (np.diff(losses) < 0).all()

    @every_model
    @settings(max_examples=5)
    @given(load=st.floats(0.01, 0.95), memory=st.floats(0, 0.95), places=st.none() | st.integers(1, 12))
    def test_customers_are_conserved(self, name, load, memory, places):
        check_conservation(BUILDERS[name](load, memory, places).solve())


class TestExtremes:
    @every_model
    @pytest.mark.parametrize(
        ("load", "memory", "places"),
        [(1e-6, 0.5, None), (0.9999, 0.5, None), (0.6, 0.9999, None), (1e-6, 0.9999, 1), (0.9999, 0.9999, 7)],
    )
    def test_the_answer_is_consistent_or_too_large(self, name, load, memory, places):
        check_conservation(result := solved(name, load, memory, places))
        for field, law in laws(result):
            if field in ("queue", "busy") and (name != "priority" or law.mean() < 1000):  # which goes cell by cell
                try:
                    check_law(law)
                except qt.TooLargeError:
                    assert 0.9999 in (load, memory)

    @every_limited_model
    def test_a_huge_capacity_is_like_none_or_too_large(self, name):
        try:
            huge = solved(name, 0.3, places=3000 if name in LEVEL_BY_LEVEL else 100_000)
        except qt.TooLargeError:
            assert name in ("priority", "tree", "changing multirate")
            return
        assert overall_loss(huge) <= overall_loss(solved(name, 0.3, places=12))
        if name not in ALWAYS_LIMITED:
            assert huge.summary() == pytest.approx(solved(name, 0.3).summary(), rel=1e-6)

    @pytest.mark.parametrize("name", [name for name in BUILDERS if name not in ALWAYS_LIMITED])
    def test_overload_can_be_built_but_not_solved(self, name):
        model = BUILDERS[name](1.2, 0.5, None)
        assert model.load == pytest.approx(1.2)
        with pytest.raises(qt.UnstableError):
            model.solve()


NONSENSE = [math.nan, -1, "two", [math.nan], [-1], qt.Queue(qt.Poisson(1), qt.Exponential(2))]


class TestBadInput:
    @every_model
    def test_nonsense_is_refused_in_every_parameter(self, name):
        model = BUILDERS[name](0.6, 0.5, 3)
        for parameter in model.parameters:
            for value in NONSENSE:
                with pytest.raises(qt.ModelError):
                    model.replace(**{parameter: value})

    @every_model
    def test_a_source_of_the_other_kind_of_time_is_refused(self, name):
        model = BUILDERS[name](0.6, 0.5, 3)
        other = qt.Poisson(0.1) if type(model).__module__.startswith("qtheory.slotted") else qt.Bernoulli(0.1)
        for parameter in model.parameters:
            for value in (other, [other]):
                with pytest.raises(qt.ModelError):
                    model.replace(**{parameter: value})

    @every_model
    def test_an_unknown_method_is_refused(self, name):
        model = solved(name).model
        if hasattr(model, "approximate"):
            with pytest.raises(qt.ModelError, match="unknown"):
                model.approximate("guess")
        if "method" in inspect.signature(model.solve).parameters:
            with pytest.raises(qt.ModelError, match="unknown"):
                model.solve(method="guess")


class TestHardCases:
    """Single models that push one method to its edge, each against another route to the answer."""

    @pytest.mark.parametrize(("load", "memory"), [(0.7, 0.9999), (0.9, 0.999999)])
    def test_a_very_slow_phase_that_overloads_the_server(self, load, memory):
        queue = qt.Queue(mmpp(load, memory), qt.Erlang(2, 2))
        found, wanted = (queue.solve(method).queue for method in ("embedded-departures", "matrix-geometric"))
        assert [found.mean(), found.sf(100)] == pytest.approx([wanted.mean(), wanted.sf(100)], rel=1e-7)

    @pytest.mark.parametrize("service", [qt.Erlang(2, 2), stats.lognorm(1), stats.weibull_min(0.5)])
    def test_a_capacity_does_not_change_the_wait_at_a_light_load(self, service):
        queue = qt.Queue(qt.Poisson(1e-6), service)
        found, wanted = queue.replace(capacity=8).solve("embedded-departures").wait, queue.solve().wait
        for order in (1, 2, 3):
            assert found.moment(order) == pytest.approx(wanted.moment(order), rel=1e-6, abs=0)

    def test_a_wait_that_is_always_zero_has_no_density(self):
        wait = qt.Queue(qt.Poisson(1), stats.uniform(0, 2), capacity=1).solve().wait
        assert wait.pdf([0, 1]).tolist() == [0, 0]

    def test_a_geometric_server_near_full_load(self):
        """In Geo/Geo/1 the sojourn is geometric."""
        arrival, service = 0.4995, 0.5
        result = qt.GeoQueue(qt.Bernoulli(arrival), service).solve()
        again = (1 - service) / (1 - arrival)
        assert result.sojourn.mean() == pytest.approx(1 / (1 - again), rel=1e-9)
        assert result.sojourn.var() == pytest.approx(again / (1 - again) ** 2, rel=1e-9)
        assert result.sojourn.sf(200) == pytest.approx(again**200, rel=1e-9)
        assert result.system.sf(0) == pytest.approx(arrival / service, rel=1e-9)
        assert result.system.ppf(1) == math.inf

    def test_a_wait_out_of_reach_is_refused(self):
        result = solved("outages", 0.9999)
        with pytest.raises(qt.TooLargeError, match="out of reach"):
            result.wait.sf(10**5)
        with pytest.raises(qt.TooLargeError, match="out of reach"):
            solved("priority", 0.9999).low.queue.sf(10**7)
        with pytest.raises(qt.TooLargeError, match="takes too long"):
            solved("priority", 0.9999, 0.999999, 7).low.wait.var()

    @pytest.mark.parametrize("load", [1e-6, 5e-3])
    def test_following_a_light_load_agrees_with_the_chain(self, load):
        link = qt.Multiplexer([*ibps(load / 2, 0.6, 3), qt.IBP(load / 4, 0.3, 0.8), qt.Bernoulli(load / 4)])
        wanted = link.solve("matrix-analytic").queue.pmf(np.arange(31))
        assert _light_load.probabilities(link.arrivals, 30)[:31] == pytest.approx(wanted, rel=1e-8, abs=0)

    def test_many_phases_at_a_light_load(self):
        result = qt.Multiplexer([qt.IBP(1e-7, 0.2 + 0.02 * i, 0.1 + 0.03 * i) for i in range(11)]).solve()
        assert result.queue.sf(np.arange(9)).sum() == pytest.approx(result.queue.mean(), rel=1e-6, abs=0)

    @pytest.mark.parametrize("outages", [qt.Cyclic(1, 3), qt.Bernoulli(0.3), qt.IBP(0.2, 0.9, 0.5), qt.Bernoulli(0)])
    @pytest.mark.parametrize("servers", [1, 2])
    def test_outages_slot_by_slot(self, outages, servers):
        link = qt.Multiplexer(ibps(0.6 * servers, 0.5, 3), 5, servers, outages)
        exact = link.solve()
        assert link.solve("iteration").summary() == pytest.approx(exact.summary(), rel=1e-8)
        assert link.transient(400, start=5)[-1] == pytest.approx(exact.queue.pmf(np.arange(6)), abs=1e-10)

    def test_outages_in_the_first_slot(self):
        link = qt.Multiplexer([qt.Bernoulli(0.5)], 2, outages=qt.Cyclic(1, 4))
        assert link.transient(1, start=1)[1] == pytest.approx([3 / 8, 3 / 8 + 1 / 8, 1 / 8])

    def test_a_low_class_that_never_waits(self):
        low = qt.PriorityMultiplexer([qt.Bernoulli(0)], [qt.IBP(0.4, 0.9, 0.5)]).solve().low
        assert low.system.pmf([0, 1, 2]) == pytest.approx([0.6, 0.4, 0])

    def test_a_starved_class_loses_no_more_than_all(self):
        link = qt.PriorityMultiplexer([qt.Bernoulli(0.9)] * 3, [qt.Bernoulli(0.9)], 30, "low")
        assert 1 - 1e-9 < link.approximate("priority-pushout").low.loss <= 1

    def test_a_fast_source_and_a_heavy_tail_are_refused_before_the_work(self):
        clock = Clock(qt.IPP(1, 50, 5)._markovian, qt.Queue(qt.Poisson(1), stats.pareto(2.5))._service)
        with mock.patch("qtheory.continuous._counts.convolve") as step, pytest.raises(qt.TooLargeError):
            Counts(clock, 1024)
        assert not step.called

    def test_a_run_as_short_as_two_sojourns_is_not_reliable(self):
        assert not qt.simulate(qt.GeoQueue(qt.Bernoulli(1), 0.01, 200), 40_000, rng=2).reliable

    @pytest.mark.parametrize("rate", [12, 100])
    def test_a_starved_class_waits_for_a_rare_event(self, rate):
        """With one place, a low customer needs a rare idle spell, so its sojourn is all but exponential."""
        sojourn = qt.DiffServNode(qt.Poisson(rate), qt.Poisson(1), 2, 30, 1).solve().low.sojourn
        assert sojourn.mean() > 1e12
        assert 1 <= sojourn.std() / sojourn.mean() < 1.5
        with pytest.raises(qt.TooLargeError, match="cannot be followed"):
            sojourn.sf(sojourn.mean())

    def test_a_moment_of_absurd_order_is_refused(self):
        with pytest.raises(qt.TooLargeError, match="lower the order"):
            solved("MMPP/E2/2", places=3).wait.moment(10**18)

    def test_a_distribution_survives_an_interrupt(self):
        interrupts = [KeyboardInterrupt]

        def halves():
            for n in itertools.count(1):
                if n == 3 and interrupts:
                    raise interrupts.pop()
                yield 0.5**n, 0.5**n

        law = Streamed(halves, 1000)
        with pytest.raises(KeyboardInterrupt):
            law.mean()
        assert law.mean() == pytest.approx(1)
