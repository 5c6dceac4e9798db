"""The figures and tables of the source texts, recomputed and checked against what the texts print."""

from ._catalogue import catalogue, reproduce
from ._exhibit import Exhibit
from ._published import published
from ._verdicts import Check

__all__ = ["Check", "Exhibit", "catalogue", "published", "reproduce"]
