import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close, joint_steps
from scipy import stats
from strategies import random_source, seeds, unlike_ibps

import qtheory as qt


def unlumped(sources):
    steps = list(joint_steps(sources))
    index = {phases: i for i, phases in enumerate(sorted({step[0] for step in steps}))}
    matrices = np.zeros((max(step[2] for step in steps) + 1, len(index), len(index)))
    for before, after, cells, p in steps:
        matrices[cells, index[before], index[after]] += p
    return qt.DBMAP(matrices)


@given(seeds, st.integers(1, 3))
def test_lumping_keeps_the_joint_law_of_successive_counts(seed, copies):
    rng = np.random.default_rng(seed)
    sources = [random_source(rng, 0.2)] * copies + [random_source(rng, 0.2)]
    laws = [
        source.stationary @ source.transform(0.3) @ source.transform(1.4) @ source.transform(0.8).sum(axis=1)
        for source in (qt.superpose(sources), unlumped(sources))
    ]
    assert laws[0] == close(laws[1], 1e-12)


def test_a_hundred_equal_sources_count_the_active_ones():
    together = qt.superpose([qt.IBP(0.008, 0.4, 0.6) for _ in range(100)])
    assert together.phases == 101
    assert together.stationary == close(stats.binom(100, 0.02).pmf(np.arange(101)))
    assert together.marginal == close(stats.binom(100, 0.008).pmf(np.arange(101)))


def test_special_cases_are_recognised_by_their_parameters():
    independent = [qt.IBP(0.1, 0.5, 0), qt.IBP(0.2, 0.2, 0.9), qt.Bernoulli(0.1), qt.Cyclic(0, 4), qt.IBP(0, 1, 0.5)]
    assert qt.superpose(independent).phases == 1
    source = qt.IBP(0.1, 0.5, 0.5)
    swapped = qt.DBMAP(source.matrices[:, ::-1, ::-1])
    assert qt.superpose([source, qt.superpose([source, swapped])]).phases == 4


def test_counts_of_many_unlike_sources_need_no_matrices():
    sources = unlike_ibps(40)
    together = qt.superpose(sources)
    assert together.phases == 2**40
    assert together.sample(10**5, rng=0).mean() == close(together.rate, 0.05)
    assert together.idc(math.inf) == close(sum(s.rate * s.idc(math.inf) for s in sources) / 0.8)
    with pytest.raises(qt.TooLargeError, match="phases"):
        _ = together.matrices


def test_continuous_sources_give_the_simplest_type():
    on_off, smooth = qt.IPP(3, 0.5, 0.25), qt.Renewal(qt.Erlang(2, 4))
    for sources, kind, phases in [
        ([qt.Poisson(1)] * 3, qt.Poisson, 1),
        ([on_off] * 100 + [qt.Poisson(1)], qt.MMPP, 101),
        ([smooth] * 3 + [on_off], qt.MAP, 8),
        ([qt.BatchPoisson(1, [0, 0.5, 0.5])] + [smooth] * 2, qt.BMAP, 3),
    ]:
        together = qt.superpose(sources)
        assert (type(together), together.phases) == (kind, phases)
        assert together.rate == close(sum(source.rate for source in sources))
        assert together.rate * together.idc(1.5) == close(sum(source.rate * source.idc(1.5) for source in sources))


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        ([], "sources is empty"),
        (0.3, "sources must be a list"),
        ([qt.Bernoulli(0.1), 0.3], r"sources\[1\] must be a slotted source"),
        ([qt.Poisson(1), qt.Bernoulli(0.1)], r"sources\[1\] must be continuous"),
        ([qt.Cyclic(1, 4)] * 2, "no unique steady state"),
        ([qt.Cyclic(1, 4), qt.Cyclic(1, 6)], "no unique steady state"),
        ([qt.Renewal(qt.Deterministic(1)), qt.Poisson(1)], "must all be Markovian"),
        ([qt.IPP(1 + i, 1, 1) for i in range(40)], "limit is 2,048"),
    ],
)
def test_bad_input_is_named(sources, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.superpose(sources)
