"""Systems without a waiting room: under a changing load, with calls of many sizes, and with a changing capacity."""

from ._multirate import MultirateLoss
from ._results import MultirateResult, TransientResult, VaryingCapacityResult
from ._square_root import safety_factor, square_root_capacity
from ._time_varying import TimeVaryingLoss
from ._time_varying_multirate import TimeVaryingMultirateLoss
from ._varying_capacity import VaryingCapacityLoss

__all__ = [
    "MultirateLoss",
    "MultirateResult",
    "TimeVaryingLoss",
    "TimeVaryingMultirateLoss",
    "TransientResult",
    "VaryingCapacityLoss",
    "VaryingCapacityResult",
    "safety_factor",
    "square_root_capacity",
]
