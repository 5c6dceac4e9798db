"""Checks of user input. Each returns the cleaned value, or raises a ModelError that names the parameter."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np

from ._labels import by_count, by_phase, square_by_phase
from ._types import Array, Seed
from .errors import ModelError, UnstableError

Value = TypeVar("Value")

#: How far a sum of probabilities may be from 1 and still count as rounding.
SUM_TOLERANCE = 1e-9

#: A load this close to 1 is what rounding leaves of exactly 1, as in 49 sources of rate 1/49.
CRITICAL_MARGIN = 1e-12


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ModelError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ModelError(f"{name} must be a finite number, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if (value := number(name, value)) <= 0:
        raise ModelError(f"{name} must be above 0, got {value:g}")
    return value


def probability(name: str, value: Any) -> float:
    """A number from 0 to 1."""
    if not 0 <= (value := number(name, value)) <= 1:
        raise ModelError(f"{name} must be from 0 to 1, got {value:.15g}")
    return value


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`; 1e6 passes, 2.5 does not."""
    if number(name, value) % 1 or value < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, got {value}")
    return int(value)


def capacity(value: Any, servers: int) -> int | None:
    """The places of a queue, those in service included."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return None
    places = count("capacity", value)
    if places < servers:
        raise ModelError(
            f"capacity counts the places in service too, so it must be at least servers={servers}; got {places}"
        )
    return places


def stable(load: float, remedy: str) -> None:
    """Refuse an unlimited queue that has no steady state."""
    if load > 1 - CRITICAL_MARGIN:
        raise UnstableError(
            f"the load is {load:.6g}, and with capacity=None it must be below 1 or the queue grows without bound. "
            f"Give a capacity, {remedy}."
        )


def points(name: str, value: Any) -> Array:
    """A float array of any shape without NaN; infinities pass."""
    try:
        if np.iscomplexobj(value) or isinstance(value, str):
            raise TypeError
        result = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must hold real numbers only, in rows of equal length") from None
    if np.isnan(result).any():
        raise ModelError(f"{name} must not hold NaN or None")
    return result


def elementwise(function: Callable[[Array], Array], values: Array) -> Any:
    """Apply a function of flat arrays, and give a Python scalar for a scalar."""
    result = function(values.ravel()).reshape(values.shape) if values.size else values
    return result.item() if result.ndim == 0 else result


def counts(name: str, value: Any, least: int, *, infinite: bool = False) -> Array:
    """A float array of whole numbers of at least `least`."""
    result = points(name, value)
    bad = (result < least) | (result != np.floor(result)) | (np.isinf(result) & (not infinite))
    if bad.any():
        raise ModelError(f"{name} must be a whole number of at least {least}, got {result[bad].flat[0]:g}")
    return result


def array(name: str, value: Any, ndim: int, *, like: Any = None) -> Array:
    """A non-empty finite array; from two dimensions on, the last two are equal.

    Labels name the phases. They are put in the order that they have in `like`, by default the value itself.
    """
    like = value if like is None else like
    if ndim == 1:
        value = by_phase(name, value, like)
    elif ndim == 2:
        value = square_by_phase(name, value, like)
    elif isinstance(value, list | tuple):
        value = [square_by_phase(f"{name}[{k}]", matrix, value[0]) for k, matrix in enumerate(value)]
    result = points(name, value)
    kind = {1: "a list of numbers", 2: "a square matrix", 3: "a list of square matrices of one size"}[ndim]
    if result.ndim != ndim or result.size == 0 or (ndim > 1 and result.shape[-1] != result.shape[-2]):
        raise ModelError(f"{name} must be {kind}, got shape {result.shape}")
    if np.isinf(result).any():
        raise ModelError(f"{name} must be finite")
    return result


def nonnegative(name: str, values: Array) -> Array:
    """An array without negative entries."""
    if (values < 0).any():
        place = tuple(np.argwhere(values < 0)[0].tolist())
        raise ModelError(f"{name} must have no negative entry, but {name}{list(place)} is {values[place]:g}")
    return values


def _rescaled(values: Array, totals: Array) -> Array:
    """Remove the rounding from sums near 1, but leave alone what was cleaned before, so that copies stay equal."""
    return values / totals if np.abs(totals - 1).max() > 1e-14 else values


def pmf(name: str, value: Any, *, like: Any = None) -> Array:
    """A vector of probabilities that sum to 1. Its labels are counts; or phases, if `like` has those phases too."""
    value = by_count(name, value) if like is None else by_phase(name, value, like)
    result = nonnegative(name, array(name, value, 1))
    if abs(result.sum() - 1) > SUM_TOLERANCE:
        raise ModelError(f"{name} must sum to 1, but sums to {result.sum():.12g}; divide it by its sum")
    return _rescaled(result, result.sum())


def stochastic(name: str, matrices: Array) -> Array:
    """A matrix, or a stack of matrices, whose rows hold probabilities that sum to 1 over the whole stack."""
    totals = nonnegative(name, matrices).reshape(-1, *matrices.shape[-2:]).sum(axis=(0, 2))
    row = int(np.abs(totals - 1).argmax())
    if abs(totals[row] - 1) > SUM_TOLERANCE:
        what = name if matrices.ndim == 2 else f"the sum of {name}"
        raise ModelError(f"{what} must be stochastic, each row summing to 1, but row {row} sums to {totals[row]:.12g}")
    return _rescaled(matrices, totals[:, None])


def off_diagonal(matrix: Array) -> Array:
    """A copy with zeros on the diagonal."""
    return matrix - np.diag(np.diag(matrix))


def generator(name: str, matrix: Array) -> Array:
    """A matrix of rates: none negative off the diagonal, and rows that sum to 0."""
    leaving = nonnegative(name, off_diagonal(matrix)).sum(axis=1)
    wrong = np.abs(matrix.sum(axis=1)) > SUM_TOLERANCE * leaving
    if wrong.any():
        row = int(wrong.argmax())
        raise ModelError(
            f"{name} must be a generator, each row summing to 0, but row {row} sums to {matrix[row].sum():.12g}"
        )
    return matrix


def random_generator(rng: Seed) -> np.random.Generator:
    """A numpy generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ModelError(f"rng must be a whole number of at least 0, a numpy Generator or None, got {rng!r}") from None


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of a few names; a near miss gets a suggestion."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        near = get_close_matches(str(value), options, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ModelError(f"unknown {name} {value!r}; choose from: {', '.join(options) or '(none)'}.{hint}")
    return value


def members(value: Any, sources: int) -> list[int]:
    """Positions in a list of `sources` sources: at least one, and none twice."""
    listed = [count("each position", one, least=0) for one in (value if isinstance(value, Iterable) else [value])]
    if not listed or len(set(listed)) < len(listed) or max(listed) >= sources:
        raise ModelError(f"give different positions in sources, from 0 to {sources - 1}; got {listed}")
    return listed


def keywords(name: str, method: Callable[..., Any], options: dict[str, Any]) -> None:
    """Check that a method has these options, which follow its first argument. One that takes any checks them itself."""
    if not options:
        return
    own = list(inspect.signature(method).parameters.values())[1:]
    if not any(one.kind is one.VAR_KEYWORD for one in own):
        for option in options:
            choice(f"option for {name}:", option, [one.name for one in own])


def call(name: str, method: Callable[..., Value], model: Any, options: dict[str, Any]) -> Value:
    """Apply a method to a model, once the options are known to be its own."""
    keywords(name, method, options)
    return method(model, **options)
