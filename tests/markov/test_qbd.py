"""Chains of blocks, against the same chain written out state by state."""

from collections import defaultdict

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, moments, solve_chain
from strategies import seeds

import qtheory as qt
from qtheory.markov import QBD, fundamental_matrices, matrix_sign, operation_counts, uniformise
from qtheory.markov._subspaces import sign_iteration

ITERATIONS = ["simple-substitution", "u-iteration", "log-reduction", "naoumov"]
FOR_R = ["cyclic-reduction", "spectral", "invariant-subspace", *ITERATIONS]
FINITE = [None, "gis", "reblocked-spectral", *FOR_R[1:]]
INFINITE = [*FINITE, "iterative"]
MM1 = {"up": [[1]], "local": [[-3]], "down": [[2]]}


def random_rates(rng, phases, up, down, load):
    """{jump: rates}, with no diagonal."""
    blocks = {jump: rng.random((phases, phases)) for jump in range(-down, up + 1)}
    np.fill_diagonal(blocks[0], 0)
    climb = max(sum(jump * blocks[jump] for jump in range(1, up + 1)).sum(axis=1))
    fall = min(sum(jump * blocks[-jump] for jump in range(1, down + 1)).sum(axis=1))
    return {jump: block * (load * fall / climb if jump > 0 else 1) for jump, block in blocks.items()}


def random_boundary(rng, blocks):
    """Level 0 has a size of its own, and the levels that can reach it lead anywhere near."""
    phases, reach = len(blocks[0]), 1 - min(blocks)
    sizes = defaultdict(lambda: phases, {0: rng.integers(1, 5)})
    return {n: {m: rng.random((sizes[n], sizes[m])) for m in range(reach + 3)} for n in range(reach)}


def written_out(blocks, boundary, top):
    flows = defaultdict(float)
    for level in range(top + 1):
        usual = [(min(max(level + jump, 0), top), block) for jump, block in blocks.items()]
        for target, block in boundary[level].items() if level in boundary else usual:
            for (i, j), rate in np.ndenumerate(block):
                flows[(level, i), (target, j)] += rate
    law = solve_chain(flows)
    table = np.zeros((top + 1, 1 + max(phase for _, phase in law)))
    for state, p in law.items():
        table[state] = p
    return table


def chain_of(blocks, boundary=None, top=None):
    up, down = ([blocks[sign * k] for k in range(1, 9) if sign * k in blocks] for sign in (1, -1))
    return QBD(up, blocks[0], down, boundary, top, fill_diagonal=True)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.integers(1, 3), st.integers(1, 4), st.booleans())
def test_every_method_solves_an_infinite_chain(seed, phases, up, down, odd):
    rng = np.random.default_rng(seed)
    blocks = random_rates(rng, phases, up, down, 0.5)
    boundary = random_boundary(rng, blocks) if odd else {}
    table, n = written_out(blocks, boundary, 140), np.arange(25)
    for method in INFINITE:
        solution = chain_of(blocks, boundary).solve(method)
        assert solution.vectors(24) == pytest.approx(table[:25], abs=1e-9), method
        assert solution.phase == pytest.approx(table.sum(axis=0), abs=1e-9)
        assert solution.level.sf(n) == pytest.approx(1 - table.sum(axis=1).cumsum()[:25], abs=1e-9)
        assert (solution.level.mean(), solution.level.var()) == close(moments(table.sum(axis=1)), 1e-7)
        assert solution.residual < 1e-10
        assert (solution.iterations == 0) == solution.method.endswith("spectral")


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.5, 6]), st.integers(30, 35))
def test_every_method_solves_a_finite_chain_that_drifts_either_way(seed, phases, up, down, load, top):
    rng = np.random.default_rng(seed)
    blocks = random_rates(rng, phases, up, down, load)
    boundary = random_boundary(rng, blocks) | {top: {top - 4: rng.random((phases, phases))}}
    chain = chain_of(blocks, boundary, top)
    for method in FINITE if abs(chain.load - 1) > 0.1 else [None]:
        assert chain.solve(method).vectors(top) == pytest.approx(written_out(blocks, boundary, top), abs=1e-9), method


