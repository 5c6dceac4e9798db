"""Loops that numba compiles. Importing this module loads numba."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numba

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def compiled(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Compile a function that other compiled functions call. Its machine code is kept on disk if possible."""
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:  # there is no folder that can be written to
        return numba.njit(function)


def kernel(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Compile a short loop that Python calls.

    Ctrl-C is held back until it returns. Raised inside numba, it would be lost or turn into a SystemError.
    """
    loop = compiled(function)

    @wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            return loop(*arguments, **keywords)
        frames = []
        try:
            signal.signal(signal.SIGINT, lambda _, frame: frames.append(frame))
            return loop(*arguments, **keywords)
        finally:
            signal.signal(signal.SIGINT, handler)
            if frames:
                handler(signal.SIGINT, frames[0])

    return run
