"""Several servers as a chain of blocks, whole-batch admission, and Tran's two bounds."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close, joint_steps, solve_chain
from strategies import random_sources, seeds

import qtheory as qt


def concentrator(lines, servers, alpha, beta, **options):
    return qt.Multiplexer([qt.IBP.from_transitions(1 - alpha, 1 - beta, 1)] * lines, servers=servers, **options)


@given(seeds, st.integers(1, 3), st.integers(0, 4))
def test_whole_batches_are_the_chain(seed, servers, room):
    link = qt.Multiplexer(random_sources(seed, load=1.4), servers + room, servers, admission="whole")
    flows, events = defaultdict(float), []
    for waiting in range(room + 1):
        for before, after, cells, p in joint_steps(link.sources):
            joining = cells * (waiting + cells <= link.capacity)
            flows[(waiting, before), (max(waiting + joining - servers, 0), after)] += p
            events.append((waiting, before, cells, joining, p))
    law, waits, lost = solve_chain(flows), np.zeros(9), 0
    for waiting, before, cells, joining, p in events:
        lost += law[waiting, before] * p * (cells - joining)
        np.add.at(waits, np.arange(waiting, waiting + joining) // servers, law[waiting, before] * p)
    result = link.solve()
    assert result.loss == pytest.approx(lost / link.arrivals.rate, abs=1e-12)
    assert result.wait.pmf(range(9)) == pytest.approx(waits / waits.sum(), abs=1e-11)
    assert result.output.marginal @ np.arange(servers + 1) == close(waits.sum())


@pytest.mark.parametrize("method", [None, "naoumov", "reblocked-spectral", "iterative", "gis"])
def test_known_means_by_the_chain_of_blocks(method):
    for link, mean in [(concentrator(6, 2, 0.3, 0.1), 3.912757316), (concentrator(9, 3, 0.25, 0.08), 4.280410245)]:
        assert (link.chain.solve(method).level.mean(), link.solve().system.mean()) == close((mean, mean), 1e-8)
    wide = concentrator(6, 4, 0.1, 0.1)  # it falls further than it climbs
    assert wide.chain.solve(method).level.mean() == close(wide.solve().system.mean(), 1e-8)


def test_the_direct_spectral_method_is_never_silently_wrong_on_blocks_of_rank_one():
    errors = []
    for lines, alpha in itertools.product([6, 8, 10], np.linspace(0.25, 0.6, 8)):
        link = concentrator(lines, 2, alpha, 0.05)
        try:
            errors.append(abs(link.chain.solve("spectral").level.mean() / link.solve().system.mean() - 1))
        except qt.ConvergenceError:
            errors.append(np.inf)
    assert np.median(errors) < 1e-6  # how often it fails depends on the processor
    assert all(error < 1e-6 or error == np.inf for error in errors)


@given(seeds, st.integers(2, 9), st.sampled_from(["partial", "whole"]))
def test_the_repaired_bounds_are_bounds(seed, capacity, admission):
    link = qt.Multiplexer(random_sources(seed, load=0.8) * 2, capacity, 2, admission=admission)
    assert link.approximate("concentrator-loss-bound").loss >= link.solve().loss * (1 - 1e-9)
    free = link.replace(capacity=None)
    assert 0 <= free.approximate("concentrator-delay-bound").wait.mean() - free.solve().wait.mean() < 6
    assert link.arrival_view(capacity).sum(axis=0) == pytest.approx(link.arrivals.marginal)


def test_the_printed_propositions_are_no_bounds():
    free, finite = concentrator(8, 2, 0.45, 0.1), concentrator(8, 2, 0.32, 0.1, capacity=12)
    waits = free.approximate("concentrator-delay-bound", as_printed=True).wait.mean(), free.solve().wait.mean()
    losses = finite.approximate("concentrator-loss-bound", as_printed=True).loss, finite.solve().loss
    assert (*waits, *losses) == pytest.approx((0.7908, 1.0551, 0.0350, 0.0661), abs=5e-5)


@pytest.mark.parametrize("members", [None, range(8)])
def test_whole_batches_by_simulation(members):
    link = concentrator(8, 2, 0.4, 0.1, capacity=8, admission="whole")
    exact, run = link.solve(), qt.simulate(link, rng=1, members=members)
    assert (run.loss, run.wait.mean()) == pytest.approx((exact.loss, exact.wait.mean()), rel=0.02)
    assert exact.output.sample(10**6, rng=1).mean() == pytest.approx(exact.output.rate, rel=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda link: link.solve("iteration"),
        lambda link: link.transient(3),
        lambda link: link.solve_class([0]),
        lambda link: link.replace(outages=qt.Bernoulli(0.1)).solve(),
        lambda link: link.approximate("loss-from-tail"),
    ],
)
def test_what_cannot_take_whole_batches_says_so(call):
    link = concentrator(4, 1, 0.5, 0.1, capacity=8, admission="whole")
    assert "loss-from-tail" not in link.approximations
    with pytest.raises(qt.NotAvailableError, match="admission"):
        call(link)
