"""The approximations of a queue, by name. `Queue.approximate` puts the name and the model on the result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from . import _bounds, _renewal_approximations

#: For each: whether it applies to a queue, the method, and what it needs in words.
APPROXIMATIONS: dict[str, tuple[Callable[[Any], bool], Callable[..., Any], str]] = {
    **_renewal_approximations.APPROXIMATIONS,
    **_bounds.APPROXIMATIONS,
}