@pytest.mark.parametrize("top", [0, 1, 2, 3])
def test_a_chain_shorter_than_its_jumps(top):
    blocks = random_rates(np.random.default_rng(1), 2, 3, 4, 1)
    assert chain_of(blocks, top=top).solve().vectors(top) == close(written_out(blocks, {}, top))


@given(seeds, st.integers(1, 5), st.sampled_from(FOR_R))
def test_the_three_matrices_as_rates_and_as_probabilities(seed, phases, method):
    down, local, up = random_rates(np.random.default_rng(seed), phases, 1, 1, 0.8).values()
    local -= np.diag((down + local + up).sum(axis=1))
    rates = fundamental_matrices(up=up, local=local, down=down, method=method)
    R, G, U = rates.R, rates.G, rates.U
    assert np.abs([up + R @ local + R @ R @ down, down + local @ G + up @ G @ G, U - local - R @ down]).max() < 1e-10
    assert G.sum(axis=1) == pytest.approx(1)
    assert np.abs(np.linalg.eigvals(R)).max() < 1
    steps = fundamental_matrices(up=up / 50, local=np.eye(phases) + local / 50, down=down / 50, method=method)
    assert np.array([steps.R, steps.G, steps.U]) == pytest.approx(np.array([R, G, np.eye(phases) + U / 50]), abs=1e-9)
    assert rates.residual < 1e-11


def test_tiny_probabilities_keep_their_digits():
    assert QBD(**MM1, top=100).solve().level.pmf(100) == close(0.5**101 / (1 - 0.5**101), 1e-12)
    assert QBD(**MM1).solve().level.sf([10, 900]) == close(0.5 ** np.array([11, 901]), 1e-11)
    assert QBD(up=[[2]], local=[[-3]], down=[[1]], top=3000).solve().level.pmf(2100) == close(0.5**901, 1e-11)


def precise_mean(servers, rate):
    """Of `UnreliableServers`, to 40 digits: logarithmic reduction, and then the boundary from the top down."""
    with mpmath.workdps(60):
        size, tenth = servers + 1, mpmath.mpf(1) / 10
        eye, ones, moves = mpmath.eye(size), mpmath.ones(size, 1), mpmath.zeros(size)
        for i in range(size):
            for j, speed in [(i + 1, (servers - i) * tenth), (i - 1, i * tenth / 2), (0, tenth / 2), (servers, tenth)]:
                if 0 <= j < size:
                    moves[i, j] += speed
                    moves[i, i] -= speed
        up, downs = mpmath.mpf(rate) * eye, [mpmath.diag([min(i, n) for i in range(size)]) for n in range(size)]
        rise, fall = ((up + downs[-1] - moves) ** -1 * block for block in (up, downs[-1]))
        passage, climbed = fall, rise
        while mpmath.mnorm(climbed, 1) > 1e-45:
            stay = (eye - rise * fall - fall * rise) ** -1
            rise, fall = stay * rise * rise, stay * fall * fall
            passage, climbed = passage + climbed * fall, climbed * rise
        rates = [up * (up + downs[-1] - moves - up * passage) ** -1]
        for n in range(servers - 1, 0, -1):
            rates.insert(0, up * (up + downs[n] - moves - rates[0] * downs[n + 1]) ** -1)
        system = moves - up + rates[0] * downs[1]
        system[:, 0] = ones
        vector, total, weighted = eye[0, :] * system**-1, 0, 0
        for n, step in enumerate(rates):
            total, weighted, vector = total + (vector * ones)[0], weighted + n * (vector * ones)[0], vector * step
        onward = (eye - rates[-1]) ** -1
        tail = (vector * onward * ones)[0]
        return float((weighted + servers * tail + (vector * rates[-1] * onward**2 * ones)[0]) / (total + tail))


@pytest.mark.parametrize("servers", [3, 10])
def test_the_default_keeps_six_digits_where_the_others_keep_three(servers):
    model = qt.UnreliableServers(servers, 2 * servers / 3 * (1 - 1e-7))
    truth = precise_mean(servers, model.arrival_rate)
    assert model.solve().system.mean() == close(truth, 1e-7)
    assert model.solve().iterations < 12
    assert max(abs(model.solve(name).system.mean() / truth - 1) for name in ("naoumov", "log-reduction")) > 1e-4


