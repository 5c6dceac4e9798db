"""What this package offers the layers above it, besides its public names. None of it is public."""

from ._clipped import clipped_walk
from ._expansions import passage_series, solve_series
from ._first_passage import solve_first_passage
from ._gth import Trapped, balance, visits
from ._levels import Levels
from ._powers import advance, orbit
from ._reflected import merged_blocks, ramaswami, reflected_walk
from ._skip_free import skip_free
from ._structure import period

__all__ = [
    "Levels",
    "Trapped",
    "advance",
    "balance",
    "clipped_walk",
    "merged_blocks",
    "orbit",
    "passage_series",
    "period",
    "ramaswami",
    "reflected_walk",
    "skip_free",
    "solve_first_passage",
    "solve_series",
    "visits",
]
