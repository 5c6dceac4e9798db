"""The distributions that results and service times are made of. They speak the vocabulary of scipy.stats."""

from ._base import ContinuousDistribution, DiscreteDistribution, Distribution

__all__ = ["ContinuousDistribution", "DiscreteDistribution", "Distribution"]
