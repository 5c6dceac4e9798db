"""Erlang's formulas for Poisson calls at a pool of servers, and their inverses.

`load` is the offered load in erlangs: the arrival rate times the mean service time. Times are in mean service times.
Every argument may be an array, and the servers need not be whole. Each formula is an incomplete gamma integral, taken
by Gauss's rule around its peak, so the cost is the same for a million servers as for one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._types import Array
from .errors import ModelError, UnstableError

__all__ = ["ErlangA", "erlang_a", "erlang_b", "erlang_c", "least_servers", "most_load"]

_LARGEST = 1e15
_CHUNK = 256
_SCALARS = (int, float, np.int64, np.float64)

#: The integrand is followed until its logarithm has fallen by this much.
_DEPTH = 37.0
_SERIES = [1 / math.factorial(n) for n in range(12, 1, -1)]


class ErlangA(NamedTuple):
    """Of all callers: the share that is `delayed`, the share that gives up (`loss`), and the `mean_wait`."""

    delayed: Any
    loss: Any
    mean_wait: Any


def _arguments(**given: ArrayLike) -> list[Array]:
    values = [check.points(name, value) for name, value in given.items()]
    for name, value in zip(given, values, strict=True):
        if (bad := (value < 0) | (value > _LARGEST)).any():
            raise ModelError(f"{name} must be from 0 to {_LARGEST:g}, got {value[bad].flat[0]:g}")
    try:
        return list(np.broadcast_arrays(*values))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in zip(given, values, strict=True))
        raise ModelError(f"the shapes must broadcast together, got {shapes}") from None


def _mapped(function: Callable[..., Array], values: list[Array]) -> Any:
    """Apply a function of flat arrays, a piece at a time. Scalars give a Python scalar."""
    flat, starts = [value.ravel() for value in values], range(0, values[0].size or 1, _CHUNK)
    result = np.concatenate([function(*(one[start : start + _CHUNK] for one in flat)) for start in starts], axis=-1)
    result = result.reshape(result.shape[:-1] + values[0].shape)
    return result if values[0].ndim else result.tolist()


@cache
def _rule() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return (nodes + 1) / 2, weights / 2


def _bend(v: Array) -> Array:
    """``exp(v) - 1 - v`` without cancellation."""
    series = _SERIES[0] * v + _SERIES[1]
    for coefficient in _SERIES[2:]:
        series *= v
        series += coefficient
    return np.where(np.abs(v) < 0.25, series * v * v, np.expm1(v) - v)


def _gamma_integral(k: Array, a: Array, *, upper: bool) -> tuple[Array, Array, Array]:
    """The integral of ``exp(k v - a (exp(v) - 1))`` over v > 0 or v < 0, for k >= 1.

    Gives its logarithm, the nodes, and the share of each.
    """
    a = np.maximum(a, 1e-290)
    inside = a < k if upper else a > k
    peak = np.where(inside, k, a)
    end = np.where(a > peak / 2, np.log1p(np.maximum((a - peak) / peak, -0.5)), np.log(a / peak))
    slope = np.abs(k - peak)
    # Bounds on how far from the peak the integrand has fallen by _DEPTH.
    gauss = 2 * _DEPTH / (slope + np.sqrt(slope**2 + 2 * _DEPTH * peak))
    right = np.minimum(gauss, np.log1p(_DEPTH / peak + gauss))
    left = np.minimum(gauss * (1 + gauss), (_DEPTH + peak) / k)
    low, high = (np.maximum(-left, end), right) if upper else (-left, np.minimum(right, end))
    nodes, weights = _rule()
    sides = np.array([low, high]).T[:, :, None]
    v = (sides * nodes).reshape(len(k), 2 * len(nodes))
    terms = (np.abs(sides) * weights).reshape(v.shape) * np.exp((k - peak)[:, None] * v - peak[:, None] * _bend(v))
    total = terms.sum(axis=1)
    return peak * _bend(end) + np.log(total), v - end[:, None], terms / total[:, None]


def _log_odds(servers: Array, load: Array) -> Array:
    """The logarithm of 1 / B. A load of 0 gives a large number in place of infinity."""
    value = np.log(np.maximum(load, 1e-290)) + _gamma_integral(servers + 1, load, upper=True)[0]
    return np.where(servers == 0, 0.0, np.where(load == 0, 1e30, np.maximum(value, 0)))


def _b(servers: Array, load: Array) -> Array:
    return np.exp(-_log_odds(servers, load))


def _c(servers: Array, load: Array, beyond: Array) -> Array:
    """1 where there is no steady state."""
    blocked, spare = _b(servers, load), servers - load
    delayed = np.divide(servers * blocked, spare + load * blocked, out=np.ones(len(load)), where=spare > 0)
    return np.minimum(delayed, 1) * np.exp(-np.maximum(spare, 0) * beyond)


def _a(servers: Array, load: Array, patience: Array, beyond: Array) -> Array:
    if (patience == 0).any():
        raise ModelError("patience must be above 0; callers without any are those of erlang_b")
    x, y = servers * patience, load * patience
    with np.errstate(divide="ignore"):
        log_y = np.log(y)
    log_integral, v, shares = _gamma_integral(x + 1, y, upper=False)
    queued = log_y + log_integral  # the time with a queue, over the time with the servers just full
    odds = _log_odds(servers, load)
    scale = np.maximum(odds, queued)
    total = np.log(np.exp(odds - scale) + np.exp(queued - scale))
    loss = np.exp(log_integral - scale - total) * (1 - y * (shares * np.expm1(v)).sum(axis=1))
    late = beyond / patience
    if late.any():  # a caller is still there after a time if neither a server nor impatience has come
        queued = log_y - late + _gamma_integral(x + 1, y * np.exp(-late), upper=False)[0]
    delayed = np.exp(np.minimum(np.logaddexp(0, queued) - scale - total - (x + 1) * late - y * np.expm1(-late), 0))
    return np.array([delayed, np.minimum(loss, 1), np.minimum(loss, 1) * patience])


def erlang_b(servers: ArrayLike, load: ArrayLike) -> Any:
    """The share of calls that find every server busy, and are lost. It holds for any law of the service time.

    Examples
    --------
    >>> round(erlang_b(2, 1), 12)  # (1/2) / (1 + 1 + 1/2)
    0.2
    >>> erlang_b([10, 10.5, 11], 8).round(4).tolist()
    [0.1217, 0.1001, 0.0813]
    """
    if type(servers) in _SCALARS and type(load) in _SCALARS:
        s, a = float(cast(float, servers)), float(cast(float, load))
        if 0 <= s <= 1e6 and max(1e-9, s - 1e4) < a <= _LARGEST:  # one number is quicker by Erlang's own sum
            terms = min(s, int(max(s - a, 0) + 9 * math.sqrt(s)) + 20)
            if not terms % 1:
                with np.errstate(over="ignore"):
                    return 1 / (1 + float(((s - np.arange(float(terms))) / a).cumprod().sum()))
    return _mapped(_b, _arguments(servers=servers, load=load))


def erlang_c(servers: ArrayLike, load: ArrayLike, beyond: ArrayLike = 0.0) -> Any:
    """The share of calls that wait for longer than `beyond` in M/M/c; by default, that wait at all.

    The mean wait is ``erlang_c(servers, load) / (servers - load)``.

    Raises
    ------
    UnstableError
        If the load is not below the servers.

    Examples
    --------
    >>> round(erlang_c(2, 1), 6)
    0.333333
    """
    values = _arguments(servers=servers, load=load, beyond=beyond)
    if (over := values[1] >= values[0]).any():
        raise UnstableError(
            f"the load is {values[1][over].flat[0]:g} on {values[0][over].flat[0]:g} servers, so the queue grows "
            "without bound. Add servers, or let callers give up: see erlang_a."
        )
    return _mapped(_c, values)


def erlang_a(servers: ArrayLike, load: ArrayLike, patience: ArrayLike, beyond: ArrayLike = 0.0) -> ErlangA:
    """M/M/c in which a waiting caller gives up after an exponential time. It is stable at any load.

    Parameters
    ----------
    servers, load : array_like
    patience : array_like
        The mean time for which a caller would wait, in mean service times.
    beyond : array_like
        Only a wait longer than this counts as ``delayed``.

    Returns
    -------
    ErlangA
        ``delayed``, ``loss`` and ``mean_wait``, over all callers: the wait of one who gives up ends then.

    Examples
    --------
    >>> [round(value, 4) for value in erlang_a(1, 1, patience=1)]  # those present are Poisson: 1 - 1/e, and 1/e
    [0.6321, 0.3679, 0.3679]
    """
    return ErlangA(*_mapped(_a, _arguments(servers=servers, load=load, patience=patience, beyond=beyond)))


def _goal(
    known: dict[str, Any], targets: dict[str, Any], patience: ArrayLike | None, beyond: ArrayLike
) -> tuple[list[Array], Callable[..., Array]]:
    """The arguments of an inverse, and whether (servers, load, the others) meets every target."""
    targets = {name: value for name, value in targets.items() if value is not None}
    if not targets:
        raise ModelError("give a target: loss=, delayed= or mean_wait=")
    if patience is None and "loss" in targets and len(targets) > 1:
        raise ModelError(
            "without patience=, either calls are lost (loss=) or they wait (delayed=, mean_wait=), not both"
        )
    values = _arguments(**known, patience=1.0 if patience is None else patience, beyond=beyond, **targets)
    for name, value in zip(targets, values[3:], strict=True):
        if (bad := (value < 1e-290) | ((value >= 1) & (name != "mean_wait"))).any():
            raise ModelError(
                f"{name} must be above 0{' and below 1' * (name != 'mean_wait')}, got {value[bad].flat[0]:g}"
            )

    def meets(servers: Array, load: Array, stay: Array, late: Array, *limits: Array) -> Array:
        if patience is not None:
            found = dict(zip(ErlangA._fields, _a(servers, load, stay, late), strict=True))
        elif "loss" in targets:
            found = {"loss": _b(servers, load)}
        else:
            delayed, spare = _c(servers, load, 0 * late), np.maximum(servers - load, 0)
            wait = np.divide(delayed, spare, out=np.full(len(load), np.inf), where=spare > 0)
            found = {"delayed": delayed * np.exp(-spare * late), "mean_wait": wait}
        return np.all([found[name] <= limit * (1 + 1e-13) for name, limit in zip(targets, limits, strict=True)], axis=0)

    return values, meets


def least_servers(
    load: ArrayLike,
    *,
    loss: ArrayLike | None = None,
    delayed: ArrayLike | None = None,
    mean_wait: ArrayLike | None = None,
    patience: ArrayLike | None = None,
    beyond: ArrayLike = 0.0,
) -> Any:
    """The least whole number of servers, at least 1, that meets the targets.

    Parameters
    ----------
    load : array_like
    loss : array_like, optional
        The largest share lost: by Erlang B, or with `patience` by Erlang A.
    delayed, mean_wait : array_like, optional
        The largest share that waits longer than `beyond`, and the largest mean wait: by Erlang C, or by Erlang A.
    patience, beyond : array_like, optional
        As for `erlang_a`.

    Examples
    --------
    >>> least_servers(84.3, loss=0.01)
    101
    >>> least_servers(10, delayed=0.2, beyond=20 / 180)  # 80% answered in 20 seconds, for calls of 3 minutes
    14
    """
    values, meets = _goal({"load": load}, {"loss": loss, "delayed": delayed, "mean_wait": mean_wait}, patience, beyond)

    def search(offered: Array, *others: Array) -> Array:
        low, high = np.zeros(len(offered)), np.ceil(offered) + 1
        while not (met := meets(high, offered, *others)).all():
            low, high = np.where(met, low, high), np.where(met, high, 2 * high)
        while (high - low > 1).any():
            met = meets(middle := np.ceil((low + high) / 2), offered, *others)
            low, high = np.where(met, low, middle), np.where(met, middle, high)
        return high.astype(np.int64)

    return _mapped(search, values)


def most_load(
    servers: ArrayLike,
    *,
    loss: ArrayLike | None = None,
    delayed: ArrayLike | None = None,
    mean_wait: ArrayLike | None = None,
    patience: ArrayLike | None = None,
    beyond: ArrayLike = 0.0,
) -> Any:
    """The greatest load at which the servers meet the targets, which are those of `least_servers`.

    It is infinite if every load does, as when impatience alone keeps the wait short enough.

    Examples
    --------
    >>> round(most_load(2, loss=0.2), 9)
    1.0
    """
    values, meets = _goal(
        {"servers": servers}, {"loss": loss, "delayed": delayed, "mean_wait": mean_wait}, patience, beyond
    )

    def search(pool: Array, *others: Array) -> Array:
        least, most = 1e-290, 1e9 * (pool + 1)
        low, high = np.full(len(pool), least), most
        for _ in range(62):
            met = meets(pool, middle := np.sqrt(low) * np.sqrt(high), *others)
            low, high = np.where(met, middle, low), np.where(met, high, middle)
        return np.where(low == least, 0.0, np.where(high == most, np.inf, low))

    return _mapped(search, values)


def _least(meets: Callable[[int], bool], guess: float, least: int = 1) -> int:
    """The least whole number from `least` on that meets a monotone condition, sought outwards from a guess."""
    meets = cache(meets)
    low = high = max(math.ceil(guess), least)
    step = 1
    while not meets(high):
        low, high, step = high, high + step, 2 * step
    while low >= least and meets(low):
        low, high, step = max(low - step, least - 1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(middle) else (middle, high)
    return high
