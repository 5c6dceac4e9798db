import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from strategies import seeds

import qtheory as qt
from qtheory.markov import first_passage, stationary
from qtheory.markov._gth import visits


@given(seeds, st.integers(1, 12))
def test_stationary_balances_probabilities_and_rates(seed, size):
    matrix = np.random.default_rng(seed).dirichlet(np.ones(size), size)
    law = stationary(matrix)
    assert law @ matrix == close(law, 1e-13)
    assert law.sum() == close(1)
    assert stationary(7 * (matrix - np.diag(matrix.sum(axis=1)))) == close(law, 1e-13)


@pytest.mark.parametrize("ratio", [1e-8, 1e8])
def test_stationary_keeps_tiny_probabilities(ratio):
    rates = ratio * np.eye(30, k=1) + np.eye(30, k=-1)
    expected = ratio ** np.arange(30.0)
    assert stationary(rates - np.diag(rates.sum(axis=1))) == close(expected / expected.sum(), 1e-13)


def test_stationary_takes_periodic_chains_and_transient_states():
    assert stationary([[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]]).tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.eye(2), "no unique steady state"),
        ([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]], "no unique steady state"),
        ([[0.5, 0.6], [0.5, 0.5]], "row 0 sums to 1.1"),
        ([[-1, 2], [1, -1]], "must be a generator"),
        ([[1.5, -0.5], [0.5, 0.5]], r"matrix\[0, 1\] is -0.5"),
        ([[np.nan, 1], [1, 0]], "NaN"),
        ([[1, 0], [1]], "rows of equal length"),
        ([0.5, 0.5], "square matrix"),
    ],
)
def test_stationary_refuses(matrix, words):
    with pytest.raises(qt.ModelError, match=words):
        stationary(matrix)


@pytest.mark.parametrize("size", [1, 5, 130])
def test_visits_is_the_inverse(size):
    rows = np.random.default_rng(size).dirichlet(np.ones(size + 1), size)
    expected = np.linalg.inv(np.eye(size) - rows[:, 1:])
    assert visits(rows[:, 1:], rows[:, 0]) == close(expected)
    assert visits(rows[:, 1:]) == close(expected)


@given(seeds)
def test_first_passage_is_the_minimal_solution(seed):
    rng = np.random.default_rng(seed)
    blocks = rng.random((4, 3, 3)) * np.array([1, 0.5, 0.1, 0.02])[:, None, None] + np.eye(4)[0, :, None, None] / 4
    blocks /= blocks.sum(axis=(0, 2))[:, None]
    minimal = np.zeros((3, 3))
    for _ in range(500):
        minimal = sum(block @ np.linalg.matrix_power(minimal, k) for k, block in enumerate(blocks))
    solution = first_passage(blocks)
    assert close(minimal) == solution.G
    assert solution.residual < 1e-14


def test_first_passage_refuses_upward_drift():
    with pytest.raises(qt.UnstableError, match="drift downwards"):
        first_passage([[[0.4]], [[0.1]], [[0.5]]])


def test_first_passage_raises_rather_than_return_an_unconverged_matrix(monkeypatch):
    monkeypatch.setattr("qtheory.markov._first_passage._NEWTON_STEPS", 1)
    with pytest.raises(qt.ConvergenceError, match="did not settle"):
        first_passage(qt.superpose([qt.IBP(0.2, 0.6, 0.999)] * 4).matrices)
