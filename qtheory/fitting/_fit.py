"""Choose the method of a fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _checks as check
from ..errors import ModelError
from ..traffic._traces import Trace
from . import _hidden, _multiscale, _two_states

METHODS: dict[str, Callable[..., Any]] = {
    "multiscale": _multiscale.multiscale,
    "likelihood": _hidden.most_likely,
    "dispersion": _two_states.dispersion,
    "heffes": _two_states.heffes,
    "hyperexponential": _two_states.hyperexponential,
}

_FEWEST_ARRIVALS = 10


def fit(trace: Trace, method: str = "multiscale", **options: Any) -> Any:
    """A source that stands in for a trace. It has the trace's rate, and the same trace always gives the same source.

    Parameters
    ----------
    trace : Trace
        From `qtheory.read_trace`, or ``qt.Trace(times)``.
    method : str
        ``"multiscale"``
            An MMPP of up to 60 phases. The rate over windows of two lengths, chosen from the trace, sets a regime,
            and within each regime up to four hidden phases are fitted by maximum likelihood. Phases and regimes that
            the trace gives no evidence for are left out, so Poisson arrivals give a `Poisson`.
        ``"likelihood"``
            The MMPP with ``phases=2`` (up to 8) that is most likely, by the EM algorithm. It may be a local maximum.
        ``"dispersion"``
            Tian's two-state MMPP, with the scv and the curve of the dispersion of counts.
        ``"heffes"``
            Heffes's two-state MMPP, with three moments of the rate and its time constant.
        ``"hyperexponential"``
            Wang's renewal source, with three moments of the gaps.

    Raises
    ------
    NotAvailableError
        If no source of the method's kind has what was measured, as when the trace is more regular than Poisson.

    Examples
    --------
    >>> import qtheory as qt
    >>> times = qt.MMPP([[-0.1, 0.1], [0.1, -0.1]], [5, 1]).sample(20_000, rng=1)
    >>> fit(qt.Trace(times)).rates.round().tolist()
    [5.0, 1.0]
    """
    if not isinstance(trace, Trace):
        raise ModelError(f"trace must come from qt.read_trace(path) or qt.Trace(times), got a {type(trace).__name__}")
    function = METHODS[check.choice("method", method, METHODS)]
    if len(trace) < _FEWEST_ARRIVALS:
        raise ModelError(f"a fit needs at least {_FEWEST_ARRIVALS} arrivals, and this trace has {len(trace)}")
    return check.call(method, function, trace, options)
