"""Truncated power series of SymPy expressions, fast enough for derivations with many parameters."""

from ._series import series_root, taylor

__all__ = ["series_root", "taylor"]
