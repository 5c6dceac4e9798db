"""The decay and the height of the queue's geometric tail (Pieloor 1996, sections 3.3 and 6.1)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ConvergenceError, NotAvailableError, TooLargeError
from ...traffic import Cyclic, Superposition
from ...traffic._internal import lumped_size
from .._core.limits import require_unlimited
from .._core.link import Link
from .._exact import choice
from .._exact.moments import MomentFormulas
from .expansion import kth_order, marginal_queue
from .geometric import GeometricTail

HEIGHTS = ("sohraby", "xiong-bruneel", "ratio", "two-moment", "decay-and-moments", "decay-and-mean")
DECAYS = ("exact", "first-order", "second-order")

#: Each step of the search for the decay takes the eigenvalues of each source.
_MOST_PHASES = 2100


def _dominant_pair(matrix: Array) -> tuple[float, Array]:
    """The Perron root of a non-negative matrix, and its right eigenvector."""
    values, vectors = np.linalg.eig(matrix)
    return values.real.max(), vectors[:, values.real.argmax()].real


def _perron_of_two(matrix: Array, slope: Array) -> tuple[float, float, Array]:
    """`_perron` for two phases, from the matrix that projects on the dominant eigenvector."""
    (a, b), (c, d) = matrix.tolist()
    skew, coupling = (a - d) / 2, math.sqrt(b) * math.sqrt(c)
    spread = math.hypot(skew, coupling)
    larger = spread + abs(skew)
    smaller = coupling / larger * coupling  # spread - abs(skew), without the subtraction
    diagonal = (larger, smaller) if skew > 0 else (smaller, larger)
    projector = np.array([[diagonal[0], b], [c, diagonal[1]]]) / (2 * spread)
    return (a + d) / 2 + spread, (projector * slope.T).sum(), projector.sum(axis=1)


def _perron(matrices: Array, z: float) -> tuple[float, float, Array]:
    """The dominant eigenvalue of D(z), its derivative, and its part of the vector of ones."""
    counts = np.arange(len(matrices))
    matrix = np.einsum("k,kij", z**counts, matrices)
    slope = np.einsum("k,kij", counts * z ** (counts - 1.0), matrices)
    if len(matrix) == 1:
        return matrix[0, 0], slope[0, 0], np.ones(1)
    if len(matrix) == 2:
        return _perron_of_two(matrix, slope)
    value, right = _dominant_pair(matrix)
    _, left = _dominant_pair(matrix.T)
    return value, left @ slope @ right / (left @ right), right * left.sum() / (left @ right)


def _perron_value(matrices: Array) -> Callable[[float], float]:
    """The dominant eigenvalue of D(z) alone, as a function that a search for a root can call often."""
    counts, size = np.arange(len(matrices)), matrices.shape[1]
    flat = matrices.reshape(len(matrices), -1)

    def value(z: float) -> float:
        entries = z**counts @ flat
        if size == 1:
            return entries[0]
        if size == 2:
            a, b, c, d = entries.tolist()
            return (a + d) / 2 + math.hypot((a - d) / 2, math.sqrt(b) * math.sqrt(c))
        return np.linalg.eigvals(entries.reshape(size, size)).real.max()

    return value


def _parts(arrivals: Superposition) -> list[tuple[Array, Array, int]]:
    """The matrices, the stationary vector and the copies of each kind but the cycles, which need no matrices."""
    parts = [(arrivals._background.reshape(-1, 1, 1), np.ones(1), 1)]
    for kind in arrivals._kinds:
        if isinstance(kind.source, Cyclic):
            continue
        if kind.phases > lumped_size(_MOST_PHASES, kind.copies):
            raise TooLargeError(f"a geometric tail takes sources of up to {_MOST_PHASES:,} phases; use qt.simulate")
        parts.append((kind.matrices, kind.stationary, kind.copies))
    return parts


def _cycles(arrivals: Superposition) -> list[Cyclic]:
    """The dominant eigenvalue of each is ``z**rate``."""
    return [kind.source for kind in arrivals._kinds if isinstance(kind.source, Cyclic)]


def _cycle_weight(cycle: Cyclic, z: float) -> float:
    """What a cycle's silent slots hold, on average, of the dominant part of the vector of ones."""
    slots, silent = np.arange(1, cycle.period + 1), cycle.period - cycle.burst
    logs = (cycle.rate * slots - np.maximum(slots - silent, 0)) * math.log(z)  # of the right eigenvector
    log_weight = np.logaddexp.reduce(logs[:silent]) + np.logaddexp.reduce(-logs)
    return math.exp(min(log_weight, 700)) / (silent * cycle.period)


