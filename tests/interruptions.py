"""Ctrl-C at chosen lines of the package, with no timing."""

import sys
from pathlib import Path

import numpy as np

import qtheory as qt

PACKAGE = str(Path(qt.__file__).parent)


def _traced(work, thing, on_line):
    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line":
            on_line((frame.f_code, frame.f_lineno))
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with np.errstate():  # an interruption just at the end of a `with` would leave numpy's settings changed
            work(thing)
    finally:
        sys.settrace(before)


def after_each_interruption(make, work, *, most=None, within=""):
    """Yield ``make()`` after `work` on it was interrupted: once for each line, in the middle of the times that it runs.

    Only files whose names contain `within` count, and at most `most` of their lines, evenly spread.
    """
    work(make())  # so that no import is among the lines
    counts = {}
    _traced(work, make(), lambda line: counts.update({line: counts.get(line, 0) + 1}))
    lines = [line for line in counts if within in line[0].co_filename]
    for line in lines[:: max(len(lines) // (most or len(lines) or 1), 1)]:
        left = [counts[line] // 2 + 1]

        def interrupt(here, line=line, left=left):
            if here == line:
                left[0] -= 1
                if not left[0]:
                    raise KeyboardInterrupt

        thing = make()
        try:
            _traced(work, thing, interrupt)
        except KeyboardInterrupt:
            yield thing
