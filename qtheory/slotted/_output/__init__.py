"""The departures of a queue, as a source. Stored outputs name this module, so it keeps `Output`."""

from . import multiplexers  # noqa: F401  (it registers their outputs)
from .source import Output

__all__ = ["Output"]
