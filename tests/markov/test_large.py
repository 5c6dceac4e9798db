"""The routes that only large or sparse matrices take."""

import numpy as np
import pytest

from qtheory.markov import _products, stationary
from qtheory.markov._first_passage import solve_sylvester


def test_a_product_in_steps(monkeypatch):
    left, right = np.random.default_rng(0).random((2, 700, 30))
    monkeypatch.setattr(_products, "_AT_ONCE", 1)
    assert _products.product(left, right.T) == pytest.approx(left @ right.T, rel=1e-14)


def test_a_long_sparse_cycle_spends_its_time_where_it_lingers():
    leaving = np.random.default_rng(1).uniform(0.01, 1, 400)
    matrix = np.diag(1 - leaving) + leaving[:, None] * np.roll(np.eye(400), 1, axis=1)
    assert stationary(matrix) == pytest.approx(1 / leaving / (1 / leaving).sum(), rel=1e-12)


@pytest.mark.parametrize("symmetric", [True, False], ids=["real eigenvalues", "complex ones too"])
def test_the_sylvester_equation(symmetric):
    rng = np.random.default_rng(2)
    left, (right, target) = rng.normal(size=(3, 7, 7)) / 10, rng.normal(size=(2, 7, 7)) / 3
    if symmetric:
        right += right.T
    solution = solve_sylvester(left, right, target)
    image = solution - sum(left[j] @ solution @ np.linalg.matrix_power(right, j) for j in range(3))
    assert image == pytest.approx(target, abs=1e-13)
