"""Stand-ins with two phases for a bursty source: one matches its rate, the other its gaps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from ..errors import ModelError, NotAvailableError
from . import burst_forms as forms
from ._continuous import MMPP, ContinuousSource, Poisson
from ._gap_laws import SpacedGap
from ._times import Exponential, Hyperexponential, PhaseType, ServiceTime, duration


def interval_law(source: ContinuousSource) -> ServiceTime:
    """The distribution of the gap between two arrivals of a source."""
    if hasattr(type(source), "interval") or "interval" in source.parameters:
        return duration("interval", source.interval)  # type: ignore[attr-defined]
    return markovian_interval(source)


def markovian_interval(source: ContinuousSource) -> ServiceTime:
    """The same from the source's matrices. A gap starts in the phase that an arrival leaves behind."""
    chain = source._markovian
    after = chain.stationary @ chain.matrices[1:].sum(axis=0)
    pause = PhaseType(after / after.sum(), chain.matrices[0])
    return SpacedGap(0, after.sum() / chain.rate, pause) if chain.matrices[2:].any() else pause


def modulated(source: ContinuousSource) -> bool:
    """Whether the arrivals are Poisson at a rate that a Markov chain sets."""
    if hasattr(type(source), "mmpp"):
        return True
    matrices = getattr(source, "matrices", None)
    return matrices is not None and not (matrices[2:].any() or check.off_diagonal(matrices[1]).any())


def rate_moments(source: ContinuousSource) -> tuple[float, float, float, float]:
    """The mean, variance, third raw moment and time constant of the rate of a modulated Poisson source."""
    from ._calls import Calls

    if isinstance(source, Calls):
        return forms.call_rate_moments(
            source._load, source.lines, source.busy[-1], source.packet_rate, source.holding_rate
        )
    chain = source._markovian
    rates = chain.matrices[1].diagonal()
    variance = float(chain.stationary @ (rates - chain.rate) ** 2)
    memory = (chain.idc(math.inf) - 1) * chain.rate / 2
    return chain.rate, variance, float(chain.stationary @ rates**3), memory / variance if variance else 0.0


def fit_heffes(source: ContinuousSource) -> MMPP:
    """The two-state MMPP whose rate has the first three moments and the time constant of the source's (Heffes).

    The time constant is the integral of the rate's autocorrelation, so ``idc(inf)`` is matched too. The first state is
    the fast one. A source whose rate all but stays constant gives a `Poisson`.

    Parameters
    ----------
    source : Calls, or an MMPP with any number of phases

    Examples
    --------
    >>> from qtheory import Calls
    >>> fit_heffes(Calls(1 / 120, 1 / 60, 2, 0.2)).rates.round(6).tolist()
    [0.316481, 0.016852]
    """
    if not isinstance(source, ContinuousSource) or not modulated(source):
        raise ModelError(f"source must be Poisson at a changing rate, such as qt.Calls or qt.MMPP; got {source!r}")
    mean, variance, third, time_constant = rate_moments(source)
    if variance < 1e-9 * mean**2 or time_constant <= 0:
        return Poisson(mean)
    fast, slow, leave_fast, leave_slow = forms.heffes_parameters(mean, variance, third, time_constant)
    return MMPP([[-leave_fast, leave_fast], [leave_slow, -leave_slow]], [fast, slow if slow > 1e-12 * mean else 0])


def fit_hyperexponential(moments: ContinuousSource | ArrayLike) -> Any:
    """The mixture of two exponentials that has three given moments. `qtheory.Renewal` makes a source of it.

    Parameters
    ----------
    moments : three numbers, or a continuous source
        The raw moments E[T], E[T**2] and E[T**3], measured for example; or a source, for those of its gap.

    Returns
    -------
    Hyperexponential
        With the lower rate first; an `Exponential` if the moments are those of one.

    Raises
    ------
    NotAvailableError
        If no such mixture exists: the scv must be above 1, and ``2 E[T] E[T**3]`` above ``3 E[T**2]**2``.

    Examples
    --------
    >>> fit_hyperexponential([0.75, 1.25, 3.375])
    Hyperexponential(weights=[0.5, 0.5], rates=[1, 2])
    """
    if isinstance(moments, ContinuousSource):
        law = interval_law(moments)
        moments = [law.moment(order) for order in (1, 2, 3)]
        if moments[2] == math.inf:
            raise NotAvailableError("the gaps of this source have no third moment to match")
    values = check.array("moments", moments, 1)
    if len(values) != 3 or values.min() <= 0:
        raise ModelError(f"moments must be the three raw moments E[T], E[T**2] and E[T**3], all above 0; got {moments}")
    mean = values[0]
    second, third = values[1] / mean**2, values[2] / mean**3
    if np.allclose([second, third], [2, 6], rtol=1e-9, atol=0):
        return Exponential(1 / mean)
    if second <= 2:
        raise NotAvailableError(
            f"a mixture of exponentials has an scv above 1, and these moments give {second - 1:.6g}"
        )
    if third <= 1.5 * second**2 * (1 + 1e-12):
        raise NotAvailableError(
            f"with these first two moments, a mixture of exponentials has a third above "
            f"{1.5 * second**2 * mean**3:.6g}; got {values[2]:.6g}"
        )
    weight, low, high = forms.hyperexponential_from_moments(1.0, second, third)
    return Hyperexponential([weight, 1 - weight], [low / mean, high / mean])
