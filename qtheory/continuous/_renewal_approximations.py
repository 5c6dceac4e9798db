"""The approximations of Wang (1992), by name: maximum entropy, and simpler sources in place of a bursty one."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..traffic._burst_fits import fit_heffes, fit_hyperexponential, interval_law, modulated
from ..traffic._calls import Calls
from ..traffic._continuous import BMAP, ContinuousSource, Renewal
from ..traffic._messages import Messages
from . import _entropy_approximations as entropy
from ._entropy_approximations import Outcome
from ._poisson import is_exponential, is_poisson

if TYPE_CHECKING:
    from ._queue import Queue


def _fed_by(model: Queue, source: ContinuousSource) -> Outcome:
    """The exact solution for another source."""
    return model.replace(arrivals=source).solve()


def _independent_gaps(model: Queue) -> Outcome:
    return _fed_by(model, Renewal(interval_law(model.arrivals)))


def _process_1(model: Any, alpha: float | None = None) -> Outcome:
    return _fed_by(model, model.arrivals.equivalent(1, alpha=alpha))


def _process_2(model: Any) -> Outcome:
    return _fed_by(model, model.arrivals.equivalent(2))


def _two_states(model: Queue) -> Outcome:
    return _fed_by(model, fit_heffes(model.arrivals))


def _two_state_gaps(model: Queue) -> Outcome:
    return _fed_by(model, Renewal(interval_law(fit_heffes(model.arrivals))))


def _three_moments(model: Queue, moments: ArrayLike | None = None) -> Outcome:
    return _fed_by(model, Renewal(fit_hyperexponential(model.arrivals if moments is None else moments)))


def _single(model: Queue) -> bool:
    return model.servers == 1 and model.capacity is None


def _exponential(model: Queue) -> bool:
    return _single(model) and is_exponential(model._service)


def _poisson(model: Queue) -> bool:
    return not isinstance(model.arrivals, Calls | Messages) and is_poisson(model.arrivals)


def _bursts(model: Queue) -> bool:
    return modulated(model.arrivals) and not _poisson(model)


def _batches(model: Queue) -> bool:
    return _single(model) and entropy.poisson_batches(model.arrivals) is not None and not _poisson(model)


def _spaced(model: Queue) -> bool:
    return _batches(model) and getattr(model.arrivals, "spacing", 0) > 0


def _known_gaps(model: Queue) -> bool:
    source = model.arrivals
    if isinstance(source, Messages):
        return not source.spacing or (source._poisson and not source.interleaved)
    return isinstance(source, BMAP | Calls) and not _poisson(model)


def _smooth_batches(model: Queue) -> bool:
    source = model.arrivals
    return isinstance(source, Messages) and not source.spacing and source._gap.scv <= 1 + 1e-9


_ONE = "one server and capacity=None"
_ONE_EXPONENTIAL = "one exponential server and capacity=None"
_MODULATED = "qt.Calls or an MMPP"

APPROXIMATIONS: dict[str, tuple[Callable[[Queue], bool], Callable[..., Outcome], str]] = {
    "maxent-gg1": (_single, entropy.single_server, _ONE),
    "maxent-mg1": (lambda q: _single(q) and _poisson(q), entropy.poisson_arrivals, f"Poisson arrivals, {_ONE}"),
    "maxent-erlang-loss": (
        lambda q: q.capacity == q.servers and _poisson(q),
        entropy.loss_system,
        "Poisson arrivals and capacity=servers",
    ),
    "maxent-erlang-delay": (
        lambda q: q.servers > 1 and q.capacity is None,
        entropy.delay_system,
        "several servers and capacity=None",
    ),
    "mxg1-means": (_spaced, entropy.batch_means, f"Poisson qt.Messages with a spacing, {_ONE}"),
    "mxg1-spaced": (_spaced, entropy.spaced_means, f"Poisson qt.Messages with a spacing, {_ONE}"),
    "mxg1-maxent-wait": (_batches, entropy.batch_wait, f"Poisson batches or messages, {_ONE}"),
    "mxg1-maxent-state": (_batches, entropy.batch_state, f"Poisson batches or messages, {_ONE}"),
    "gxm1-process-1": (
        lambda q: _exponential(q) and isinstance(q.arrivals, Messages) and q.arrivals.line_load < 1,
        _process_1,
        f"qt.Messages with a line_load below 1, {_ONE_EXPONENTIAL}",
    ),
    "gxm1-process-2": (
        lambda q: _exponential(q) and _smooth_batches(q),
        _process_2,
        f"qt.Messages with spacing=0 and a gap of scv at most 1, {_ONE_EXPONENTIAL}",
    ),
    "h2m1": (lambda q: _exponential(q) and _bursts(q), _two_state_gaps, f"{_MODULATED}, {_ONE_EXPONENTIAL}"),
    "h2-moment-fit": (lambda q: _exponential(q) and _bursts(q), _three_moments, f"{_MODULATED}, {_ONE_EXPONENTIAL}"),
    "gm1": (
        lambda q: _exponential(q) and _known_gaps(q),
        _independent_gaps,
        f"a Markovian source, or qt.Messages that are batches or Poisson and not interleaved, {_ONE_EXPONENTIAL}",
    ),
    "mmpp2-heffes-fit": (
        lambda q: _bursts(q) and getattr(q.arrivals, "phases", 3) > 2,
        _two_states,
        "qt.Calls or an MMPP of more than two phases",
    ),
}
