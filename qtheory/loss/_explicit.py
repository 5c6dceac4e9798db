"""Two explicit solutions for the blocking of an Erlang loss system that starts empty. Both suit few servers only."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import ConvergenceError, NotAvailableError, TooLargeError
from ._timetable import Span

_MOST_SERVERS = 100


def _require_few(servers: int, method: str) -> None:
    if not servers:
        raise NotAvailableError(f"{method} needs at least one server; use the default method")
    if servers > _MOST_SERVERS:
        raise TooLargeError(f"{method} takes at most {_MOST_SERVERS} servers; use the default method")


def spectral(servers: int, speed: float, span: Span) -> Array:
    """Sylvester's sum over the eigenvalues. Its terms alternate, so it is taken with hundreds of digits."""
    import mpmath as mp
    from scipy.linalg import eigvalsh_tridiagonal

    _require_few(servers, "spectral")
    if not span.constant or not (load := span.rate(0) / speed):
        raise NotAvailableError("spectral needs a constant arrival rate above 0; use the default method")
    # But for 0, the eigenvalues are those of the flows across the cuts, whose matrix can be made symmetric.
    levels = np.arange(1, servers + 1)
    guesses = eigvalsh_tridiagonal(-load - levels, np.sqrt(load * levels[:-1]))
    with mp.workdps(330 + int(servers * math.log10(1 + load))):
        a, roots = mp.mpf(load), [mp.mpf(0)]
        for root in map(mp.mpf, guesses):
            for _ in range(7):  # Newton's method on the determinant, by its three-term recurrence
                value, before, slope, earlier = 1, 0, 0, 0
                for n in range(servers):
                    diagonal, coupling = root + a + n + 1, a * n
                    slope, earlier = value + diagonal * slope - coupling * earlier, slope
                    value, before = diagonal * value - coupling * before, value
                root -= value / slope
            roots.append(root)
        terms = [(x, a**servers / mp.fprod(x - other for other in roots if other is not x)) for x in roots]
        return np.array([float(mp.fsum(c * mp.exp(x * t) for x, c in terms)) for t in (speed * span.times).tolist()])


def volterra(servers: int, speed: float, span: Span, terms: int | None = None) -> Array:
    """Jagerman's integral equation, or so many terms of its series, at two resolutions that must agree."""
    _require_few(servers, "volterra")
    if len(span.times) == 1:
        return np.zeros(1)
    with suppress(np.linalg.LinAlgError):  # with a huge kernel, rounding can make the equations singular
        coarse = _collocated(servers, speed, span, terms, 24)
        for points in (48, 96, 192):
            fine = _collocated(servers, speed, span, terms, points)
            if np.abs(fine - coarse).max() <= 1e-8 * np.abs(fine).max():
                return fine
            coarse = fine
    raise ConvergenceError("volterra has lost its accuracy: the load or the time is too large. Use the default method.")


def _collocated(servers: int, speed: float, span: Span, terms: int | None, points: int) -> Array:
    """Take the blocking for a polynomial, and meet the equation at Chebyshev's points."""
    chebyshev, half = np.polynomial.chebyshev, span.times[-1] / 2
    x = chebyshev.chebpts2(points)
    at_nodes = replace(span, times=half * (x + 1))
    means, to_series = at_nodes.infinite_server(0.0, speed)[0], np.linalg.inv(chebyshev.chebvander(x, points - 1))
    nodes, weights = np.polynomial.legendre.leggauss(points)
    earlier = np.outer(x + 1, nodes + 1) / 2 - 1  # row i holds Gauss's points between the start and node i
    reader = chebyshev.chebvander(earlier, points - 1) @ to_series
    survive = np.exp(-speed * half * (x[:, None] - earlier))
    since = means[:, None] - survive * (reader @ means)
    kernel = (reader @ at_nodes.rates()) * sum(
        math.comb(servers, j + 1) / math.factorial(j) * since**j * survive ** (servers - j) for j in range(servers)
    )
    operator = np.einsum("iq,iqj->ij", kernel * np.outer(half * (x + 1) / 2, weights), reader)
    values = first = means**servers / float(math.factorial(servers))
    if terms is None:
        values = np.linalg.solve(np.eye(points) + operator, first)
    for _ in range((terms or 1) - 1):
        values = first - operator @ values
    return chebyshev.chebval(span.times / half - 1, to_series @ values)
