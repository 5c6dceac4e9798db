"""Models of recorded traffic, and the replay that they are judged by."""

from ..simulation._replay import replay_capacity
from ._fit import fit
from ._likelihood import log_likelihood

__all__ = ["fit", "log_likelihood", "replay_capacity"]
