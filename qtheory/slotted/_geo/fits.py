"""An IBP in place of the departures of a `GeoQueue` (Park and Perros 1991, section 4)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...errors import ModelError, NotAvailableError, TooLargeError
from ...traffic import IBP
from .._domain import unchecked
from ..tandem_forms import ibp_moments, idle_pgfs, pmf_from_pgf, transitions_for_peak
from .chain import GeoChain

#: stay_on, stay_off and peak; or why there are none.
Found = tuple[float, float, float] | str

_STEP = 1e-6
_MOST_TERMS = 10**6
_SLACK = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class IBPFit:
    """The outcome of one way to fit an IBP to a queue's departures.

    Attributes
    ----------
    method : str
        The model that gave it.
    stay_on, stay_off, peak : float or None
        What its equations give, which need not be probabilities. None if they have no real solution.
    reason : str
        Why it is infeasible; empty if it is feasible.
    """

    method: str
    stay_on: float | None
    stay_off: float | None
    peak: float | None
    reason: str
    _exact: DiscreteDistribution = field(repr=False)

    @property
    def feasible(self) -> bool:
        """Whether the three numbers describe a source."""
        return not self.reason

    @property
    def source(self) -> IBP:
        """The fitted source. An infeasible fit has none, and raises `NotAvailableError`."""
        if self.reason or self.stay_on is None or self.stay_off is None or self.peak is None:
            raise NotAvailableError(f"fit {self.method} is infeasible: {self.reason}. Try '1a-else-2a'.")
        return IBP.from_transitions(self.stay_on, self.stay_off, self.peak)

    def error(self, terms: int = 50) -> float:
        """The sum of the absolute errors in the probabilities of an interval of 1, 2, ..., `terms` slots.

        Parameters
        ----------
        terms : int

        Returns
        -------
        float

        References
        ----------
        .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 4.4.
        """
        slots = np.arange(1, _terms(terms) + 1)
        return float(np.abs(self.source.interval.pmf(slots) - self._exact.pmf(slots)).sum())

    def __repr__(self) -> str:
        if self.reason:
            return f"<fit {self.method}: infeasible, since {self.reason}>"
        return f"<fit {self.method}: stay_on {self.stay_on:.7g}, stay_off {self.stay_off:.7g}, peak {self.peak:.7g}>"


def _terms(terms: int) -> int:
    if (terms := check.count("terms", terms)) > _MOST_TERMS:
        raise TooLargeError(f"terms may be at most {_MOST_TERMS:,}, got {terms:,}")
    return terms


def _objection(found: Found) -> str:
    if isinstance(found, str):
        return found
    for name, value in zip(("stay_on", "stay_off", "peak"), found, strict=True):
        if not -_SLACK <= value <= 1 + _SLACK:
            return f"{name} would be {value:.7g}"
    return "" if found[1] < 1 and found[2] > 0 else "the source would never emit"


def _moments(chain: GeoChain) -> tuple[float, float]:
    """The rate and the scv of the departures."""
    mean = chain.interdeparture.mean()
    return 1 / mean, chain.interdeparture.var() / mean**2


def _lumped(chain: GeoChain, idle: str) -> tuple[float, float]:
    """The chances of leaving the active and the idle states (16, 17). The flows between the two sets balance."""
    law, matrices = chain.law, chain.model.source.matrices
    silent = matrices[1:].sum(axis=(0, 1)) == 0
    if check.choice("idle set", idle, ["silent", "empty"]) == "empty" or not law[0] @ silent:
        silent = np.ones(len(silent), dtype=bool)
    leaving = matrices[1:].sum(axis=(0, 2)) + matrices[0] @ ~silent
    flow, resting = law[0] @ (silent * leaving), law[0] @ silent
    # If the idle states are too rare for a float, the chance of leaving them no longer matters.
    return float(flow / (law[0] @ ~silent + law[1:].sum())), float(flow / resting) if resting else 1.0


def _root(both: list[Found], root: int) -> Found:
    if root not in (1, 2):
        raise ModelError(f"root must be 1 or 2, got {root!r}")
    return sorted(both, key=lambda found: bool(_objection(found)))[root - 1]


def _quadratic(a: float, b: float, c: float, complete: Callable[[float], Found]) -> list[Found]:
    """`complete` at the roots of ``a x**2 + b x + c``, the smaller first. They are found without cancellation."""
    if (discriminant := b * b - 4 * a * c) < 0:
        return ["its quadratic has no real root"] * 2
    half = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    if not half:
        roots = []
    elif not a:
        roots = [c / half]
    else:
        roots = sorted([half / a, c / half])
    missing: list[Found] = ["its quadratic has lost a root"] * (2 - len(roots))
    return [complete(root) for root in roots] + missing


def _fit_1a(chain: GeoChain, *, root: int = 1, idle: str = "silent") -> Found:
    (rate, scv), (off, _) = _moments(chain), _lumped(chain, idle)

    def complete(excess: float) -> Found:
        return (1 - off, 1 - off * rate / excess, rate + excess) if excess else "the peak would equal the rate"

    # In the peak less the rate, since the two roots of the paper's quadratic crowd around the rate.
    return _root(_quadratic(2 * (1 - off), -off * (scv - 1 + 3 * rate), -off * rate * (scv - 1 + rate), complete), root)


def _fit_1b(chain: GeoChain, *, root: int = 1, idle: str = "silent") -> Found:
    (rate, scv), (_, on) = _moments(chain), _lumped(chain, idle)

    def complete(excess: float) -> Found:
        return 1 - on * excess / rate, 1 - on, rate + excess

    return _root(_quadratic(2 * on, on * (scv - 1 + 3 * rate) - 2 * rate, on * rate * (scv - 1 + rate), complete), root)


def _fit_2a(chain: GeoChain, *, idle: str = "silent") -> Found:
    off, on = _lumped(chain, idle)
    return 1 - off, 1 - on, _moments(chain)[0] * (on + off) / on


def _fit_2b(chain: GeoChain, *, idle: str = "silent") -> Found:
    off, on = _lumped(chain, idle)
    if not (slope := off * (2 - on - off) / (on + off) ** 2 - 1):
        return "the scv does not depend on the peak"
    return 1 - off, 1 - on, (_moments(chain)[1] - 1) / slope


def _given_peak(chain: GeoChain, *, peak: float | None = None) -> Found:
    height = chain.model.service_probability if peak is None else check.probability("peak", peak)
    try:
        return *unchecked(transitions_for_peak)(*_moments(chain), height), height
    except ZeroDivisionError:
        return "no transitions give that scv at this peak"


def _best_peak(chain: GeoChain, cost: Callable[[Array, Array, Array], Array]) -> Found:
    """The feasible peak of least cost on the paper's grid, by zooming in on the best few of a coarse one."""
    rate, scv = _moments(chain)
    if (last := int((1 - rate) / _STEP)) < 1:
        return "the rate leaves no room for a peak"

    def costs(steps: Array) -> Array:
        peaks = rate + _STEP * steps
        with np.errstate(all="ignore"):
            p, q = unchecked(transitions_for_peak)(rate, scv, peaks)
            return np.where((p > 0) & (p < 1) & (q > 0) & (q < 1), cost(p, q, peaks), np.inf)

    # The feasible peaks end where p or q reaches 0, and may be few.
    ends = np.append(np.roots([scv - 1 + 3 * rate, -2 * rate**2]), np.roots([2, scv - 1 - 3 * rate, 2 * rate**2]).real)
    near = np.add.outer((ends - rate) / _STEP, [-1, 0, 1, 2]).ravel()
    steps = np.concatenate([np.linspace(1, last, 800), np.geomspace(1, last, 200), near]).clip(1, last).astype(int)
    for _ in range(4):
        steps = np.unique(steps)
        values = np.pad(costs(steps), 1, constant_values=np.inf)
        before, here, after = values[:-2], values[1:-1], values[2:]
        dips = np.flatnonzero((here <= before) & (here <= after) & (here < np.inf))
        dips = dips[np.argsort(here[dips], kind="stable")][:4]
        if not len(dips):
            return "no peak gives transitions that match both the rate and the scv"
        best, around = steps[dips[0]], np.pad(steps, 1, mode="edge")
        steps = np.append(np.linspace(around[dips], around[dips + 2], 65).round().astype(int), steps[dips])
    return _given_peak(chain, peak=min(rate + _STEP * int(best), 1.0))


