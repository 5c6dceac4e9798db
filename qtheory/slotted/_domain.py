"""Where a formula holds. Numbers of any type are checked, and anything with a symbol in it passes."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from .._checks import CRITICAL_MARGIN
from ..errors import ModelError, UnstableError

Formula = TypeVar("Formula", bound=Callable[..., Any])

#: What rounding may leave of a bound that is met exactly.
SLACK = 1e-12


def _floats(value: Any) -> Any:
    """The value as an array of floats, or None if it holds a symbol or is complex."""
    try:
        if np.iscomplexobj(value):
            return None
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_symbolic, value))
    return _floats(value) is None


def require(holds: Any, message: str) -> None:
    """Refuse the arguments unless a condition holds for every entry."""
    if not np.all(holds):
        raise ModelError(message)


def stable(load: Any, what: str = "the load") -> None:
    """Refuse a load of 1 or more. Exact numbers may come as near to 1 as they like."""
    limit = 1 - CRITICAL_MARGIN if np.asarray(load).dtype.kind == "f" else 1
    if not np.all(load < limit):
        raise UnstableError(
            f"{what} is {_floats(load).max():.6g}, and it must be below 1 or the queue grows without bound"
        )


@dataclass(frozen=True)
class Range:
    """The values that one argument may take."""

    words: str
    holds: Callable[[Any], Any]
    infinite: bool = False

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            value = np.array([self(name, one) for one in value])
        if np.iscomplexobj(value):  # a derivative by a complex step, which stays by the real axis
            require(np.abs(np.imag(value)) < 1e-6, f"{name} must be a real number, got {value!r}")
            self(name, np.real(value))
            return value
        if value is None or np.asarray(value).dtype.kind not in "iufO":
            raise ModelError(f"{name} must be a real number, an array or a SymPy expression, got {value!r}")
        if (floats := _floats(value)) is None:
            return value
        good = ~np.isnan(floats) if self.infinite else np.isfinite(floats)
        if good.all():
            good = np.asarray(self.holds(value), dtype=bool)
        if not good.all():
            raise ModelError(f"{name} must be {self.words}, got {floats[~good].flat[0]:.15g}")
        return value


NUMBER = Range("a finite number", lambda x: x > -math.inf)
NONNEGATIVE = Range("finite and at least 0", lambda x: x >= -SLACK)
POSITIVE = Range("finite and above 0", lambda x: x > 0)
AT_LEAST_ONE = Range("finite and at least 1", lambda x: x >= 1 - SLACK)
COUNT = Range("at least 1", lambda x: x >= 1, infinite=True)
PROBABILITY = Range("from 0 to 1", lambda x: (x >= -SLACK) & (x <= 1 + SLACK))
ABOVE_ZERO = Range("above 0 and at most 1", lambda x: (x > 0) & (x <= 1 + SLACK))
BELOW_ONE = Range("at least 0 and below 1", lambda x: (x >= -SLACK) & (x < 1))
GAMMA = Range("at least -1 and below 1", lambda x: (x >= -1 - SLACK) & (x < 1))


@dataclass(frozen=True)
class Each:
    """A list of values in one range. Without a `length` it has an entry for each source."""

    entry: Callable[[str, Any], Any]
    length: int | None = None

    def __call__(self, name: str, values: Any) -> Any:
        if isinstance(values, Mapping | str) or not np.iterable(values):
            raise ModelError(f"{name} must be a list, got {values!r}")
        values = list(values)
        if self.length is not None and len(values) != self.length:
            raise ModelError(f"{name} must have {self.length} entries, got {len(values)}")
        return [self.entry(f"{name}[{place}]", value) for place, value in enumerate(values)]


def _names(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)


def _leaves(value: Any) -> list[Any]:
    return [leaf for one in value for leaf in _leaves(one)] if isinstance(value, list | tuple) else [value]


def _check_sizes(given: dict[str, Any], ranges: dict[str, Any]) -> None:
    by_source = [name for name, one in ranges.items() if isinstance(one, Each) and one.length is None]
    lengths = {name: len(given[name]) for name in by_source if given[name] is not None}
    require(
        len(set(lengths.values())) <= 1, f"each list needs one entry for each source, but the lengths are {lengths}"
    )
    _common_shape({leaf.shape for leaf in _leaves(list(given.values())) if isinstance(leaf, np.ndarray)})


def _common_shape(shapes: set[tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ModelError(f"the arrays must broadcast together, but their shapes are {sorted(shapes)}") from None


def _gaps(values: list[Any]) -> Any:
    """The entries that some array masks; False if there are none."""
    arrays = [leaf for leaf in _leaves(values) if getattr(leaf, "ndim", 0)]
    masks = [one.mask for one in arrays if hasattr(one, "recordmask")]
    if not any(mask.any() for mask in masks):
        return False
    shape = _common_shape({one.shape for one in arrays})
    return np.any([np.broadcast_to(mask, shape) for mask in masks], axis=0)


def _without(gaps: Any, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without(gaps, one) for one in value]
    return np.broadcast_to(value, gaps.shape)[~gaps] if getattr(value, "ndim", 0) else value


def _apply(conditions: list[tuple[Callable[..., None], list[str]]], given: dict[str, Any]) -> None:
    for condition, names in conditions:
        values = [given[name] for name in names]
        if not _is_symbolic(values):
            condition(*values)


def domain(*conditions: Callable[..., None], **ranges: Callable[[str, Any], Any]) -> Callable[[Formula], Formula]:
    """Make a formula check its arguments.

    Each keyword gives the range of the argument of that name. Each condition ties several arguments together, and
    takes them by their names; one that takes ``result`` comes after the formula.
    """
    named = [(condition, _names(condition)) for condition in conditions]
    before = [one for one in named if "result" not in one[1]]
    after = [one for one in named if "result" in one[1]]

    def decorate(formula: Formula) -> Formula:
        signature = inspect.signature(formula)
        optional = {name for name, one in signature.parameters.items() if one.default is None}

        @wraps(formula)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            bound = signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            given = bound.arguments
            for name, within in ranges.items():
                if isinstance(within, Each) and isinstance(given[name], np.ndarray) and given[name].ndim:
                    given[name] = list(given[name])  # a row for each source
            if np.any(gaps := _gaps(list(given.values()))):  # the other entries are checked, and the gaps stay gaps
                checked(**{name: _without(gaps, value) for name, value in given.items()})
                with np.errstate(all="ignore"):
                    return formula(**given)
            for name, within in ranges.items():
                if given[name] is not None or name not in optional:
                    given[name] = within(name, given[name])
            _check_sizes(given, ranges)
            try:
                with np.errstate(divide="raise", invalid="raise", over="raise"):
                    _apply(before, given)
                    result = formula(**given)
            except ArithmeticError:
                raise ModelError(f"{formula.__name__} divides by zero, or overflows, at these arguments") from None
            _apply(after, given | {"result": result})
            return result

        return cast(Formula, checked)

    return decorate


def unchecked(formula: Formula) -> Formula:
    """The bare formula: for a solver that has checked its model, or that goes outside the domain on purpose."""
    return cast(Formula, inspect.unwrap(formula))


def at_least(larger: Any, smaller: Any) -> Any:
    """``larger >= smaller``, but for rounding."""
    return larger >= smaller - 1e-9 * abs(smaller)


def count_moments(mean: Any, m2: Any, m3: Any = None) -> None:
    """Refuse raw moments that no count has."""
    require(
        at_least(m2, mean) & at_least(m2, mean**2), "m2 is a raw moment of a count: at least the mean and its square"
    )
    require((mean > 0) | (m2 <= SLACK), "a count of mean 0 has m2 = 0")
    if m3 is not None:
        possible = at_least(m3 + 2 * mean, 3 * m2) & at_least(m3 * mean, m2**2)
        require(possible, "m3 is a raw moment of a count: at least 3 m2 - 2 mean, and at least m2**2 / mean")


def burst_shape(rate: Any, gamma: Any, ratio: Any) -> None:
    """Refuse an ``eta3 / eta1`` below the square of ``eta2 / eta1``, which the rate and gamma fix."""
    if ratio is not None:
        least = (2 / ((1 - rate) * (1 - gamma)) - 1) ** 2
        require(at_least(ratio, least), "ratio is eta3 / eta1, and no bursts of this rate and gamma have one so small")


def phase_geom_sources(rates: Any, gammas: Any, ratios: Any, background: Any) -> None:
    """The conditions on phase-geom sources and a background that share a link."""
    stable(sum(rates) + background[0])
    load, pairs, triples = background
    count_moments(load, pairs + load, triples + 3 * pairs + load)
    if ratios is not None:
        for rate, gamma, ratio in zip(rates, gammas, ratios, strict=True):
            burst_shape(rate, gamma, ratio)


#: The ranges of the same four arguments.
SOURCES: dict[str, Any] = {
    "rates": Each(NONNEGATIVE),
    "gammas": Each(GAMMA),
    "ratios": Each(AT_LEAST_ONE),
    "background": Each(NONNEGATIVE, 3),
}


def possible_variance(variance: Any, gammas: list[Any]) -> None:
    """A gamma can be too far below 0 for its rate. The formulas go on formally, until a variance is negative."""
    if any(np.any(gamma < 0) for gamma in gammas):
        require(variance >= -1e-9, "a gamma is too far below 0: no source has one below -rate / (1 - rate)")
