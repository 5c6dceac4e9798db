"""Formulas for the queue of a slotted multiplexer with one server and no limit on its capacity.

Each takes floats, numpy arrays and SymPy symbols alike, so none checks its arguments: the load must be below 1.
"Queue" is the number of cells left waiting after a slot's service. Arguments in the plural hold one entry per source.

For a phase-geom source whose bursts have the raw moments eta1, eta2 and eta3, `gamma` is given by `burst_gamma` and
`ratio` is ``eta3 / eta1``. Equation numbers are those of Pieloor (1996); the variances are the corrected ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

__all__ = [
    "binary_sum_moments",
    "burst_gamma",
    "geometric_ratio",
    "identical_mean",
    "identical_variance",
    "marginal_mean",
    "marginal_variance",
    "phase_geom_batch_mean",
    "phase_geom_mean",
    "phase_geom_variance",
]


def _memoryless_variance(load: Any, pairs: Any, triples: Any) -> Any:
    """The variance for independent slots, from the factorial moments of the count; no term cancels at light load."""
    mean = pairs / (2 * (1 - load))
    return triples / (3 * (1 - load)) + mean + mean**2


def _factorial_moments(rates: Sequence[Any], background: Sequence[Any] = (0, 0, 0)) -> tuple[Any, Any, Any]:
    """E[a], E[a (a-1)] and E[a (a-1) (a-2)] of binary sources on top of a background with those three moments."""
    load, pairs, triples = background
    for rate in rates:
        load, pairs, triples = load + rate, pairs + 2 * rate * load, triples + 3 * rate * pairs
    return load, pairs, triples


def binary_sum_moments(rates: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The first three raw moments of the cells in one slot, from independent binary sources (C.131-C.133).

    Examples
    --------
    >>> binary_sum_moments([0.5, 0.5])  # 0, 1, 1 or 2 cells
    (1.0, 1.5, 2.5)
    """
    load, pairs, triples = _factorial_moments(rates)
    return load, pairs + load, triples + 3 * pairs + load


def marginal_mean(load: Any, m2: Any) -> Any:
    """The mean queue when slots are independent, with counts of mean `load` and raw second moment `m2` (A.12)."""
    return (m2 - load) / (2 * (1 - load))


def marginal_variance(load: Any, m2: Any, m3: Any) -> Any:
    """The variance of the queue when slots are independent, from the raw moments of the count (A.13)."""
    return _memoryless_variance(load, m2 - load, m3 - 3 * m2 + 2 * load)


def burst_gamma(rate: Any, eta1: Any, eta2: Any, peak: Any = 1) -> Any:
    """The autocorrelation parameter of a phase-geom source with `peak` cells per active slot (4.10, 4.17)."""
    return 1 - 2 * peak * eta1 / ((peak - rate) * (eta1 + eta2))


def geometric_ratio(rate: Any, gamma: Any) -> Any:
    """``eta3 / eta1`` of a binary source whose bursts are geometric (4.53)."""
    length = 1 / ((1 - rate) * (1 - gamma))
    return 6 * length * (length - 1) + 1


def phase_geom_mean(rates: Sequence[Any], gammas: Sequence[Any], background: Sequence[Any] = (0, 0, 0)) -> Any:
    """The mean queue for phase-geom sources (4.11).

    `background` holds E[a], E[a (a-1)] and E[a (a-1) (a-2)] for the count a of any further traffic whose slots are
    independent.

    Examples
    --------
    >>> round(phase_geom_mean([0.25] * 3, [0.6] * 3), 12)
    3.0
    """
    load, pairs, _ = _factorial_moments(rates, background)
    memory = sum(rate * (load - rate) * gamma / (1 - gamma) for rate, gamma in zip(rates, gammas, strict=True))
    return (pairs / 2 + memory) / (1 - load)


def phase_geom_variance(
    rates: Sequence[Any],
    gammas: Sequence[Any],
    ratios: Sequence[Any] | None = None,
    background: Sequence[Any] = (0, 0, 0),
) -> Any:
    """The variance of the queue for phase-geom sources (4.56); without `ratios`, for geometric bursts (4.57).

    `background` is as for `phase_geom_mean`.

    Examples
    --------
    >>> round(phase_geom_variance([0.25] * 3, [0.6] * 3), 10)
    22.53125
    """
    load, pairs, triples = _factorial_moments(rates, background)
    if ratios is None:
        ratios = [geometric_ratio(rate, gamma) for rate, gamma in zip(rates, gammas, strict=True)]
    spare, memory, shape = 1 - load, 0, 0
    for rate, gamma, ratio in zip(rates, gammas, ratios, strict=True):
        others, idle = load - rate, 1 - rate
        memory += rate * idle * gamma / (1 - gamma)
        shape += rate * others**2 * (idle * (ratio - 1) / 3 - 2 * rate / (idle * (1 - gamma) ** 2))
        shape -= rate**2 * (idle + others) * gamma / (1 - gamma) ** 2
    count_variance = pairs + load * spare
    return _memoryless_variance(load, pairs, triples) + memory * (count_variance + memory) / spare**2 + shape / spare


def phase_geom_batch_mean(
    rates: Sequence[Any], gammas: Sequence[Any], peaks: Sequence[Any], peak_squares: Sequence[Any]
) -> Any:
    """The mean queue for phase-geom sources that send one cell or more in every active slot (4.16-4.18).

    `peaks` and `peak_squares` are the first two raw moments of the cells in an active slot. Take each gamma from
    `burst_gamma` with its peak.
    """
    load = sum(rates)
    m2, memory = load**2, 0
    for rate, gamma, peak, square in zip(rates, gammas, peaks, peak_squares, strict=True):
        m2 = m2 + rate * square / peak - rate**2
        memory += rate * (load - rate + peak - 1) * gamma / (1 - gamma)
    return marginal_mean(load, m2) + memory / (1 - load)


def identical_mean(load: Any, gamma: Any, count: Any) -> Any:
    """The mean queue when `count` equal phase-geom sources share the `load`; `count` may be infinite (4.19, 4.20)."""
    return load**2 * (1 + gamma) * (1 - 1 / count) / (2 * (1 - load) * (1 - gamma))


def identical_variance(load: Any, gamma: Any, count: Any, ratio: Any = None) -> Any:
    """The variance for `count` equal phase-geom sources, with geometric bursts unless `ratio` is given (4.58-4.61).

    Examples
    --------
    >>> round(identical_variance(0.75, 0.5, 3, ratio=21), 10)  # bursts of 1 or 5 slots
    11.4375
    """
    rate, others = load / count, load - load / count
    if ratio is None:
        ratio = geometric_ratio(rate, gamma)
    memoryless = _memoryless_variance(load, load * others, load * others * (others - rate))
    memory = load * others * gamma * (1 - rate * (2 - load)) / ((1 - load) * (1 - gamma)) ** 2
    shape = load * others**2 * ((1 - rate) * (ratio - 1) / 3 - 2 * rate / ((1 - rate) * (1 - gamma) ** 2))
    return memoryless + memory + shape / (1 - load)
