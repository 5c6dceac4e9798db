"""The least setting of a knob at which a falling ratio is at most 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ..errors import ConvergenceError, ModelError, TooLargeError, UnstableError
from ._knobs import Knob

#: A ratio that falls by less than this share, in two long steps running, has levelled off.
_FLAT = 1e-6

#: A small buffer may be flat only because no batch fits yet.
_SMALL_BUFFER = 200

_ACCURACY, _WIDEST = 1e-10, 1e15


class Search:
    """Solves the model at each setting once. `judge` gives a model's ratio, and the reason for it."""

    def __init__(self, knob: Knob, judge: Callable[[Any], tuple[float, str]]) -> None:
        self._knob, self._judge = knob, judge
        self._seen: dict[float, tuple[float, str]] = {}

    def least(self) -> Any:
        """The least setting. A rate is found to ten digits, from above."""
        return self._rate() if self._knob.kind == "rate" else self._whole()

    def _excess(self, value: float) -> float:
        """The logarithm of the ratio."""
        if value not in self._seen:
            try:
                self._seen[value] = self._judge(self._knob.build(value))
            except UnstableError as error:
                if self._knob.kind == "buffer":
                    raise
                self._seen[value] = math.inf, f"the queue is unstable ({str(error).partition(',')[0]})"
            except (TooLargeError, ConvergenceError) as error:
                failed = [one for one, (ratio, _) in self._seen.items() if ratio > 1]
                so_far = f" At {max(failed):g}, {self._seen[max(failed)][1]}." if failed else ""
                where = f"{self._knob.name}={value:g}"
                raise type(error)(
                    f"the target cannot be dimensioned, at {where}: {str(error).rstrip('.')}.{so_far}"
                ) from None
        return math.log(max(self._seen[value][0], 1e-300))

    def _refuse(self, value: float, why: str) -> ModelError:
        name = self._knob.name
        return ModelError(f"no {name} can meet the target: at {name}={value:.6g}, {self._seen[value][1]}; and {why}.")

    def _flat(self, low: float, high: float) -> bool:
        return not self._excess(low) - self._excess(high) > _FLAT

    def _whole(self) -> int:
        knob, excess = self._knob, self._excess
        low, high, flat = int(knob.least) - 1, max(math.ceil(knob.start), int(knob.least)), 0
        first = high
        while excess(high) > 0:
            if high >= knob.most:
                raise self._refuse(high, knob.ceiling)
            step = 3 * (high - first) + 4 if knob.kind == "buffer" else high - first + 1
            if low >= first and not self._flat(low, high):
                # The ratio falls nearly geometrically, so its last slope says how far to go. Any falling one would do.
                flat, slope = 0, (excess(low) - excess(high)) / (high - low)
                step = min(step, math.ceil(1.05 * excess(high) / slope) + 1) if slope < math.inf else step
            elif low >= first and (excess(high) < math.inf or high > 1000 + 10 * first):
                flat += 1
                if flat >= 2 and high > (_SMALL_BUFFER if knob.kind == "buffer" else 2 * first + 8):
                    raise self._refuse(high, "raising it further brings no gain, so the cause lies elsewhere")
            low, high = high, int(min(high + step, knob.most))
        interpolate = True
        while high - low > 1:
            width, middle = high - low, (low + high) // 2
            if interpolate and low in self._seen and excess(low) < math.inf:
                middle = min(
                    max(low + math.ceil(width * excess(low) / (excess(low) - excess(high))), low + 1), high - 1
                )
            low, high = (middle, high) if excess(middle) > 0 else (low, middle)
            interpolate = not interpolate or 2 * (high - low) <= width or high - low <= 2
        return high

    def _rate(self) -> float:
        from scipy.optimize import brentq

        knob, excess, factor = self._knob, self._excess, 1.25
        low = high = knob.start
        while excess(high) > 0:
            if high >= knob.most:
                raise self._refuse(high, knob.ceiling)
            if high > _WIDEST * knob.start or (high > 100 * low and excess(high) < math.inf and self._flat(low, high)):
                raise self._refuse(high, "raising it further brings no gain, so the cause lies elsewhere")
            low, high, factor = high, min(high * factor, knob.most), min(factor**2, 1e3)
        while excess(low) <= 0:
            if low < knob.start / 1e6:
                raise ModelError(
                    f"the target is met however low {knob.name} is: {self._seen[low][1]}. Set a stricter one."
                )
            low, high, factor = low / factor, low, min(factor**2, 1e3)
        while excess(low) == math.inf and high - low > _ACCURACY * high:
            middle = (low + high) / 2
            low, high = (middle, high) if excess(middle) > 0 else (low, middle)
        if excess(low) < math.inf:
            brentq(excess, low, high, xtol=1e-300, rtol=_ACCURACY, disp=False)
        return min(value for value, (ratio, _) in self._seen.items() if ratio <= 1)
