"""Pickles of scipy's random variables, which `pickle` alone refuses or changes. Importing this module loads numba."""

from __future__ import annotations

import io
from typing import Any

from numba.cloudpickle import CloudPickler
from scipy import stats


class _Pickler(CloudPickler):
    """It can store the local classes and functions that ``make_distribution`` and the powers of a variable make."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is stats.Normal:  # by default it would come back as the standard normal
            return _blank_normal, (), value.__dict__
        return super().reducer_override(value)


def _blank_normal() -> Any:
    return object.__new__(stats.Normal)


def dumps(variable: Any) -> bytes:
    """Bytes for `pickle.loads`."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(variable)
    return buffer.getvalue()
