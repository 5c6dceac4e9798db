"""The pole method with one cyclic source (Pieloor 1996, sections 5.1 and 5.2), in each of the thesis's variants.

Its linear system is ill conditioned, which is why `solve` does not use it. Equal sources are not lumped here.
"""

from __future__ import annotations

import dataclasses
import math
import warnings
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ConvergenceError, ModelError, NotAvailableError, TooLargeError
from ...markov._internal import balance, solve_first_passage
from ...traffic import Cyclic
from ...traffic._internal import Kind, join_slotted, on_off_values
from .._core.limits import require_unlimited
from .._core.link import Link
from .._core.results import SlottedResult, two_moments
from .._exact import matrix_analytic, poles
from .._exact.moments import MomentFormulas

SOLVERS = ("lu", "svd", "multiprecision", "adaptive", "adaptive-probability", "one-cycle", "guess", "exact")

_MOST_UNKNOWNS, _MOST_PRECISE_UNKNOWNS = 2048, 400


def split(link: Link) -> tuple[Kind, list[Kind]] | None:
    """The one cyclic source and each of the IBPs, if that is all there is besides traffic with independent slots."""
    kinds = link._offered._kinds
    cyclic = [kind for kind in kinds if isinstance(kind.source, Cyclic)]
    rest = [kind for kind in kinds if kind not in cyclic]
    if len(cyclic) != 1 or not all(kind.on_off and (poles.suits(kind) or kind.on_off.peak == 1) for kind in rest):
        return None
    return cyclic[0], [dataclasses.replace(kind, copies=1) for kind in rest for _ in range(kind.copies)]


def unknowns(link: Link) -> float:
    """The size of the linear system; infinite where the method does not apply."""
    if link.capacity is not None or link.servers > 1 or (parts := split(link)) is None:
        return math.inf
    return parts[0].phases * (1 - parts[0].source.rate) * 2.0 ** min(len(parts[1]), 99)


