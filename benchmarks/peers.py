"""Run qtheory and a peer on the same work in one process, check that they agree, and print the ratio of their times.

Usage: python benchmarks/peers.py [WORD ...]    (only the cases whose name holds one of the words)

Times are CPU time with one BLAS thread: the best of several runs, taken in turns. Ours include building the model.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", TQDM_DISABLE="1")

import random
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from solvers import equal_ibps, unlike_ibps

import qtheory as qt


class Case(NamedTuple):
    """Two ways to the same numbers. `scale` is how many times more work ours is given."""

    name: str
    against: str
    goal: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    rtol: float | None = 1e-9
    scale: int = 1
    known: tuple[float, ...] = ()


def moments(sources: list[qt.IBP]) -> tuple[float, float]:
    """The mean and the variance of the queue."""
    queue = qt.Multiplexer(sources).solve().queue
    return queue.mean(), queue.var()


def eight_sources() -> list[qt.IBP]:
    """Unlike sources with bursts of 6 to 20 slots, at a load of 0.8."""
    peaks, stops = 1 - 0.05 * np.arange(1, 9), 1 / (4 + 2 * np.arange(1, 9))
    active = 0.8 * np.arange(1, 9) / 36 / peaks
    return [qt.IBP(a * p, p, 1 - stop / (1 - a)) for a, p, stop in zip(active, peaks, stops, strict=True)]


def line_solver_moments() -> tuple[float, float]:
    """By the peer's first-passage matrix, and its recursion for the levels."""
    from line_solver.lib.thirdparty import smc
    from line_solver.lib.thirdparty.butools import mam

    blocks = list(qt.superpose(eight_sources()).matrices)
    passage, blocks = smc.mg1_fi(np.hstack(blocks)), [np.matrix(block) for block in blocks]
    system = np.asarray(mam.MG1StationaryDistr(blocks, blocks, np.matrix(passage), 5000)).reshape(-1, 256).sum(axis=1)
    queue = np.maximum(np.arange(len(system)) - 1, 0)
    return system @ queue, system @ queue**2 - (system @ queue) ** 2


@cache
def finite_chain(capacity: int) -> tuple[sparse.csc_array, np.ndarray]:
    """The balance equations of 30 equal IBPs, and the cells that each state loses. Building them is not timed."""
    matrices, levels = qt.superpose(equal_ibps(30)).matrices, np.arange(capacity)
    moves, lost = sparse.csr_array((31 * capacity,) * 2), 0
    for cells, matrix in enumerate(matrices):
        step = sparse.csr_array((np.ones(capacity), (levels, np.clip(levels + cells - 1, 0, capacity - 1))))
        step.resize(capacity, capacity)
        moves = moves + sparse.kron(step, matrix)
        lost = lost + np.kron(np.maximum(levels + cells - capacity, 0), matrix.sum(axis=1))
    return sparse.csc_array((sparse.eye_array(31 * capacity) - moves).T), lost


def sparse_loss(capacity: int) -> float:
    """With the first state's probability held at 1."""
    equations, lost = finite_chain(capacity)
    law = np.append(1, splu(equations[1:, 1:]).solve(-equations[1:, [0]].toarray().ravel()))
    return law @ lost / law.sum() / 0.8


def loss(capacity: int) -> float:
    """Of 30 equal IBPs."""
    return qt.Multiplexer(equal_ibps(30), capacity).solve().loss


def rate_matrix(phases: int) -> Case:
    """A cycle of phases whose arrival rates run from 0 to 1.8."""
    down, up = np.eye(phases), np.diag(np.linspace(0, 1.8, phases))
    local = np.roll(down, 1, 1) - 2 * down - up

    def theirs() -> np.ndarray:
        from most_queue.theory.matrix.qbd import logarithmic_reduction_g

        return up @ np.linalg.inv(-(local + up @ logarithmic_reduction_g(up, local, down)))

    def ours() -> np.ndarray:
        return qt.markov.fundamental_matrices(up=up, local=local, down=down).R

    return Case(f"R of a QBD with {phases} phases", "most-queue", "1.5", ours, theirs)


SWITCHING, RATES = np.array([[-0.01, 0.01], [0.03, -0.03]]), np.array([0.4, 2.0])


def most_queue_levels() -> np.ndarray:
    """Of MMPP/M/1."""
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.calc_params import CalcParams
    from most_queue.theory.matrix.map_ph1 import MapPh1Calc

    solver = MapPh1Calc(CalcParams(p_num=1000))
    solver.set_sources(MAPParams(SWITCHING - np.diag(RATES), np.diag(RATES)))
    solver.set_servers(PHParams(np.ones(1), np.array([[-1.0]])))
    return np.array(solver.get_p())


