"""A first-come, first-served queue in continuous time."""

from __future__ import annotations

from typing import Any, ClassVar

from .._model import Method, Model
from ..distributions import ContinuousDistribution
from ..results import Result
from . import _birth_death, _pollaczek_khinchine
from ._station import Station


class Queue(Station, Model[Result[ContinuousDistribution]]):
    """Customers who arrive in continuous time and are served in order of arrival.

    Parameters
    ----------
    arrivals : continuous source
    service : service time, scipy.stats distribution, or array_like
        An array holds observed times, which are drawn at random.
    servers : int
    capacity : int or None
        The places for customers, counting those in service. None is unlimited.

    Notes
    -----
    ``queue`` and ``system`` are averages over time. ``wait`` and ``sojourn`` are those of admitted customers.

    Examples
    --------
    >>> from qtheory import Exponential, Poisson
    >>> result = Queue(Poisson(0.5), Exponential(1), capacity=2).solve()
    >>> result.system.pmf([0, 1, 2]).round(4).tolist()  # 4/7, 2/7, 1/7
    [0.5714, 0.2857, 0.1429]
    """

    _exact: ClassVar = {
        "birth-death": Method(_birth_death.solve, _birth_death.applies, "Poisson arrivals and exponential service"),
        "pollaczek-khinchine": Method(
            _pollaczek_khinchine.solve, _pollaczek_khinchine.applies, "Poisson arrivals, one server and capacity=None"
        ),
    }
    _remedy = "lower the rate of arrivals, shorten the service, or add servers"

    def solve(self, method: str | None = None, **options: Any) -> Result[ContinuousDistribution]:
        """The exact steady state.

        Parameters
        ----------
        method : str, optional
            ``"birth-death"`` for M/M/c/K, or ``"pollaczek-khinchine"`` for M/G/1. By default the first that applies.
            With observed or scipy.stats service times, M/G/1 gives every moment but no probabilities.

        Returns
        -------
        Result
            The distributions ``queue``, ``system``, ``wait`` and ``sojourn``, and the share ``loss``. A moment that
            diverges is infinite.

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        NotAvailableError
            For any other queue; `qtheory.simulate` takes them all.

        References
        ----------
        .. [1] L. Kleinrock, *Queueing Systems*, vol. 1, Wiley, 1975.
        """
        return super().solve(method, **options)