def test_table_4_1_calls_a_stable_queue_unstable():
    assert qt.UnreliableServers(10, 6.6666666).solve().system.mean() == close(980 / 27 / (20 / 3 - 6.6666666), 1e-6)


@pytest.mark.parametrize("switching", [1e-9, 1e6])
def test_phases_that_change_very_slowly_or_very_fast(switching):
    local = switching * np.array([[0, 1], [1, 0]])
    mean = QBD(np.diag([0.2, 0.6]), local, np.eye(2), fill_diagonal=True).solve().level.mean()
    assert mean == close((0.25 + 1.5) / 2 if switching < 1 else 0.4 / 0.6, 1e-6)


def test_jumps_of_only_even_length_still_converge():
    chain = QBD([[[0]], [[1]]], [[0]], [[[0]], [[3]]], fill_diagonal=True)
    assert chain.solve().level.pmf([0, 1, 2]) == pytest.approx([2 / 3, 0, 2 / 9], abs=1e-12)


def test_reblocking_keeps_the_law_and_the_blocks_can_be_read():
    blocks = random_rates(np.random.default_rng(2), 2, 3, 2, 0.7)
    chain = chain_of(blocks)
    assert chain.reblocked().solve().vectors(4).reshape(15, 2) == close(chain.solve().vectors(14))
    assert chain.blocks()[3] == close(blocks[3])
    assert sum(block.sum(axis=1) for block in chain.blocks(1).values()) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("method", [*ITERATIONS, "iterative"])
def test_the_search_for_the_first_good_pass_against_trying_all(method):
    chain = qt.UnreliableServers(3, 1.5).chain
    needed = chain.passes_needed(method, 1e-4)
    errors = np.abs(chain.means_by_pass(method, range(1, needed + 1)) / chain.solve().level.mean() - 1)
    assert errors[-1] < 1e-4 < errors[:-1].min()


def test_the_printed_start_of_log_reduction_and_its_stopping_test():
    """I - inv(A) B is no probability, and upside down a stable chain has a G that never becomes stochastic."""
    down, local, up = (block / 20 for block in qt.UnreliableServers(3, 1.5).chain.blocks().values())
    assert (np.eye(4) - np.linalg.solve(np.eye(4) + local, up)).sum(axis=1).max() > 0.9
    assert np.linalg.solve(-local, up + down).sum(axis=1) == pytest.approx(1)
    rising = np.zeros((4, 4))
    for _ in range(3000):
        rising = np.linalg.solve(-local - down @ rising, up)
    assert 1 - rising.sum(axis=1).min() > 0.05


def test_the_signs_of_3_21_and_of_the_gis_null_vector():
    down, local, up = (block / 20 for block in qt.UnreliableServers(3, 1.5).chain.blocks().values())
    last, zero, eye = local - up - down, np.zeros((4, 4)), np.eye(4)
    first, second = (np.linalg.solve(last.T, block.T) for block in (-local - up - down, 2 * (up - down)))
    x, y = (
        np.append(last.sum(axis=1) @ second, last.sum(axis=1)),
        np.append(qt.markov.stationary(down + local + up), zero[0]),
    )
    companion = np.block([[zero, eye], [-first, -second]])
    assert [(np.linalg.eigvals(companion + s * np.outer(y, x) / (x @ y)).real < 0).sum() for s in (1, -1)] == [4, 5]
    pencil = np.block([[-eye, -up], [eye, -local - down]])
    assert [np.allclose(pencil @ np.append(s * up.sum(axis=1), np.ones(4)), 0) for s in (1, -1)] == [False, True]


def test_the_small_tools():
    matrix = np.random.default_rng(3).normal(size=(6, 6))
    assert matrix_sign(matrix) == pytest.approx(scipy.linalg.signm(matrix), abs=1e-9)
    rates = [[-1, 1, 0], [2, -5, 3], [1, 0, -1]]
    assert qt.markov.stationary(uniformise(rates, 11)) == close(qt.markov.stationary(rates))
    n, up = sp.symbols("n y")
    assert sp.simplify(operation_counts(n, up, 2)["iterative"][0] - 4 * up * n**3) == 0
    assert operation_counts(3, 2, 1)["naoumov"] == (19 * 72, 36)


