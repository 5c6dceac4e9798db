"""Solving many models at once."""

from ._sweep import sweep

__all__ = ["sweep"]
