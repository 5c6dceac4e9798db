"""From the intervals of a source to its arrival times."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._types import Array

#: Two times whose ratio is this close to 1 are one instant: 0.1 + 0.1 + 0.1 and 0.3 differ only by rounding.
SAME_INSTANT = 2e-15


class Feed:
    """The arrival times of one run of a source, handed out piece by piece.

    With `may_tie`, an arrival can fall on the same instant as another event. Rounding is then kept from building up.
    """

    def __init__(self, gaps: Iterator[Array], *, may_tie: bool = False) -> None:
        self._gaps, self._may_tie, self._ready = gaps, may_tie, np.empty(0)
        self._clock = self._dropped = 0.0

    def _next_times(self) -> Array:
        gaps = next(self._gaps)
        sums = np.cumsum(np.append(self._clock, gaps))
        self._clock = sums[-1]
        if not self._may_tie:
            return sums[1:]
        # Kahan's summation: what each addition has rounded away is added up apart.
        dropped = self._dropped + np.cumsum(gaps - np.diff(sums))
        self._dropped = dropped[-1]
        return sums[1:] + dropped

    def take(self, most: int, until: float = np.inf) -> Array:
        """The next `most` arrivals, or fewer if the time `until` comes first."""
        last = until * (1 + SAME_INSTANT)
        pieces, held = [self._ready], len(self._ready)
        while held < most and self._clock + self._dropped <= last:
            pieces.append(self._next_times())
            held += len(pieces[-1])
        ready = np.concatenate(pieces)
        cut = min(most, int(np.searchsorted(ready, last, side="right")))
        self._ready = ready[cut:]
        return ready[:cut] if until == np.inf else np.minimum(ready[:cut], until)
