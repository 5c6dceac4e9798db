"""The base of sources and models: immutable, comparable, readable, with `replace`."""

from __future__ import annotations

import inspect
from collections.abc import Hashable
from functools import cache, cached_property
from itertools import groupby
from typing import Any, Self, cast

import numpy as np

from ._checks import choice


@cache
def _parameter_names(kind: Any) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _hashable(value: Any) -> Hashable:
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def _readable(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, np.ndarray):
        if value.size > 36:
            return f"<array of shape {value.shape}>"
        return f"[{', '.join(_readable(item) for item in value)}]"
    if isinstance(value, tuple):
        runs = [(item, len(list(run))) for item, run in groupby(value)]
        if len(runs) < len(value):
            return " + ".join(f"[{item!r}]" + (f" * {copies}" if copies > 1 else "") for item, copies in runs)
        return repr(list(value))
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy.stats distribution
        arguments = [*map(_readable, value.args), *(f"{key}={_readable(item)}" for key, item in value.kwds.items())]
        is_table = hasattr(value.dist, "xk") or hasattr(value.dist, "_hbins")
        family = _readable(value.dist) if is_table else value.dist.name
        return f"{family}({', '.join(arguments)})"
    if hasattr(value, "xk") and hasattr(value, "pk"):
        return f"rv_discrete(values=({_readable(value.xk.astype(float))}, {_readable(value.pk.astype(float))}))"
    if hasattr(value, "_hbins"):
        return f"rv_histogram(<{len(value._hbins) - 1} bins from {value.a:.10g} to {value.b:.10g}>)"
    if hasattr(value, "ccdf"):  # one of scipy's random variables; a mixture prints on several lines
        return " ".join(str(value).split())
    return repr(value)


class Frozen:
    """An object that is defined by the arguments of its constructor, each kept as an attribute of the same name."""

    def _set(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(values)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that build this object."""
        return {name: getattr(self, name) for name in _parameter_names(cast(Any, type(self)))}

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, checked like a new one."""
        for name in changes:
            choice(f"{type(self).__name__} parameter", name, self.parameters)
        return type(self)(**(self.parameters | changes))

    @property
    def _arguments(self) -> tuple[Any, ...]:
        """The parameters, in a form that can be compared and pickled, and that the constructor takes."""
        return tuple(self.parameters.values())

    @cached_property
    def _key(self) -> Hashable:
        return (type(self), *map(_hashable, self._arguments))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; .replace({name}=...) gives a changed copy")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), self._arguments

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_readable(value)}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({arguments})"


def read_only(values: np.ndarray) -> np.ndarray:
    """Protect an array that an immutable object hands out."""
    values.flags.writeable = False
    return values
