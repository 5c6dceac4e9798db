"""Users, sites and demands: checked, and kept in a form that an immutable problem can hold."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from ... import _checks as check
from ...errors import ModelError

Pair = tuple[Any, Any]


class Listing(Mapping[Any, Any]):
    """A read-only dict that can be hashed, and prints as a count once it is long."""

    def __init__(self, items: Any = (), noun: str = "entries") -> None:
        self._items, self._noun = dict(items), noun

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items) if len(self) <= 4 else f"<{len(self)} {self._noun}>"


def whole(amount: Any) -> Any:
    """Round up, but not for the sake of a rounding error."""
    return np.ceil(np.asarray(amount) * (1 - 1e-9)).astype(int)


def price(name: str, value: Any) -> float:
    """A finite number that is not negative."""
    if (value := check.number(name, value)) < 0:
        raise ModelError(f"{name} must not be negative, got {value:g}")
    return value


def known(what: str, name: Any, names: Collection[Any], kind: str = "node of the network") -> Any:
    """One of some names; a near miss gets a suggestion."""
    if not isinstance(name, Hashable) or name not in names:
        near = (
            get_close_matches(name, [one for one in names if isinstance(one, str)], 1) if isinstance(name, str) else []
        )
        raise ModelError(
            f"{what} names {name!r}, which is no {kind}." + (f" Did you mean {near[0]!r}?" if near else "")
        )
    return name


def users(value: Any, nodes: Collection[Any]) -> Listing:
    """Each user's node and line speed."""
    if not isinstance(value, Mapping) or not value:
        raise ModelError(f"users must be a dict, {{node: speed}} or {{name: (node, speed)}}, not empty; got {value!r}")
    found = {}
    for name, entry in value.items():
        node, speed = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (name, entry)
        found[name] = known("users", node, nodes), check.positive(f"the speed of user {name!r}", speed)
    return Listing(found, "users")


def sites(value: Any, nodes: Collection[Any]) -> tuple[Any, ...] | None:
    """The nodes that may take a switch, or None for all."""
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable) or not (listed := list(value)):
        raise ModelError(f"sites must be a list of nodes, or None for all of them; got {value!r}")
    return tuple(dict.fromkeys(known("sites", site, nodes) for site in listed))


def demands(name: str, value: Any, ends: Collection[Any], kind: str = "node of the network") -> Listing:
    """Amounts by pair. A pair that is given both ways round gets their sum, and amounts of 0 are left out."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{name} must be a dict of the form {{(a, b): amount}}, got {value!r}")
    found: dict[Pair, float] = {}
    for pair, amount in value.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ModelError(f"each key of {name} must be a pair of different ends, got {pair!r}")
        a, b = (known(name, end, ends, kind) for end in pair)
        if amount := price(f"{name}[{pair!r}]", amount):
            key = (b, a) if (b, a) in found else (a, b)
            found[key] = found.get(key, 0.0) + amount
    return Listing(found, "pairs")