@pytest.mark.parametrize("method", FOR_R)
@pytest.mark.parametrize("rate", [2, 3])
def test_stability_is_tested_first(method, rate):
    blocks = {"up": [[rate]], "local": [[-2 - rate]], "down": [[2]]}
    with pytest.raises(qt.UnstableError, match="climbs"):
        fundamental_matrices(**blocks, method=method)
    with pytest.raises(qt.UnstableError, match="climbs"):
        QBD(**blocks).solve(method)


@pytest.mark.parametrize("method", ["simple-substitution", "u-iteration", "iterative"])
def test_an_iteration_that_has_only_slowed_down_is_refused(method):
    chain = QBD(np.diag([0.2, 1.2]), 1e-15 * np.array([[0, 1], [1, 0]]), np.eye(2), fill_diagonal=True)
    with pytest.raises(qt.ConvergenceError):
        chain.solve(method)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: QBD([[1]], [[0]], [[2]]), qt.ModelError, "fill_diagonal"),
        (lambda: QBD([[1]], [[-2]], [[2]]), qt.ModelError, "adds up to 1"),
        (lambda: QBD([[-1]], [[-1]], [[2]]), qt.ModelError, "negative"),
        (lambda: QBD(np.eye(2), [[-3]], [[2]]), qt.ModelError, "up must be a 1 by 1"),
        (lambda: QBD([[np.nan]], [[-3]], [[2]]), qt.ModelError, "NaN"),
        (lambda: QBD([[1]], [[-3, 1]], [[2]]), qt.ModelError, "square"),
        (lambda: QBD(**MM1, boundary=[[1]]), qt.ModelError, "boundary must map"),
        (lambda: QBD(**MM1, boundary={0: [[1]]}), qt.ModelError, r"boundary\[0\] must map"),
        (lambda: QBD(**MM1, boundary={0: {0: [[-2]], 1: [[1]]}}), qt.ModelError, r"rows of boundary\[0\]"),
        (lambda: QBD(**MM1, boundary={0: {0: -np.eye(2), 1: [[1], [1]]}}), qt.ModelError, "level 1 to level 0"),
        (lambda: QBD(**MM1, boundary={0: {9: [[1]]}}, top=5), qt.ModelError, "above top"),
        (lambda: QBD(**MM1).solve("naumov"), qt.ModelError, "Did you mean 'naoumov'"),
        (lambda: QBD(**MM1).solve("elimination"), qt.NotAvailableError, "infinite"),
        (lambda: QBD(**MM1, top=9).solve("iterative"), qt.NotAvailableError, "finite"),
        (lambda: QBD([[1]], [[-2]], [[1]], top=9).solve("gis"), qt.NotAvailableError, "load other than 1"),
        (lambda: QBD(**MM1, top=10**9).solve(), qt.TooLargeError, "levels"),
        (lambda: QBD(**MM1).solve("u-iteration", max_iterations=3), qt.ConvergenceError, "3 passes"),
        (lambda: QBD(**MM1).passes_needed("u-iteration", 1e-9, max_iterations=3), qt.ConvergenceError, "3 passes"),
        (lambda: QBD(np.eye(2), -3 * np.eye(2), 2 * np.eye(2)).solve(), qt.ModelError, "no unique steady state"),
        (lambda: fundamental_matrices(up=[[[1]], [[1]]], local=[[-7]], down=[[5]]), qt.ModelError, "reblocked"),
        (lambda: matrix_sign([[0, 1], [-1, 0]]), qt.ConvergenceError, "imaginary axis"),
        (lambda: uniformise([[-1, 1], [4, -4]], 2), qt.ModelError, "at least 4"),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_sign_iteration_that_only_wanders_is_given_up_early(monkeypatch):
    inversions, invert = [], np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda matrix: inversions.append(1) or invert(matrix))
    rotations = scipy.linalg.block_diag([[0, 1], [-1, 0]], [[0, 3], [-3, 0]], [[0, 7], [-7, 0]])
    with pytest.raises(qt.ConvergenceError, match="imaginary axis"):
        sign_iteration(rotations, 1e-14, 100_000)
    assert 10 < len(inversions) <= 100
