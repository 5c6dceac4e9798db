"""SymPy tools for derivations: truncated power series that stay fast with many parameters, and readable formulas."""

from ._series import series_root, taylor
from ._tidy import equation, tidy

__all__ = ["equation", "series_root", "taylor", "tidy"]
