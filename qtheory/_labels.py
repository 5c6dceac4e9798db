"""The labels of a dict, a Series or a DataFrame, read as counts or as phases. This does not import pandas."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import ModelError, TooLargeError

_LARGEST_LABEL = 10**7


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


def _in_no_other_order(given: list[Any]) -> bool:
    """Whether labels give no reason to doubt their positions: they are words, or numbers that rise."""
    if all(isinstance(label, str) and not label.strip().isdigit() for label in given):
        return True
    return all(isinstance(label, numbers.Real) for label in given) and given == sorted(given)


def _positions(name: str, given: list[Any] | None, size: int, names: list[Any] | None) -> list[int]:
    """Where each phase stands among the labels that were given."""
    if given is None:
        return list(range(size))
    wanted = list(range(size)) if names is None else names
    position = {label: place for place, label in enumerate(given)}
    unrelated = names is None or not set(given) & set(names)
    if given == wanted or (unrelated and _in_no_other_order(given)):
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


def square_by_phase(name: str, value: Any, like: Any) -> Any:
    """A square DataFrame as an array, with both rows and columns in the order of the phases of `like`."""
    if not hasattr(value, "columns") or not hasattr(value, "iloc") or len(value.columns) != len(value):
        return value
    names, index, header = phase_names(like), labels(value), _axis_labels(value.columns)
    if index and header and set(index) & set(header) and set(index) != set(header):
        raise ModelError(f"{name} has the labels {index[:10]} on its rows, but {header[:10]} on its columns")
    rows = _positions(f"the index of {name}", index, len(value), names)
    columns = _positions(f"the header of {name}", header, len(value), names)
    return value.to_numpy()[np.ix_(rows, columns)]


def _is_count(label: Any) -> bool:
    return isinstance(label, numbers.Real | np.bool_) and float(label) >= 0 and float(label).is_integer()


def by_count(name: str, value: Any) -> Any:
    """Probabilities that are labelled with counts, as a list in which each stands at its count."""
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
    chances = [0.0] * (int(max(given, default=-1)) + 1)
    for label, chance in zip(given, _entries(value), strict=True):
        chances[int(label)] = chance
    return chances


def unlabelled(name: str, value: Any, meaning: str) -> Any:
    """A list whose labels, if it had any, could be read in more than one way."""
    given = labels(value)
    in_a_row = given is not None and given in (list(range(len(given))), list(range(1, len(given) + 1)))
    if in_a_row and not isinstance(value, Mapping):
        return _entries(value)
    if given is not None:
        raise ModelError(f"{name} is read by position, and its labels could mislead; give a list in which {meaning}")
    return value