def unevenness(arrivals: Superposition, phi: float) -> float:
    """The factor by which the cycles raise the height of a tail with this decay; 1 if there are none."""
    return math.prod(_cycle_weight(cycle, 1 / phi) for cycle in _cycles(arrivals)) if phi > 0 else 1.0


def _exact_decay(arrivals: Superposition) -> float:
    from scipy.optimize import brentq

    parts, spare = _parts(arrivals), 1 - sum(cycle.rate for cycle in _cycles(arrivals))
    values = [(_perron_value(matrices), copies) for matrices, _, copies in parts]

    def excess(s: float) -> float:
        return sum(copies * math.log(value(math.exp(s))) for value, copies in values) / s - spare

    reach = min(600 / max(len(part) for part, _, _ in parts), 20)  # z**k must not overflow
    high = min((1 - arrivals.rate) / 8, reach)
    while excess(high) < 0:
        if high == reach:
            raise NotAvailableError("this queue is bounded, or all but, so it has no geometric tail; use .solve()")
        high = min(4 * high, reach)
    low = high / 4
    while excess(low) >= 0:
        low /= 16
        if low < 1e-14:
            raise ConvergenceError("the tail of the queue decays too slowly for double precision")
    return math.exp(-brentq(excess, low, high, xtol=1e-16))


def _decay(arrivals: Superposition, decay: str) -> float:
    if check.choice("decay", decay, DECAYS) == "exact":
        return _exact_decay(arrivals)
    formulas, spare = MomentFormulas(arrivals), 1 - arrivals.rate
    second, third = formulas.second, formulas.third
    radicand = 9 * second**2 + 24 * spare * third
    root = math.sqrt(radicand) if decay == "second-order" and radicand >= 0 else 3 * second
    odds = (3 * second + root) / (12 * spare)
    if odds <= 0:
        raise NotAvailableError(f"decay={decay!r} gives no tail for sources this smooth; use decay='exact'")
    return odds / (1 + odds)


def _xiong_bruneel(arrivals: Superposition, phi: float) -> float:
    """The residue at the dominant pole, with the phases of an empty system guessed as those of a slot without cells."""
    weight, value, slope = 1 - arrivals.rate, 1.0, 0.0
    for matrices, phases, copies in _parts(arrivals):
        own, derivative, share = _perron(matrices, 1 / phi)
        silent = phases @ matrices[0]
        weight, value = weight * (silent @ share / silent.sum()) ** copies, value * own**copies
        slope += copies * derivative / own
    for cycle in _cycles(arrivals):
        weight, value = weight * _cycle_weight(cycle, 1 / phi), value / phi**cycle.rate
        slope += cycle.rate * phi
    return weight * phi / (value * slope - 1)


def dominant_term(arrivals: Superposition) -> GeometricTail:
    """The exact decay with Xiong and Bruneel's height: nearly the term of the true tail that lasts longest."""
    phi = _exact_decay(arrivals)
    return GeometricTail(float(_xiong_bruneel(arrivals, phi)), phi, arrivals.rate)


def estimate(link: Link, height: str, decay: str = "exact", order: int | None = None) -> GeometricTail:
    """See `Multiplexer.tail`."""
    check.choice("height", height, HEIGHTS)
    link = (link if link.capacity is None else link.replace(capacity=None))._uninterrupted
    require_unlimited(link, "a geometric tail", one_server=True)
    if link.arrivals._most_cells <= 1:
        raise NotAvailableError("no cell can ever wait in this multiplexer, so it has no geometric tail; use .solve()")
    if height == "xiong-bruneel" and decay == "exact":
        return dominant_term(link.arrivals)
    phi = 0.0 if height == "two-moment" else _decay(link.arrivals, decay)
    if height == "sohraby":
        return GeometricTail(link.load * phi, phi, link.load)
    if height == "xiong-bruneel":
        return GeometricTail(float(_xiong_bruneel(link.arrivals, phi)), phi, link.load)
    if height == "ratio":
        queue = marginal_queue(link).queue
        return GeometricTail((1 + phi) * queue.mean() ** 2 / queue.moment(2), phi, link.load)
    queue = (choice.solve(link) if order is None else kth_order(link, order=order)).queue
    mean, second = queue.mean(), queue.moment(2)
    if height == "two-moment":
        return GeometricTail(2 * mean**2 / (second + mean), (second - mean) / (second + mean), link.load)
    psi = mean * (1 - phi) if height == "decay-and-mean" else (1 - phi) ** 2 * (second - mean) / (2 * phi)
    return GeometricTail(psi, phi, link.load)
