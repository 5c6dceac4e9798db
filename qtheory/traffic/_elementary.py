"""Elementary functions of floats, numpy arrays and SymPy expressions alike."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np


def _symbolic(x: Any) -> bool:
    return hasattr(x, "free_symbols")


def exp(x: Any) -> Any:
    """The exponential."""
    return import_module("sympy").exp(x) if _symbolic(x) else np.exp(x)


def expm1(x: Any) -> Any:
    """The exponential less 1, accurate near 0."""
    return exp(x) - 1 if _symbolic(x) else np.expm1(x)


def sqrt(x: Any) -> Any:
    """The square root."""
    return import_module("sympy").sqrt(x) if _symbolic(x) else np.sqrt(x)
