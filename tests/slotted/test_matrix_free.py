import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import close

import qtheory as qt
from qtheory.slotted import _matrix_free, _poles


def unlike(count, seed=2, load=0.8, gammas=(0, 0.99), reach=1.0):
    rng = np.random.default_rng(seed)
    rates = rng.random(count)
    rates *= load / rates.sum()
    peaks = np.minimum(rates + (1 - rates) * rng.random(count) * reach, 1)
    return [qt.IBP(*row) for row in zip(rates, peaks, rng.uniform(*gammas, count), strict=True)]


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from([(10, 1), (6, 2), (3, 9)]),
    st.sampled_from([0.05, 0.5, 0.85]),
    st.sampled_from([(0.01, 0.3), (0, 0.99), (0.95, 0.9999)]),
    st.sampled_from([0.05, 1, 2]),
)
@example(100, (10, 1), 0.05, (0.95, 0.9999), 0.05)
def test_it_agrees_with_the_dense_system(seed, shape, load, gammas, reach):
    kinds, copies = shape
    link = qt.Multiplexer([*unlike(kinds, seed, load / copies, gammas, reach) * copies, qt.Bernoulli(0.1)])
    free, dense = _matrix_free.find(link), _poles.find(link)
    # With a tiny queue and a long memory the moment formulas cancel, for both alike. The dense route says by how much.
    limit = 1e-9 + 10 * dense.error
    assert [free.mean, free.variance] == close([dense.mean, dense.variance], limit)
    assert free.error < limit
    assert dense.error < (1e-5 if gammas[0] > 0.9 else 1e-9)


def test_every_pole_is_an_eigenvalue_of_the_first_passage_matrix():
    link = qt.Multiplexer(unlike(5, gammas=(0.5, 0.99)))
    roots = np.linalg.eigvals(qt.markov.first_passage(link.arrivals.matrices).G).real
    assert np.sort(link.poles().z) == pytest.approx(np.sort(roots), abs=1e-10)


def test_sixteen_unlike_sources_against_a_simulation():
    link = qt.Multiplexer(unlike(16))
    queue, run = link.solve().queue, qt.simulate(link, 3 * 10**6, rng=1).queue
    assert [queue.mean(), queue.var()] == close([4.409388184, 47.20444453], 1e-9)
    assert run.sf([0, 5, 20]) == pytest.approx(queue.sf([0, 5, 20]), rel=0.06)
    levels = np.arange(600)
    assert queue.pmf(levels) @ levels**2 == close(queue.var() + queue.mean() ** 2, 1e-9)
    assert queue.sf(2001) / queue.sf(2000) == close(link.tail().phi, 1e-9)
    assert link.poles().log10_determinant is None


def test_sources_that_differ_only_by_rounding_are_the_lumped_ones():
    equal = qt.Multiplexer([qt.IBP(0.06, 0.4, 0.9)] * 14).solve("matrix-analytic").queue
    nearly = qt.Multiplexer([qt.IBP(0.06, 0.4, 0.9 + 1e-14 * i) for i in range(14)])
    assert nearly.arrivals.phases == 2**14
    assert nearly.solve().queue.sf([0, 3, 50, 1000, 5000]) == close(equal.sf([0, 3, 50, 1000, 5000]), 1e-8)


def test_an_iteration_that_is_cut_short_is_refused(monkeypatch):
    monkeypatch.setattr(_matrix_free, "_RESTART", 1)
    monkeypatch.setattr(_matrix_free, "_RESTARTS", 1)
    with pytest.raises(qt.ConvergenceError, match="residual"):
        qt.Multiplexer(unlike(14, gammas=(0.9, 0.99))).solve()


def test_the_limit_is_named_at_once():
    with pytest.raises(qt.TooLargeError, match="22 unlike IBPs"):
        qt.Multiplexer(unlike(23)).solve()