class CyclicPoles:
    """The poles, and the empty-system vector by several solvers.

    A *cycle* is one choice of eigenvalue for each IBP, numbered by binary digits with 1 for the small eigenvalue. It
    has one pole for each silent slot of the period. It also stands for the phase in which just those IBPs are on.

    Attributes
    ----------
    z : ndarray, shape (cycles, period - burst)
        The poles. They are 0 for a cycle in which a source of peak 1 is on.
    residual : float
        The largest relative misfit of a pole. Above 1e-10, some pole was not found.
    """

    def __init__(self, link: Link) -> None:
        require_unlimited(link, "the cyclic pole method", one_server=True)
        if (parts := split(link)) is None:
            raise NotAvailableError(
                "the cyclic methods need one qt.Cyclic, as the outages or as a source, and otherwise IBPs with "
                "gamma >= 0 or sources with independent slots; use .solve()"
            )
        if unknowns(link) > _MOST_UNKNOWNS:
            raise TooLargeError(f"the cyclic pole method takes {_MOST_UNKNOWNS:,} unknowns; try 'cyclic-kth-order'")
        self._offered, (self._cyclic, self._ibps) = link._offered, parts
        self._period = len(self._cyclic.stationary)
        self._silent = round(self._period * (1 - self._cyclic.source.rate))
        self._up, self._down, self._peak = np.reshape([kind.on_off or () for kind in self._ibps], (-1, 3)).T
        self._bits = (np.arange(2 ** len(self._ibps))[:, None] >> np.arange(len(self._ibps))[::-1]) & 1
        self._cycles = np.flatnonzero(~(self._bits & (self._peak == 1)).any(axis=1))
        self._formulas = MomentFormulas(self._offered, [self._cyclic, *self._ibps])
        self.z = np.zeros((len(self._bits), self._silent), dtype=complex)
        self.z[self._cycles], self.residual = self._find()

    def _factors(self, z: Array, cycles: Array) -> tuple[Array, Array]:
        """The chosen eigenvalue of each IBP, and the generating function of the rest, at z[cycle, slot]."""
        large, small, _, _ = on_off_values(self._up, self._down, 1 + self._peak * (z[..., None] - 1))
        return np.where(self._bits[cycles, None], small, large), np.polyval(self._offered._background[::-1], z)

    def _find(self) -> tuple[Array, float]:
        """Solve ``z**silent = Omega(z)**period``, with one root of unity for each pole: iterate, then use Newton."""
        turns = np.exp(2j * np.pi * np.arange(self._silent) / self._silent)

        def image(z: Array) -> Array:
            own, rest = self._factors(z, self._cycles)
            return turns * np.exp((np.log(own).sum(axis=-1) + np.log(rest)) * self._period / self._silent)

        z = np.zeros((len(self._cycles), self._silent), dtype=complex)
        with np.errstate(all="ignore"):
            for step in range(60):
                moved, nudge = image(z), 1e-7 * np.abs(z)
                if step >= 20:
                    newton = z - (moved - z) / ((image(z + nudge) - moved) / nudge - 1)
                    moved = np.where(np.abs(newton) < 1, newton, moved)
                z, previous = np.nan_to_num(moved), z
                z[0, 0] = 1.0
                if (np.abs(z - previous) <= 1e-15 * np.abs(z)).all():
                    break
            return z, float(np.nan_to_num(np.abs(image(z) / z - 1), nan=np.inf).max())

    def _system(self, z: Array, own: Array, rest: Array, arithmetic: Any = None) -> Array:
        """Rows by (cycle, pole) and columns by (cycle, slot); conjugate poles give a real and an imaginary part."""
        down, peak, real, imaginary = arithmetic or (self._down, self._peak, np.real, np.imag)
        rows = (z / (own.prod(axis=-1) * rest)).reshape(-1, 1) ** np.arange(self._silent)
        ratios = down / (own - (1 - down) * (1 + peak * (z[..., None] - 1)))
        for ratio in ratios.reshape(len(rows), len(self._ibps)).T[::-1]:
            rows = np.hstack([rows, ratio[:, None] * rows])
        upper = np.tile(2 * np.arange(self._silent) <= self._silent, len(z))
        rows = np.where(upper[:, None], real(rows), imaginary(rows))
        return rows.reshape(len(z), self._silent, -1, self._silent)[:, :, self._cycles]

    @cached_property
    def _matrix(self) -> Array:
        if not self.residual < 1e-10:
            raise ConvergenceError("a pole of the cyclic model could not be placed; use .solve()")
        z = self.z[self._cycles]
        with np.errstate(all="ignore"):
            return self._system(z, *self._factors(z, self._cycles))

    def _solve(self, kept: Array, *, svd: bool = False) -> Array:
        from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

        matrix = self._matrix[kept][:, :, kept].reshape(len(kept) * self._silent, -1)
        target, solution = np.eye(len(matrix))[0] * (1 - self._offered.rate), np.full(len(matrix), np.nan)
        if np.isfinite(matrix).all():
            with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
                solution = np.linalg.lstsq(matrix, target, 1e-14)[0] if svd else lu_solve(lu_factor(matrix), target)
        return self._spread(solution, kept)

    def _spread(self, solution: Array, kept: Array) -> Array:
        empty = np.zeros(self.z.shape)
        empty[self._cycles[kept]] = solution.reshape(len(kept), -1)
        return empty

    def _adaptive(self, sizes: Array) -> Array:
        ranked = np.append(0, 1 + np.argsort(-sizes[self._cycles[1:]], kind="stable"))
        for count in range(len(ranked), 0, -1):
            empty = self._solve(np.sort(ranked[:count]))
            if (empty >= 0).all():
                break
        return empty

    def empty(self, solver: str = "lu", *, digits: int = 33) -> Array:
        """The empty-system vector, by cycle and silent slot. Rounding can make its entries negative.

        Parameters
        ----------
        solver : str
            ``"lu"``; ``"svd"``, without singular values below 1e-14 of the largest; ``"multiprecision"``, in so many
            `digits`; ``"adaptive"``, which drops the cycles with the smallest poles until no entry is negative;
            ``"adaptive-probability"``, which drops the least likely ones; ``"one-cycle"``, which keeps only the first;
            ``"guess"``, from a slot without cells; or ``"exact"``, from the first-passage matrix.

        Returns
        -------
        ndarray, shape (cycles, period - burst)

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 5.28-5.32.
        """
        everything = np.arange(len(self._cycles))
        match check.choice("solver", solver, SOLVERS):
            case "lu" | "svd":
                empty = self._solve(everything, svd=solver == "svd")
            case "multiprecision":
                empty = self._spread(self._precise(check.count("digits", digits, least=5)), everything)
            case "adaptive":
                empty = self._adaptive(np.abs(self.z).max(axis=1))
            case "adaptive-probability":
                empty = self._adaptive(self.empty("guess")[:, 0])
            case "one-cycle":
                empty = self._solve(everything[:1])
            case "guess":
                chances = np.reshape([kind.stationary @ kind.matrices[0] for kind in self._ibps], (-1, 2))
                silent = np.where(self._bits, chances[:, 1], chances[:, 0]).prod(axis=1)
                empty = np.outer(silent / silent.sum(), np.full(self._silent, (1 - self._offered.rate) / self._silent))
            case _:
                empty = self._exact()
        if not np.isfinite(empty).all():
            raise ConvergenceError(f"the linear system is singular for solver={solver!r}; use .solve()")
        return empty

    def _exact(self) -> Array:
        if not matrix_analytic.affordable(self._offered._most_cells, self._period * len(self._bits), 1):
            raise TooLargeError("the exact vector takes about 1,000 phases; use fewer sources or a shorter period")
        parts = [kind.matrices for kind in (self._cyclic, *self._ibps)]
        passage = solve_first_passage(reduce(join_slotted, parts, self._offered._background.reshape(-1, 1, 1))).G
        return (1 - self._offered.rate) * balance(passage, "G").reshape(self._period, -1)[: self._silent].T

    def _precise(self, digits: int) -> Array:
        from .multiprecision import refine_poles, solve_first_unit

        if self._matrix.shape[0] * self._silent > _MOST_PRECISE_UNKNOWNS or digits > 1000:
            raise TooLargeError(
                f"multiprecision takes {_MOST_PRECISE_UNKNOWNS} unknowns and 1,000 digits; use .solve()"
            )
        sources = np.column_stack([self._up, self._down, self._peak])
        starts, smalls = self.z[self._cycles], self._bits[self._cycles]
        z, factors, arithmetic = refine_poles(starts, smalls, sources, self._offered._background, self._period, digits)
        rows = self._system(z, factors[..., :-1], factors[..., -1], arithmetic)
        return solve_first_unit(rows.reshape(len(self._cycles) * self._silent, -1), digits) * (1 - self._offered.rate)

    def moments(self, empty: Array) -> tuple[float, float]:
        """The mean and the variance of the queue that follow from a vector, however wrong.

        Parameters
        ----------
        empty : array_like, shape (cycles, period - burst)
            As `empty` gives it.

        Returns
        -------
        mean, variance : float

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 5.10 and 5.11.
        """
        empty = check.points("empty", empty)
        if empty.shape != self.z.shape or not np.isfinite(empty).all():
            raise ModelError(f"empty must hold finite numbers, by cycle and silent slot: shape {self.z.shape}")
        full = np.zeros((self._period, len(self._bits)))
        full[: self._silent] = np.transpose(empty)
        mean, variance = self._formulas.terms(full.ravel())
        return float(mean.sum()), float(variance.sum())


def solve(solver: str, link: Link) -> SlottedResult:
    """The two moments that follow from one solver's empty-system vector."""
    return _from_vector(link, solver)


def solve_precisely(link: Link, *, digits: int = 33) -> SlottedResult:
    """The same in so many digits."""
    return _from_vector(link, "multiprecision", digits=digits)


def _from_vector(link: Link, solver: str, **options: int) -> SlottedResult:
    found = CyclicPoles(link)
    empty = found.empty(solver, **options)
    result = two_moments(link, f"the cyclic solver {solver!r}", *found.moments(empty))
    dropped = found.empty("guess")[~empty.any(axis=1)].sum() / (1 - link._offered.rate)
    if empty.min() < -1e-3:
        caution = f"rounding has spoilt the linear system: a probability came out as {empty.min():.2g}"
    elif dropped > 0.25:
        caution = f"the cycles that were dropped stand for about {dropped:.0%} of the empty slots"
    else:
        return result
    return dataclasses.replace(result, cautions=(caution,))
