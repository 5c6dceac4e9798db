"""The figures and tables of the source texts, recomputed and checked against what the texts print."""

from typing import TYPE_CHECKING, Any

from ._batch import reproduce_all
from ._catalogue import catalogue, reproduce
from ._exhibit import Exhibit
from ._published import published
from ._verdicts import Check

if TYPE_CHECKING:
    from ._browser import Browser

__all__ = ["Browser", "Check", "Exhibit", "catalogue", "published", "reproduce", "reproduce_all"]


def __getattr__(name: str) -> Any:
    if name != "Browser":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._browser import Browser  # a command should not wait for ipywidgets

    return Browser
