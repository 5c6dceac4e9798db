"""Markov chains, with no queueing words."""

from ._first_passage import FirstPassage, first_passage
from ._gth import stationary

__all__ = ["FirstPassage", "first_passage", "stationary"]
