"""What this package offers the layers above it, besides its public names. None of it is public."""

from ._methods import Approximations, read_answer, solvers
from ._problems import random_phase_geoms
from ._table import table

__all__ = ["Approximations", "random_phase_geoms", "read_answer", "solvers", "table"]
