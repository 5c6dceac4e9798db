"""The formulas of Park and Perros (1991) for an IBP that feeds a finite queue with geometric service.

They take and check numbers as those of `closed_forms` do. The symbols are the paper's: an IBP stays
active with the probability `p`, stays idle with `q`, and has the peak `alpha`; a service goes on with `sigma`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .. import _checks as check
from ._domain import (
    ABOVE_ZERO,
    BELOW_ONE,
    NONNEGATIVE,
    NUMBER,
    PROBABILITY,
    SLACK,
    Each,
    at_least,
    domain,
    require,
    unchecked,
)

__all__ = [
    "cell_loss",
    "ibp_moments",
    "idle_pgfs",
    "interdeparture_derivatives",
    "interdeparture_pgf",
    "left_empty",
    "pmf_from_pgf",
    "transitions_for_peak",
]

#: The coefficients of a numerator and of a denominator, from the constant term up.
Ratio = tuple[Sequence[Any], Sequence[Any]]


_IBP: dict[str, Any] = {"p": PROBABILITY, "q": BELOW_ONE, "alpha": ABOVE_ZERO}
_DEPARTURES: dict[str, Any] = _IBP | {"sigma": BELOW_ONE, "idle": PROBABILITY, "active": PROBABILITY}


def _levels(empty: Any, one: Any) -> None:
    require(sum(empty) + sum(one) <= 1 + SLACK, "empty and one hold probabilities that must sum to at most 1")
    require(sum(empty) < 1, "empty must sum to less than 1, or no cell ever departs")


def _full(p: Any, q: Any, full: Any) -> None:
    possible = at_least(1 - p + SLACK, full[0] * (2 - p - q)) & at_least(1 - q + SLACK, full[1] * (2 - p - q))
    require(possible, "full holds joint probabilities, which must be at most those of the idle and the active phase")


def _left(idle: Any, active: Any) -> None:
    require(idle + active <= 1 + SLACK, "idle and active must sum to at most 1")


def _polynomial(name: str, coefficients: Any) -> Any:
    checked = Each(NUMBER)(name, coefficients)
    require(len(checked) > 0, f"{name} must have at least one coefficient")
    return checked


def _power(name: str, value: Any) -> int:
    return check.count(name, value, least=0)


def _has_series(pgf: Any) -> None:
    require(pgf[1][0] != 0, "the denominator of pgf must have a constant term other than 0")


def _below_peak(rate: Any, scv: Any, alpha: Any) -> None:
    require(at_least(alpha, rate), "rate must be at most the peak alpha")
    require(scv - 1 - rate + 2 * alpha != 0, "no transitions give that scv at this peak")


@domain(**_IBP)
def ibp_moments(p: Any, q: Any, alpha: Any) -> tuple[Any, Any, Any]:
    """The moments of an IBP.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.

    Returns
    -------
    tuple of three numbers
        The rate, and the scv and the raw third moment of the intervals.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equations 2, 3 and 22.

    Examples
    --------
    >>> [round(value, 9) for value in ibp_moments(0.5, 0.5, 1)]  # a fair coin
    [0.5, 0.5, 26.0]
    """
    rate = alpha * (1 - q) / (2 - p - q)
    scv = 1 + alpha * ((1 - p) * (p + q) / (2 - p - q) ** 2 - 1)
    silence = (1 / rate - 1 / alpha) * (2 * (1 - alpha) / rate + q / (1 - q)) / (1 - q)
    return rate, scv, 6 * (silence + (1 - alpha) ** 2 / rate**3) + (3 * scv + 3 - 2 * rate) / rate**2


@domain(**_IBP)
def idle_pgfs(p: Any, q: Any, alpha: Any) -> tuple[Ratio, Ratio]:
    """The generating functions of the slots to the next cell.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.

    Returns
    -------
    two pairs of sequences
        From the idle and from the active phase, each as `pmf_from_pgf` takes it. The second is the IBP's interval.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equations 9 and 10.
    """
    below = (1, -q - p * (1 - alpha), (1 - alpha) * (p + q - 1))
    return ((0, alpha * (1 - q)), below), ((0, alpha * p, alpha * (1 - p - q)), below)


@domain(_levels, **_IBP, empty=Each(PROBABILITY, 2), one=Each(PROBABILITY, 2))
def left_empty(p: Any, q: Any, alpha: Any, empty: Sequence[Any], one: Sequence[Any]) -> tuple[Any, Any]:
    """What a departure leaves behind, with a capacity above 1.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.
    empty : two numbers
        The steady-state probabilities of no cell, with the source idle and active.
    one : two numbers
        Those of one cell.

    Returns
    -------
    tuple of two numbers
        The chances of no cell with the source idle, and with it active.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equations 7 and 8.
    """
    busy = 1 - empty[0] - empty[1]
    return (q * one[0] + (1 - p) * one[1]) / busy, (1 - alpha) * ((1 - q) * one[0] + p * one[1]) / busy


@domain(_full, **_IBP, full=Each(PROBABILITY, 2))
def cell_loss(p: Any, q: Any, alpha: Any, full: Sequence[Any]) -> Any:
    """The share of cells that is lost.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.
    full : two numbers
        The steady-state probabilities of a full queue, with the source idle and active.

    Returns
    -------
    number
        Lost cells over offered cells.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 5.
    """
    return alpha * ((1 - q) * full[0] + p * full[1]) / unchecked(ibp_moments)(p, q, alpha)[0]


@domain(_left, **_DEPARTURES)
def interdeparture_pgf(p: Any, q: Any, alpha: Any, sigma: Any, idle: Any, active: Any) -> Ratio:
    """The generating function of the slots between two departures.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.
    sigma : number
        The probability that a service goes on, below 1.
    idle : number
        The chance that a departure leaves no cell and the source idle, from `left_empty`.
    active : number
        The same with the source active.

    Returns
    -------
    pair of sequences
        A ratio of cubics, as `pmf_from_pgf` takes it.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equation 11.
    """
    (from_idle, below), (from_active, _) = unchecked(idle_pgfs)(p, q, alpha)
    terms = zip(below, (*from_idle, 0), from_active, strict=True)
    above = [(1 - sigma) * ((1 - idle - active) * a + idle * b + active * c) for a, b, c in terms]
    return (0, *above), tuple(a - sigma * b for a, b in zip((*below, 0), (0, *below), strict=True))


@domain(_left, **_DEPARTURES)
def interdeparture_derivatives(p: Any, q: Any, alpha: Any, sigma: Any, idle: Any, active: Any) -> tuple[Any, Any, Any]:
    """The factorial moments of the slots between two departures.

    Parameters
    ----------
    p : number
        The probability that the IBP stays active.
    q : number
        The probability that it stays idle, below 1.
    alpha : number
        Its peak: the chance of a cell in an active slot, above 0.
    sigma : number
        The probability that a service goes on, below 1.
    idle : number
        The chance that a departure leaves no cell and the source idle, from `left_empty`.
    active : number
        The same with the source active.

    Returns
    -------
    tuple of three numbers
        D'(1), D''(1) and the third derivative at 1 of `interdeparture_pgf`.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equations 12-15.
    """
    shifted = [
        (c0 + c1 + c2 + c3, c1 + 2 * c2 + 3 * c3, c2 + 3 * c3, c3)
        for c0, c1, c2, c3 in unchecked(interdeparture_pgf)(p, q, alpha, sigma, idle, active)
    ]
    _, first, second, third = unchecked(pmf_from_pgf)((shifted[0], shifted[1]), 3)
    return first, 2 * second, 6 * third


@domain(_has_series, pgf=Each(_polynomial, 2), upto=_power)
def pmf_from_pgf(pgf: Ratio, upto: int) -> list[Any]:
    """The series of a ratio of polynomials, each coefficient from the few before it.

    Parameters
    ----------
    pgf : pair of sequences
        The coefficients of the numerator and of the denominator, from the constant term up.
    upto : int
        The last power.

    Returns
    -------
    list of numbers
        The coefficients of z**0 to z**upto.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 3.

    Examples
    --------
    >>> pmf_from_pgf(((0, 0.5), (1, -0.5)), 3)
    [0.0, 0.5, 0.25, 0.125]
    """
    above, below = pgf
    terms: list[Any] = []
    for n in range(upto + 1):
        earlier = sum(b * term for b, term in zip(below[1:], reversed(terms), strict=False))
        terms.append(((above[n] if n < len(above) else 0) - earlier) / below[0])
    return terms


@domain(_below_peak, rate=ABOVE_ZERO, scv=NONNEGATIVE, alpha=ABOVE_ZERO)
def transitions_for_peak(rate: Any, scv: Any, alpha: Any) -> tuple[Any, Any]:
    """The transitions at which an IBP of this peak has the given rate and scv.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    scv : number
        The squared coefficient of variation of the intervals.
    alpha : number
        The peak, from `rate` to 1.

    Returns
    -------
    tuple of two numbers
        p and q. They may be no probabilities, and then there is no such IBP.

    References
    ----------
    .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, equations 20 and 21.
    """
    below = alpha * (scv - 1 - rate + 2 * alpha)
    return 1 - 2 * (alpha - rate) ** 2 / below, 1 - 2 * rate * (alpha - rate) / below
