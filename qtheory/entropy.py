"""The distribution of maximum entropy, or of least cross-entropy to a prior, that has given mean values.

Of all the distributions with ``E[f_k] = F_k``, the one nearest to the prior q is ``q exp(-sum_k beta_k f_k) / Z``.
The multipliers beta minimise the convex function ``ln Z + sum_k beta_k F_k``, and Newton's method finds them.
Equation numbers are those of Wang (1992).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._frozen import read_only
from ._types import Array
from .errors import ConvergenceError, ModelError, TooLargeError

__all__ = ["EntropySolution", "maximise", "maximise_density"]

_MOST_STEPS = 500
_MOST_ENTRIES = 5 * 10**7
_TOLERANCE = 1e-11


@dataclass(frozen=True, repr=False, eq=False)
class EntropySolution:
    """What `maximise` and `maximise_density` give.

    Attributes
    ----------
    states : ndarray
        The states; for a density, the nodes of the quadrature.
    probabilities : ndarray
        One for each state. They add up to 1 for a density too, so ``probabilities @ f(states)`` is always a mean.
    density : ndarray
        The density at each node; for discrete states, the probabilities again.
    multipliers : ndarray
        One for each constraint. It is infinite if the mean is the least or greatest value of its function.
    entropy : float
        ``-E[ln(p / q)]`` in nats, with the prior q as it was given. With no prior it is Shannon's entropy.
    residual : float
        The largest error of a constraint, in units of its function's mean distance from the target.
    iterations : int
    """

    states: Array
    probabilities: Array
    density: Array
    multipliers: Array
    entropy: float
    residual: float
    iterations: int

    def __repr__(self) -> str:
        multipliers = ", ".join(f"{one:.6g}" for one in self.multipliers)
        return f"<maximum entropy {self.entropy:.6g} on {len(self.states)} states, multipliers [{multipliers}]>"


def maximise(
    states: ArrayLike, constraints: Iterable[tuple[Any, float]] = (), *, prior: Any = None, log_prior: Any = None
) -> EntropySolution:
    """The distribution on `states` that has the given means and is otherwise as near as it can be to the prior.

    Parameters
    ----------
    states : array_like, shape (n,)
        Finitely many. Cut an infinite set where the solution has become negligible, and check that it has.
    constraints : list of (function, mean)
        Each function takes the array of states, or is given by its n values. To fix a probability, use an indicator.
        Constraints may repeat what the others say.
    prior : function or array_like, optional
        Weights of the states, which need not add up to 1. By default all are 1.
    log_prior : function or array_like, optional
        Their logarithms, in place of `prior`, for weights such as 1/1000! that no float holds.

    Raises
    ------
    ModelError
        If no distribution on these states has all the means.

    Notes
    -----
    Equations 2.1-2.13. A step costs n times the square of the number of constraints.

    Examples
    --------
    A die that averages 4.5:

    >>> maximise([1, 2, 3, 4, 5, 6], [(lambda n: n, 4.5)]).probabilities.round(3).tolist()
    [0.054, 0.079, 0.114, 0.165, 0.24, 0.347]
    """
    states = check.array("states", states, 1)
    return _solve(states, np.ones(len(states)), constraints, _log_prior(states, prior, log_prior))


def maximise_density(
    low: float,
    high: float,
    constraints: Iterable[tuple[Callable[[Array], Any], float]] = (),
    *,
    prior: Callable[[Array], Any] | None = None,
    panels: int = 200,
) -> EntropySolution:
    """The same for a density from `low` to `high`.

    Integrals are taken by Gauss's rule of 16 nodes on each of `panels` equal pieces. So the functions should be smooth
    within each piece, and the density should spread over more than one.

    Examples
    --------
    A time of mean 2 is exponential, with the rate 1/2:

    >>> maximise_density(0, 100, [(lambda t: t, 2)]).multipliers.round(9).tolist()
    [0.5]
    """
    low, high, panels = check.number("low", low), check.number("high", high), check.count("panels", panels)
    if high <= low:
        raise ModelError(f"high must be above low, got low={low:g} and high={high:g}")
    _require_room(16 * panels, 1)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = (high - low) / panels / 2
    states = (low + half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel()
    return _solve(states, np.tile(half * weights, panels), constraints, _log_prior(states, prior, None))


def _require_room(states: int, constraints: int) -> None:
    if states * constraints > _MOST_ENTRIES:
        raise TooLargeError(f"states times constraints may be at most {_MOST_ENTRIES:,}; use fewer states")


def _values(name: str, function: Any, states: Array) -> Array:
    values = check.points(name, function(states.copy()) if callable(function) else function)
    if values.shape not in ((), states.shape):
        raise ModelError(f"{name} must give one value for each of the {len(states)} states, got shape {values.shape}")
    return np.broadcast_to(values, states.shape)


def _log_prior(states: Array, prior: Any, log_prior: Any) -> Array:
    if prior is not None and log_prior is not None:
        raise ModelError("give prior or log_prior, not both")
    if prior is None:
        logs = _values("log_prior", 0 if log_prior is None else log_prior, states)
    else:
        with np.errstate(divide="ignore"):
            logs = np.log(check.nonnegative("prior", _values("prior", prior, states)))
    if not np.isfinite(logs.max()):
        raise ModelError("the prior must be finite everywhere, and above 0 somewhere")
    return logs


def _deviations(states: Array, constraints: Any) -> Array:
    """Each function less its target, a row for each constraint."""
    try:
        pairs = [(function, mean) for function, mean in constraints]
    except (TypeError, ValueError):
        raise ModelError("constraints must be a list of pairs (function, mean), such as [(lambda n: n, 2.5)]") from None
    _require_room(len(states), len(pairs))
    rows = np.empty((len(pairs), len(states)))
    for k, (function, mean) in enumerate(pairs):
        values = check.array(f"constraints[{k}]", _values(f"constraints[{k}]", function, states), 1)
        rows[k] = values - check.number(f"the mean of constraints[{k}]", mean)
    return rows


def _solve(states: Array, widths: Array, constraints: Any, log_prior: Array) -> EntropySolution:
    rows = _deviations(states, constraints)
    possible, multipliers, free = np.isfinite(log_prior), np.zeros(len(rows)), np.ones(len(rows), dtype=bool)
    # A mean at the edge of its range leaves only the states on that edge, which may put another mean at an edge.
    while len(edges := [k for k in np.flatnonzero(free) if not rows[k, possible].min() < 0 < rows[k, possible].max()]):
        row = rows[k := edges[0]]
        if not (possible & (row == 0)).any():
            side = "above" if row[possible].min() > 0 else "below"
            raise ModelError(
                f"no distribution has the mean of constraints[{k}]: its function is {side} it in every possible state"
            )
        multipliers[k], free[k] = np.inf * np.sign(row[possible].sum()) if row[possible].any() else 0, False
        possible &= row == 0

    base = (log_prior + np.log(widths))[possible]
    multipliers[free], logs, residual, steps = _newton(rows[free][:, possible], base)
    probabilities = np.zeros(len(states))
    probabilities[possible] = np.exp(logs)
    entropy = float(probabilities[possible] @ (base - logs)) + 0.0
    arrays = (states, probabilities, probabilities / widths, multipliers)
    return EntropySolution(*map(read_only, arrays), entropy, residual, steps)  # type: ignore[arg-type, call-arg]


def _log_sum(logs: Array) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


def _newton(rows: Array, base: Array) -> tuple[Array, Array, float, int]:
    """The multipliers, the logarithms of the probabilities, the residual and the number of steps."""
    multipliers, logs = np.zeros(len(rows)), base - _log_sum(base)
    # The minimum is at least the least log-probability of the prior, if the means can be met at all.
    room, previous = 1 - logs.min(), np.inf
    for steps in range(_MOST_STEPS):
        p = np.exp(logs)
        errors = rows @ p
        residual = float(np.max(np.abs(errors) / np.maximum(np.abs(rows) @ p, 1e-300), initial=0))
        if residual < 1e-15 or previous / 2 <= residual < _TOLERANCE:
            return multipliers, logs, residual, steps
        previous = residual
        step = _direction(rows, p, errors)
        change = step @ rows
        size, gain = _step_size(logs, change, float(step @ errors))
        multipliers, logs, room = multipliers + size * step, logs - size * change + gain, room - gain
        if room < 0:
            break
    raise _failure(rows, residual)


def _direction(rows: Array, p: Array, errors: Array) -> Array:
    """Newton's step. The ridge keeps it downhill where the functions depend on one another, or p is all but a point."""
    centred = rows - errors[:, None]
    scales = np.sqrt(rows**2 @ p) + 1e-150
    weighted = centred * np.sqrt(p) / scales[:, None]
    return np.linalg.solve(weighted @ weighted.T + 1e-13 * np.eye(len(rows)), errors / scales) / scales


def _step_size(logs: Array, change: Array, slope: float) -> tuple[float, float]:
    """Halve the step until it gains enough, to within rounding. Gives its size and the gain."""
    size = 1.0
    while (gain := -_log_sum(logs - size * change)) < 0.1 * size * slope - 1e-14 and size > 1e-200:
        size /= 2
    return size, gain


def _failure(rows: Array, residual: float) -> Exception:
    from scipy.optimize import linprog

    scaled = np.vstack([rows / np.abs(rows).max(axis=1, keepdims=True), np.ones(rows.shape[1])])
    if linprog(np.zeros(rows.shape[1]), A_eq=scaled, b_eq=np.eye(len(scaled))[-1]).status == 2:
        return ModelError("the constraints contradict one another: no distribution on these states has all their means")
    return ConvergenceError(
        f"the constraints were met only to {residual:.0e}. They are at or near the edge of what is possible on these "
        "states; loosen one, or change the states."
    )
