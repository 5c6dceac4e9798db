"""From a target to the size of a system."""

from ._dimension import dimension

__all__ = ["dimension"]
