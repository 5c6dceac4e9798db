"""Solving many models at once."""

from ._experiment import Study, experiment
from ._extrapolation import LossLine, extrapolate_loss
from ._judge import judge
from ._problems import random_ibps
from ._sweep import sweep

__all__ = ["LossLine", "Study", "experiment", "extrapolate_loss", "judge", "random_ibps", "sweep"]
