"""The states of a multirate link, as the calls of each class, and the exact methods that list them all."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..distributions._tabulated import Tabulated
from ..errors import ConvergenceError, TooLargeError
from ._results import MultirateResult, share

if TYPE_CHECKING:
    from ._multirate import MultirateLoss

_MOST_STATES, _MOST_ENTRIES = 500_000, 2 * 10**7
_MOST_UNITS = 10**7

#: Elimination is quick while a cut through the states holds no more than the first, and bearable up to the second.
_NARROW, _WIDE = 250, 2500
_SWEEP_WORK = 3 * 10**9


class States:
    """Every mix of calls that fits, in lexical order. `calls` has a row for each, and `used` its units."""

    def __init__(self, capacity: int, demands: Array) -> None:
        self._capacity, self._demands = capacity, demands
        refusal = TooLargeError(
            f"this link has too many states to list (the limit is {_MOST_STATES:,}, and fewer for many classes); "
            "use .approximate(...) or qt.simulate"
        )
        if capacity * len(demands) > _MOST_UNITS:
            raise refusal
        mixes = [np.ones(capacity + 1)]  # of the last few classes, that fit into 0, 1, ... units
        for demand in np.minimum(demands, capacity + 1)[::-1]:
            padded = np.pad(mixes[0], (0, -(capacity + 1) % demand))
            mixes.insert(0, padded.reshape(-1, demand).cumsum(axis=0).ravel()[: capacity + 1])
            if mixes[0][-1] > min(_MOST_STATES, _MOST_ENTRIES / len(demands) ** 2):
                raise refusal
        self._mixes = np.array(mixes[:-1], dtype=np.int64)
        self.calls, self.used = np.zeros((1, 0), dtype=np.int64), np.zeros(1, dtype=np.int64)
        for demand in demands:
            choices = (capacity - self.used) // demand + 1
            own = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
            self.calls = np.column_stack([np.repeat(self.calls, choices, axis=0), own])
            self.used = np.repeat(self.used, choices) + own * demand

    def fits(self, units: Array) -> Array:
        """Whether each state, by row, has each of these numbers of units free."""
        return self.used[:, None] + units <= self._capacity

    def moves(self, rates: Array, leave: int | None, enter: int | None) -> Any:
        """The sparse matrix in which, at each state's rate, a call leaves one class and enters another."""
        from scipy import sparse

        origins, classes = np.flatnonzero(rates), np.arange(len(self._demands))
        held = (self.calls[origins] - (classes == leave) + (classes == enter)) * self._demands
        after = self._capacity - held.cumsum(axis=1)
        targets = (self._mixes[classes, after + held] - self._mixes[classes, after]).sum(axis=1)
        return sparse.csr_array((rates[origins].astype(float), (origins, targets)), shape=(len(rates),) * 2)

    def product_form(self, loads: Array) -> Array:
        """Independent Poisson counts, given that they fit."""
        from scipy.special import gammaln, softmax, xlogy

        return softmax((xlogy(self.calls, loads) - gammaln(self.calls + 1)).sum(axis=1))


def product_form(model: MultirateLoss) -> MultirateResult:
    """Sum the product form over every state."""
    model._require_product_form("product-form")
    states = States(model.capacity, model.demands)
    return _measured(model, "product-form", states, states.product_form(model.arrival_rates / model.service_rates), 0.0)


def _needs(model: MultirateLoss, leave: int) -> Array:
    """The free units that a call of one class needs, to change to each. Giving some back needs none."""
    more = model.demands - model.demands[leave]
    return np.where(more > 0, more + model._reserved, 0)


def chain(model: MultirateLoss) -> MultirateResult:
    """Solve the balance equations of every state."""
    from scipy.sparse.csgraph import breadth_first_order

    states, changes = States(model.capacity, model.demands), model._changes
    admitted = states.fits(model.demands + model._reserved) * model.arrival_rates
    moves: Any = sum(states.moves(rates, None, i) for i, rates in enumerate(admitted.T))
    for i, ending in enumerate((states.calls * model.service_rates).T):
        fits = states.fits(_needs(model, i))
        moves += states.moves(ending * (max(1 - changes[i].sum(), 0) + ~fits @ changes[i]), i, None)
        for j in np.flatnonzero(changes[i]).tolist():
            if j != i:
                moves += states.moves(ending * changes[i, j] * fits[:, j], i, j)
    reached = np.sort(breadth_first_order(moves, 0, return_predecessors=False))
    moves, law = moves[reached][:, reached], np.zeros(len(states.used))
    loads = model.approximate("class-change-fixed-point").attempts / model.service_rates
    guess = states.product_form(np.maximum(loads, 1e-300))[reached]
    law[reached] = _steady(moves, guess, len(reached) / (states.calls[reached].max() + 1))
    outflow = law[reached] * moves.sum(axis=1)
    residual = float(np.abs(law[reached] @ moves - outflow).max() / max(outflow.max(), 1e-300))
    if not residual < 1e-8:
        raise ConvergenceError("rounding has spoilt the balance equations; use .approximate(...) or qt.simulate")
    return _measured(model, "chain", states, law, residual)


def _steady(moves: Any, guess: Array, cut: float) -> Array:
    """The stationary law of an irreducible chain. `cut` is about how many states divide it in two."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if len(guess) == 1:
        return np.ones(1)
    into, leaving = sparse.csr_array(moves.T), moves.sum(axis=1)
    if cut > _NARROW:
        from ._kernels import gauss_seidel

        law = guess + 1e-280
        if gauss_seidel(into.indptr, into.indices, into.data, leaving, law, min(_SWEEP_WORK // into.nnz, 5000)):
            return law
        if cut > _WIDE:
            raise ConvergenceError("the classes differ too much in speed for a chain of this size; use qt.simulate")
    # Pin a likely state. What is left is an M-matrix, which needs no pivoting and keeps small entries accurate.
    others = np.arange(len(guess)) != guess.argmax()
    system = (sparse.diags_array(leaving) - into)[others][:, others].tocsc()
    factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    law = np.ones(len(guess))
    law[others] = factors.solve((into @ ~others)[others])
    law = np.abs(law)  # if the pinned state is rare after all, rounding may flip the sign of all the others
    return law / law.sum()


def _measured(model: MultirateLoss, method: str, states: States, law: Array, residual: float) -> MultirateResult:
    loss = np.minimum(law @ ~states.fits(model.demands + model._reserved), 1)
    attempts, failures = model.arrival_rates.copy(), model.arrival_rates * loss
    for i in np.flatnonzero(model._changes.any(axis=1)).tolist():
        ending = law * states.calls[:, i] * model.service_rates[i]
        attempts += ending.sum() * model._changes[i]
        failures += ending @ ~states.fits(_needs(model, i)) * model._changes[i]
    return MultirateResult(
        model=model,
        method=method,
        loss=loss,
        attempts=attempts,
        attempt_loss=np.where(attempts > 0, share(failures, attempts), loss),
        calls=law @ states.calls,
        busy=Tabulated(np.bincount(states.used, law)),
        residual=residual,
    )
