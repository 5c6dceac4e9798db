import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close

import qtheory as qt
from qtheory.erlang import _least, erlang_a, erlang_b, erlang_c, least_servers, most_load


def by_mpmath(servers, load):
    with mp.workdps(40):
        s, a = mp.mpf(servers), mp.mpf(load)
        if servers < 2000:
            return float(a**s * mp.exp(-a) / mp.gammainc(s + 1, a))
        total = term = mp.mpf(1)
        for k in range(servers):
            term *= (s - k) / a
            total += term
            if term < total * 1e-18:
                break
        return float(1 / total)


def impatient_chain(servers, load, patience, size=3000):
    n = np.arange(1, size)
    logs = np.append(0, np.cumsum(np.log(load / (np.minimum(n, servers) + np.maximum(n - servers, 0) / patience))))
    law = np.exp(logs - logs.max())
    return law / law.sum()


@pytest.mark.parametrize(
    ("servers", "load", "expected"),
    [(1000, 950, 0.00364929368894241), (10**6, 999000, 0.000287421375776868), (0, 3, 1), (5, 0, 0), (0, 0, 1)],
)
def test_known_values(servers, load, expected):
    assert erlang_b(servers, load) == close(expected, 1e-13)
    assert type(erlang_b(servers, load)) is float


@pytest.mark.parametrize("servers", [1e-6, 0.01, 0.5, 1, 2, 3.7, 10.5, 30, 100, 1000.25, 10**4, 10**6])
def test_twelve_digits(servers):
    near = servers + np.sqrt(servers) * np.array([-30, -8, -1, 0, 1, 8, 30])
    loads = [*near[near > 0], *(servers * np.array([1.5, 10, 1e4])), *([1e-20, 1e-6, 0.1, 1, 5, 40] * (servers < 40))]
    expected = close([by_mpmath(servers, load) for load in loads], 1e-12)
    assert erlang_b(servers, loads).tolist() == expected
    assert [erlang_b(servers, float(load)) for load in loads] == expected


@given(st.floats(0, 1e6), st.floats(1e-3, 3))
def test_the_recursion_holds_between_whole_numbers(servers, ratio):
    servers = (servers + 1) - 1
    load = ratio * (servers + 1)
    before = erlang_b(servers, load)
    assert erlang_b(servers + 1, load) == pytest.approx(load * before / (servers + 1 + load * before), 1e-12, 1e-300)


def test_broadcasting():
    assert erlang_b(np.arange(600)[:, None], [1, 2, 500]).shape == (600, 3)
    assert erlang_a([5, 6], 4, [[1], [2], [3]]).loss.shape == (3, 2)
    assert erlang_b([], 1).shape == least_servers([], loss=0.1).shape == (0,)


def test_erlang_c_is_the_queue():
    wait = qt.Queue(qt.Poisson(9.9), qt.Exponential(1), servers=10).solve().wait
    assert erlang_c(10, 9.9, [0, 3]).tolist() == close(wait.sf([0, 3]).tolist(), 1e-12)
    assert erlang_c(10, 9.9) / (10 - 9.9) == close(9.63738420388, 1e-11)


@pytest.mark.parametrize("patience", [1e-4, 0.3, 1, 20])
@pytest.mark.parametrize(("servers", "load"), [(0, 2), (1, 1e-6), (1, 1), (10, 2), (10, 14), (100, 99), (200, 60)])
def test_erlang_a_against_its_chain(servers, load, patience):
    law = impatient_chain(servers, load, patience)
    wait = law[servers:] @ np.arange(len(law) - servers) / load
    assert list(erlang_a(servers, load, patience)) == close([law[servers:].sum(), wait / patience, wait], 2e-12)


def test_erlang_a_with_a_million_servers():
    with mp.workdps(30):
        term, above, queue = mp.mpf(1), mp.mpf(1), 0
        for j in range(1, 15000):
            term *= 999000 / (10**6 + mp.mpf(j) / 2)
            above, queue = above + term, queue + j * term
        total = 1 / mp.mpf(by_mpmath(10**6, 999000)) - 1 + above
    assert list(erlang_a(10**6, 999000, 2))[::2] == close([float(above / total), float(queue / total / 999000)], 1e-12)


def test_the_tail_of_an_impatient_wait():
    from scipy.linalg import expm

    law, ahead = impatient_chain(5, 6, 2, 80)[5:], np.arange(75)
    moves = np.diag(-(5 + (ahead + 1) / 2)) + np.diag(5 + ahead[1:] / 2, -1)
    assert erlang_a(5, 6, 2, beyond=0.7).delayed == close((law @ expm(0.7 * moves)).sum(), 1e-11)


def test_erlang_a_lies_between_b_and_c():
    assert erlang_a(10, 8, 1e-12).loss == close(erlang_b(10, 8))
    assert erlang_a(10, 8, 1e12, 0.5).delayed == close(erlang_c(10, 8, 0.5))
    assert list(erlang_a(3, 0, 1)) == [0, 0, 0]


@given(st.floats(1e-6, 1e6), st.floats(1e-12, 0.9))
def test_the_inverses_of_b(load, loss):
    servers = least_servers(load, loss=loss)
    assert erlang_b(servers, load) <= loss * (1 + 1e-12) < erlang_b(servers - 1, load) * (1 + 1e-11)
    assert erlang_b(servers, most_load(servers, loss=loss)) == close(loss, 1e-10)


def test_the_other_inverses():
    assert least_servers([1, 84.3], loss=[0.2, 0.01]).tolist() == [2, 101]
    assert most_load(10, mean_wait=9.63738420388) == close(9.9)
    assert most_load(10, delayed=erlang_c(10, 7, 0.2), beyond=0.2) == close(7)
    assert most_load(10, loss=erlang_a(10, 12, 2).loss, patience=2) == close(12)
    assert most_load([0, 10], mean_wait=[1, 3], patience=2).tolist() == [0, np.inf]
    servers = least_servers(50, loss=0.02, delayed=0.1, patience=2)
    assert erlang_a(servers, 50, 2).delayed <= 0.1 < erlang_a(servers - 1, 50, 2).delayed


@given(st.integers(1, 300), st.integers(-5, 600))
def test_the_search_from_any_guess(answer, guess):
    assert _least(lambda n: n >= answer, guess) == answer


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: erlang_b(-1, 2), "servers must be from 0"),
        (lambda: erlang_b(1, np.inf), "load must be from 0"),
        (lambda: erlang_b(1, np.nan), "NaN"),
        (lambda: erlang_b([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: erlang_c(10, [9, 10]), "without bound"),
        (lambda: erlang_a(1, 1, 0), "patience must be above 0"),
        (lambda: least_servers(1), "give a target"),
        (lambda: least_servers(1, loss=0), "above 0 and below 1"),
        (lambda: most_load(1, loss=0.1, mean_wait=1), "not both"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