def _fit_3a(chain: GeoChain, *, terms: int = 30) -> Found:
    exact = chain.interdeparture.pmf(np.arange(_terms(terms) + 1))

    def cost(p: Array, q: Array, peaks: Array) -> Array:
        fitted = unchecked(pmf_from_pgf)(unchecked(idle_pgfs)(p, q, peaks)[1], len(exact) - 1)
        return np.abs(np.array(fitted[1:]) - exact[1:, None]).sum(axis=0)

    if len(exact) > 10**4 + 1:
        raise TooLargeError(f"fit 3a compares at most 10,000 terms, got {terms:,}")
    return _best_peak(chain, cost)


def _fit_3b(chain: GeoChain) -> Found:
    third = chain.interdeparture.moment(3)
    return _best_peak(chain, lambda p, q, peaks: np.abs(unchecked(ibp_moments)(p, q, peaks)[2] - third))


FITS: dict[str, Callable[..., Found]] = {
    "1a": _fit_1a,
    "1b": _fit_1b,
    "2a": _fit_2a,
    "2b": _fit_2b,
    "3a": _fit_3a,
    "3b": _fit_3b,
    "given-alpha": _given_peak,
}
NAMES = (*FITS, "1a-else-2a")


def check_name(method: str, options: dict[str, Any]) -> str:
    """The name of a fit, without its prefix, once the options are known to be its own."""
    method = check.choice("fit", method.removeprefix("fit-") if isinstance(method, str) else method, NAMES)
    check.keywords(f"fit {method}", FITS.get(method, _fit_1a), options)
    return method


def fit(chain: GeoChain, method: str, options: dict[str, Any]) -> IBPFit:
    """See `GeoResult.fit`."""
    method = check_name(method, options)
    if method == "1a-else-2a":
        first = fit(chain, "1a", options)
        return first if first.feasible else fit(chain, "2a", {k: v for k, v in options.items() if k != "root"})
    found = FITS[method](chain, **options)
    if isinstance(found, str):
        return IBPFit(method, None, None, None, found, chain.interdeparture)
    reason = _objection(found)
    stay_on, stay_off, peak = (float(value if reason else min(max(value, 0), 1)) for value in found)
    return IBPFit(method, stay_on, stay_off, peak, reason, chain.interdeparture)
