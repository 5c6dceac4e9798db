import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import random_sources, seeds, unlike_ibps

import qtheory as qt


@given(seeds, st.sampled_from([0.3, 1e-3, 1e-9, 1e-40]), st.integers(1, 2), st.booleans())
def test_the_capacity_meets_the_target_and_one_less_does_not(seed, target, servers, interrupted):
    link = qt.Multiplexer(random_sources(seed, 2, 0.6), 7, servers, qt.Bernoulli(0.2) if interrupted else None)
    capacity = qt.dimension(link, "capacity", loss=target)
    assert link.replace(capacity=capacity).solve().loss <= target
    assert capacity == servers or link.replace(capacity=capacity - 1).solve().loss > target


def test_queues_with_closed_forms():
    def mm1(load):
        return qt.Queue(qt.Poisson(load), qt.Exponential(1))

    assert qt.dimension(mm1(0.5), "capacity", loss=1e-6) == 19  # the loss is 1 / (2**(K+1) - 1)
    assert qt.dimension(mm1(1), "capacity", loss=0.00101) == 990  # 1 / (K + 1)
    assert qt.dimension(mm1(2), "capacity", loss=0.51) == 5  # 2**K / (2**(K+1) - 1)


@pytest.mark.parametrize(
    ("model", "parameter", "loss", "words"),
    [
        (qt.Multiplexer([qt.Bernoulli(0.8)] * 2), "capacity", 0.375, "no capacity can meet.*0.375 is lost"),
        (qt.Multiplexer([qt.Bernoulli(0.6)], outages=qt.Cyclic(1, 2)), "capacity", 0.1, "no capacity can meet"),
        (qt.Queue(qt.Poisson(1), qt.Exponential(1)), "capacity", 1e-12, "cannot be dimensioned"),
        (qt.Multiplexer(unlike_ibps(40)), "capacity", 1e-6, "phases"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacity", 0, "loss must be at least"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacity", 2, "loss must be from 0 to 1"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacty", 0.1, "Did you mean 'capacity'"),
    ],
)
def test_an_impossible_target_says_why(model, parameter, loss, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.dimension(model, parameter, loss=loss)


def test_servers_are_dimensioned_up_to_the_capacity():
    pool = qt.Queue(qt.Poisson(10), qt.Exponential(1), capacity=18)
    assert qt.dimension(pool, "servers", loss=0.0072) == 18  # Erlang's formula gives 0.00714
    with pytest.raises(qt.ModelError, match="at 18, the most that this Queue allows"):
        qt.dimension(pool, "servers", loss=0.007)
