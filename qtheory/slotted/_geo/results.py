"""The result of a `GeoQueue`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._types import Array
from ...distributions import DiscreteDistribution
from ...results import Result
from . import fits
from .chain import GeoChain


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GeoResult(Result[DiscreteDistribution]):
    """The `Result` of a `GeoQueue`, with its departures."""

    _chain: GeoChain

    @property
    def throughput(self) -> float:
        """The departures per slot."""
        return self._chain.carried()

    @property
    def by_phase(self) -> Array:
        """Entry [n, s] is the probability that a slot ends with n cells present and the source in phase s."""
        return self._chain.law.copy()

    @property
    def interdeparture(self) -> DiscreteDistribution:
        """The slots from one departure to the next."""
        return self._chain.interdeparture

    def fit(self, method: str = "1a-else-2a", **options: Any) -> fits.IBPFit:
        """An IBP in place of the departures, by one of the models of Park and Perros (1991). It may be infeasible.

        Parameters
        ----------
        method : str
            Some of the three parameters come from *lumping* the queue's states into idle and active ones, and the
            rest from the rate and the scv of the departures.

            - ``"1a"``, ``"1b"``: stay_on, or stay_off, is lumped, and both moments are matched.
            - ``"2a"``, ``"2b"``: both are lumped, and the rate, or the scv, is matched.
            - ``"3a"``, ``"3b"``: both moments are matched, at the peak that best fits the first ``terms=30``
              probabilities, or the third moment. The peak is the rate plus a multiple of 1e-6.
            - ``"given-alpha"``: the same at a given `peak`, by default the service probability.
            - ``"1a-else-2a"``: the paper's advice.
        root : {1, 2}, optional
            1a and 1b solve a quadratic. The first root is the feasible one, or the smaller peak if both or neither are.
        idle : {"silent", "empty"}, optional
            The idle states are those with no cell and a silent source, or all those with no cell. A source that is
            never silent takes the second.

        Returns
        -------
        IBPFit

        References
        ----------
        .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 4.
        """
        return fits.fit(self._chain, method, options)
