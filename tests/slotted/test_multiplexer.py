import pickle
import tracemalloc

import pytest
from reference import close
from strategies import unlike_ibps

import qtheory as qt

LINK = qt.Multiplexer([qt.IBP(0.1, 0.7, 0.6)] * 6 + [qt.Bernoulli(0.2)])


@pytest.mark.parametrize(
    ("sources", "method"),
    [
        ([qt.IBP(0.2, 1, 0.5), qt.IBP(0.2, 0.5, 0)], "closed-form"),
        ([qt.DBMAP(qt.IBP(0.2, 1, -0.1).matrices[:, ::-1, ::-1])] * 2, "closed-form"),
        ([qt.IBP(0.2, 0.5, 0.5), qt.PhaseGeom(0.2, [1], [[0.5]])], "poles"),
        ([qt.IBP(0.2, 0.5, -0.2)] * 2, "matrix-analytic"),
        ([qt.Cyclic(1, 4), qt.Bernoulli(0.5)], "matrix-analytic"),
    ],
)
def test_the_method_follows_the_parameters(sources, method):
    assert qt.Multiplexer(sources).solve().method == method


def test_the_marginal_queue_is_the_bernoulli_one():
    for link in (LINK, LINK.replace(capacity=8, servers=2)):
        plain = link.replace(sources=[qt.Bernoulli(source.rate) for source in link.sources])
        with pytest.warns(qt.AccuracyWarning):
            result = link.approximate("marginal-queue")
        assert (result.model, result.method) == (link, "marginal-queue")
        assert result.summary() == close(plain.solve().summary())


def test_the_geometric_fit_is_the_ibp_of_the_same_gamma():
    source = qt.PhaseGeom.from_bursts(0.3, [0, 0, 0, 1])
    fit = qt.Multiplexer([source] * 2).approximate("geom-fit")
    assert fit.summary() == close(qt.Multiplexer([qt.IBP(0.3, 1, source.gamma)] * 2).solve("poles").summary())
    with pytest.raises(qt.NotAvailableError, match=r"\.solve\(\)"):
        fit.queue.sf(3)


def test_silent_sources():
    result = qt.Multiplexer([qt.Bernoulli(0)], capacity=3).solve()
    assert (result.loss, result.system.mean(), result.wait.mean()) == (0, 0, 0)


def test_results_print_and_pickle():
    for link in (LINK, LINK.replace(capacity=9), LINK.replace(servers=2)):
        result = link.solve()
        assert f"queue    mean {result.queue.mean():.6g}" in repr(result)
        assert pickle.loads(pickle.dumps(result)).wait.sf(2) == result.wait.sf(2)


@pytest.mark.parametrize(
    "sources",
    [[qt.Bernoulli(0.5)] * 2, [qt.IBP(1 / 49, 0.5, 0.5)] * 49, [qt.IBP(0.6, 0.9, 0.5)] * 2, [qt.Bernoulli(1)]],
)
def test_an_overloaded_model_is_built_but_not_solved(sources):
    link = qt.Multiplexer(sources)
    for method in (None, "closed-form", "poles", "matrix-analytic"):
        with pytest.raises(qt.UnstableError, match="capacity"):
            link.solve(method)


@pytest.mark.parametrize("changes", [{}, {"capacity": 50}, {"servers": 2}])
def test_forty_unlike_sources_are_refused_before_memory_is_taken(changes):
    link = qt.Multiplexer(unlike_ibps(40), **changes)
    qt.Multiplexer(unlike_ibps(2)).solve()  # loads scipy
    tracemalloc.start()
    with pytest.raises(qt.TooLargeError, match=r"1,099,511,627,776 phases.*qt\.simulate"):
        link.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.Multiplexer([]), "sources is empty"),
        (lambda: qt.Multiplexer([qt.Poisson(1)]), "goes into qt.Queue"),
        (lambda: LINK.replace(capacity=0), "capacity must be a whole number of at least 1"),
        (lambda: LINK.replace(capacity=2.5), "capacity must be a whole number"),
        (lambda: LINK.replace(capacity=float("nan")), "capacity must be a finite number"),
        (lambda: LINK.replace(capacity=2, servers=3), "at least servers=3"),
        (lambda: LINK.replace(servers=0), "servers must be"),
        (lambda: LINK.replace(capacity=10**9).solve(), "capacity may be at most"),
        (lambda: LINK.solve("pole"), "Did you mean 'poles'"),
        (lambda: LINK.solve("closed-form"), "needs sources that are phase-geom"),
        (lambda: LINK.solve("elimination"), "needs a finite capacity"),
        (lambda: LINK.solve(tol=1e-3), "unknown option"),
        (lambda: LINK.replace(capacity=5).solve("poles"), "needs capacity=None"),
        (lambda: LINK.replace(servers=2).solve("poles"), "needs servers=1"),
        (lambda: qt.Multiplexer([qt.IBP(0.2, 0.5, -0.2)] * 2).solve("poles"), "matrix-analytic"),
        (lambda: LINK.approximate("marginal"), "Did you mean 'marginal-queue'"),
        (lambda: LINK.replace(capacity=5).transient(3, start=5), "start counts waiting cells"),
        (lambda: LINK.replace(capacity=5).transient(10**12), "slots may be at most"),
        (lambda: qt.Multiplexer([qt.Bernoulli(1)], capacity=5).solve(), "no unique steady state"),
        (lambda: qt.Multiplexer([qt.Bernoulli(1)], capacity=5).solve("closed-form"), "needs capacity=None"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