def most_queue_erlang() -> float:
    """With a million servers."""
    from most_queue.theory.fifo.erlang import erlang_b_formula

    return erlang_b_formula(999_000.0, 10**6)


def simpy_wait(customers: int) -> float:
    """The mean wait of M/M/1 at a load of 0.8."""
    import simpy

    clock, draw, waits = simpy.Environment(), random.Random(1).expovariate, []
    server = simpy.Resource(clock)

    def visit(arrival: float) -> Iterator[Any]:
        with server.request() as turn:
            yield turn
            waits.append(clock.now - arrival)
            yield clock.timeout(draw(1))

    def arrive() -> Iterator[Any]:
        for _ in range(customers):
            yield clock.timeout(draw(0.8))
            clock.process(visit(clock.now))

    clock.process(arrive())
    clock.run()
    return float(np.mean(waits))


def importing(module: str) -> None:
    """In a new interpreter, with its bytecode cached."""
    subprocess.run(
        [sys.executable, "-c", f"import {module}"], check=True, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    )


CASES = [
    Case(
        "mean and variance, 8 unlike IBPs",
        "line-solver",
        "500",
        lambda: moments(eight_sources()),
        line_solver_moments,
        1e-6,  # the peer drops the last 1e-10 of the mass
    ),
    Case(
        "the same for 16",
        "line-solver on 8",
        "5",
        lambda: moments(unlike_ibps(16)),
        line_solver_moments,
        known=(4.409388184, 47.20444453),
    ),
    Case(
        "the same for 20",
        "our own 16",
        "1/30",
        lambda: moments(unlike_ibps(20)),
        lambda: moments(unlike_ibps(16)),
        known=(7.250507576, 139.0016485),
    ),
    Case("loss, 30 equal IBPs, capacity 200", "scipy's sparse LU", "20", partial(loss, 200), partial(sparse_loss, 200)),
    Case("the same at capacity 10,000", "our own at 200", "1/50", partial(loss, 10**4), partial(loss, 200), None),
    *(rate_matrix(phases) for phases in (16, 64, 256)),
    Case(
        "MMPP/M/1, 1,000 levels",
        "most-queue",
        "5",
        lambda: qt.Queue(qt.MMPP(SWITCHING, RATES), qt.Exponential(1)).solve().system.pmf(np.arange(1000)),
        most_queue_levels,
    ),
    Case("Erlang B, a million servers", "most-queue", "100", lambda: qt.erlang_b(10**6, 999_000), most_queue_erlang),
    Case(
        "simulate M/M/1, 20 million customers",
        "SimPy on 200,000, per customer",
        "200",
        lambda: qt.simulate(qt.Queue(qt.Poisson(0.8), qt.Exponential(1)), 2 * 10**7, rng=1).wait.mean(),
        partial(simpy_wait, 200_000),
        0.1,  # four standard errors of the shorter run
        100,
    ),
    Case("`import qtheory`", "`import numpy`", "1/3", partial(importing, "qtheory"), partial(importing, "numpy"), None),
]


def cpu_time() -> float:
    """Of this process, and of its finished children."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def best(work: Callable[[], Any]) -> float:
    """The least time of as many runs as fit into a quarter of a second."""
    times = []
    while sum(times) < 0.25:
        began = cpu_time()
        work()
        times.append(cpu_time() - began)
    return min(times)


def row(case: Case) -> str:
    """Check the answers, which also warms both sides up, and then time them."""
    mine, theirs = case.ours(), case.theirs()
    if case.rtol is not None:
        expected = np.array(case.known or theirs)
        np.testing.assert_allclose(mine, expected, case.rtol, 1e-13 * np.abs(expected).max(), err_msg=case.name)
    ours, peer = np.min([(best(case.ours), best(case.theirs)) for _ in range(3)], axis=0)
    tracemalloc.start()
    case.ours()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    ratio = case.scale * peer / ours
    shown = f"1/{1 / ratio:.3g}" if "/" in case.goal else f"{ratio:.3g}" if ratio < 1000 else f"{ratio:,.0f}"
    times = (f"{1000 * seconds:,.0f}" if seconds > 0.1 else f"{1000 * seconds:.3g}" for seconds in (ours, peer))
    return "| " + " | ".join([case.name, case.against, *times, shown, case.goal, f"{megabytes:.0f}"]) + " |"


if __name__ == "__main__":
    print("| work | against | ours (ms) | theirs (ms) | times as fast | goal | our peak MB |\n" + "|---" * 7 + "|")
    for one in CASES:
        if not sys.argv[1:] or any(word in one.name for word in sys.argv[1:]):
            print(row(one), flush=True)
