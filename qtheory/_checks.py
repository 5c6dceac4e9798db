"""Checks of user input. Each returns the cleaned value, or raises a ModelError that names the parameter."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np

from ._types import Array, Seed
from .errors import ModelError, TooLargeError, UnstableError

Value = TypeVar("Value")

#: How far a sum of probabilities may be from 1 and still count as rounding.
SUM_TOLERANCE = 1e-9

#: A load this close to 1 is what rounding leaves of exactly 1, as in 49 sources of rate 1/49.
CRITICAL_MARGIN = 1e-12

_LARGEST_LABEL = 10**7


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


def _axis_labels(axis: Any) -> list[Any] | None:
    """The labels on an axis of a pandas object, or None if they are the default ones."""
    is_default = getattr(axis, "start", None) == 0 and getattr(axis, "step", None) == 1
    return None if is_default else axis.tolist()


def labels(value: Any) -> list[Any] | None:
    """The keys of a dict, or the index of a Series or a DataFrame. None where there are only positions."""
    if isinstance(value, Mapping):
        return list(value)
    return _axis_labels(value.index) if hasattr(value, "iloc") else None


def _entries(value: Any) -> list[Any]:
    """The values of a dict or a Series, or the rows of a DataFrame."""
    if isinstance(value, Mapping):
        return list(value.values())
    return [value.iloc[position] for position in range(len(value))]


def phase_names(value: Any) -> list[Any] | None:
    """The names of the phases, in the order of the rows. None if the phases are 0, 1, 2, ..., in whatever order."""
    names = labels(value)
    if names is None and getattr(value, "ndim", None) == 2 and hasattr(value, "columns"):
        names = _axis_labels(value.columns)
    return None if names is None or set(names) == set(range(len(names))) else names


def _positions(name: str, given: list[Any] | None, size: int, names: list[Any] | None) -> list[int]:
    """Where each phase stands among the labels that were given."""
    if given is None:
        return list(range(size))
    wanted = list(range(size)) if names is None else names
    position = {label: place for place, label in enumerate(given)}
    if given == wanted:
        return list(range(size))
    if len(position) < size or len(wanted) != size or set(position) != set(wanted):
        raise ModelError(
            f"{name} has the labels {given[:10]}, but the phases are {wanted[:10]}. Label each phase once, and alike "
            "everywhere; or give a plain list or array, which is read by position."
        )
    return [position[label] for label in wanted]


def by_phase(name: str, value: Any, like: Any) -> Any:
    """One entry for each phase of `like`, in its order. Anything but a dict or a pandas object is left as it is."""
    if not isinstance(value, Mapping) and not hasattr(value, "iloc"):
        return value
    entries = _entries(value)
    return [entries[place] for place in _positions(name, labels(value), len(entries), phase_names(like))]


def _square_by_phase(name: str, value: Any, like: Any) -> Any:
    """A square DataFrame as an array, with both rows and columns in the order of the phases of `like`."""
    if not hasattr(value, "columns") or not hasattr(value, "iloc") or len(value.columns) != len(value):
        return value
    names = phase_names(like)
    rows = _positions(f"the index of {name}", labels(value), len(value), names)
    columns = _positions(f"the header of {name}", _axis_labels(value.columns), len(value), names)
    return value.to_numpy()[np.ix_(rows, columns)]


def _is_count(label: Any) -> bool:
    return isinstance(label, numbers.Real | np.bool_) and float(label) >= 0 and float(label).is_integer()


def _by_count(name: str, value: Any) -> Any:
    """Probabilities that are labelled with counts, as an array in which each stands at its count."""
    given = labels(value)
    if given is None or getattr(value, "ndim", 1) != 1:
        return value
    if not all(map(_is_count, given)) or len(set(given)) < len(given):
        raise ModelError(
            f"the labels of {name} are read as counts, so they must be different whole numbers of at least 0; "
            f"got {given[:10]}. A plain list or array is read by position."
        )
    if max(given, default=0) > _LARGEST_LABEL:
        raise TooLargeError(f"the labels of {name} are read as counts, which may be at most {_LARGEST_LABEL:,}")
    chances = array(name, _entries(value), 1)
    return np.bincount([int(label) for label in given], weights=chances)


def unlabelled(name: str, value: Any, meaning: str) -> Any:
    """A list whose labels, if it had any, could be read in more than one way."""
    if labels(value) is not None:
        raise ModelError(f"{name} is read by position, and its labels could mislead; give a list in which {meaning}")
    return value


def array(name: str, value: Any, ndim: int, *, like: Any = None) -> Array:
    """A non-empty finite array; from two dimensions on, the last two are equal.

    Labels name the phases. They are put in the order that they have in `like`, by default the value itself.
    """
    like = value if like is None else like
    if ndim == 1:
        value = by_phase(name, value, like)
    elif ndim == 2:
        value = _square_by_phase(name, value, like)
    elif isinstance(value, list | tuple):
        value = [_square_by_phase(f"{name}[{k}]", matrix, value[0]) for k, matrix in enumerate(value)]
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
    value = _by_count(name, value) if like is None else by_phase(name, value, like)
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
