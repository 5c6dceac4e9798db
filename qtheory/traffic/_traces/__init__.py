"""Recorded arrivals: the `Trace` source, and the readers of captures and text files."""

from .read import EXAMPLE_TRACE, read_trace
from .trace import Trace

__all__ = ["EXAMPLE_TRACE", "Trace", "read_trace"]
