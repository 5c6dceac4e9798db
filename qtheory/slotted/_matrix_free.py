"""The pole method without its matrix, for up to four million phases.

Equation j asks that ``b @ g_j(z_j) = 0``, where g_j(z) is a Kronecker product of one eigenvector per source. At one z,
all the products ``b @ g_j(z)`` cost little more than reading b. They are smooth in z, so a few Chebyshev nodes give
them at every pole. Only the sparse, large poles are treated one by one. GMRES then needs no more than that product.

The unknown is b in the eigenvectors at a typical pole, scaled so that they are orthonormal. In that basis most
equations are nearly rows of the identity, and an LU factorisation takes care of the others.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import ConvergenceError
from ..traffic._eigen import on_off_eigen
from ..traffic._kinds import OnOff
from ._kronecker import lumped_columns, lumped_power, merged, row_products, times
from ._moments import MomentFormulas
from ._poles import Poles, on_off_kinds, require
from ._roots import roots

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer

MOST_PHASES = 2**22

#: So many of the largest poles are always taken one by one. A node costs about as much as `_NODE` such poles.
_LARGEST, _NODE = 384, 80
_PROBES, _MOST_NODES = 48, 32
_RESTART, _RESTARTS = 40, 10


class _Basis:
    """Each kind's eigenvectors at any z, written in those at the point `centre`."""

    def __init__(self, kinds: list[tuple[OnOff, int]], centre: float) -> None:
        self.copies = [copies for _, copies in kinds]
        self.shape = tuple(copies + 1 for copies in self.copies)
        self._on, self._off, self._peak = np.array([on_off for on_off, _ in kinds]).T[:, :, None]
        # D(z) is self-adjoint with the weights pi * (1, p(z)), since a chain of two states is reversible.
        emitted = np.maximum(1 - self._peak + self._peak * centre, 0.01)
        self._weights = (np.stack([self._off, self._on * emitted], -1) / (self._on + self._off)[..., None])[..., None]
        self._vectors_at_centre = self._vectors(np.array([centre]))
        self._inverse = np.linalg.inv(self._vectors_at_centre)
        self._scales = [np.sqrt([float(math.comb(n, k)) for k in range(n + 1)]) for n in self.copies]

    def _vectors(self, z: Array, rest: Array | float = 0.0) -> Array:
        vectors = on_off_eigen(self._on, self._off, 1 - self._peak + self._peak * z, self._peak * (1 - z - rest))[1]
        signs = np.where(vectors[..., 1:, :] < 0, -1, 1)
        return vectors * signs / np.sqrt((self._weights * vectors**2).sum(axis=-2, keepdims=True))

    def turns(self, z: Array, rest: Array | float = 0.0) -> Array:
        """By kind, the 2 x 2 change of basis at each ``z + rest``."""
        return self._inverse @ self._vectors(z, rest)

    def products(self, z: Array) -> list[Array]:
        """The change of basis of all the sources together at each z, in factors."""
        parts = zip(self.turns(z), self.copies, self._scales, strict=True)
        return merged([lumped_power(turn, n) * scale[:, None] / scale for turn, n, scale in parts])

    def columns(self, rows: Array, z: Array, rest: Array) -> list[Array]:
        """By kind, its part of each of these equations at its own z."""
        parts = zip(self.turns(z, rest), self.copies, np.unravel_index(rows, self.shape), self._scales, strict=True)
        return [lumped_columns(turn, n, small) * scale * scale[small, None] for turn, n, small, scale in parts]

    def by_phase(self, unknown: Array) -> Array:
        """Back from this basis."""
        parts = zip(self._inverse, self.copies, self._scales, strict=True)
        return times(unknown, merged([lumped_power(inverse, n) * scale[:, None] for inverse, n, scale in parts]))


class _Panel(NamedTuple):
    """Some equations, and an interval that holds their poles."""

    rows: Array
    low: float
    high: float
    nodes: int = _PROBES

    def points(self) -> tuple[Array, Array]:
        """The Chebyshev nodes, and their angles."""
        angles = np.pi * (np.arange(self.nodes) + 0.5) / self.nodes
        return self.low + (self.high - self.low) * (1 + np.cos(angles)) / 2, angles


def _nodes_needed(basis: _Basis, panel: _Panel) -> int:
    """See how fast the Chebyshev series of some entries of the panel's equations fall off."""
    from scipy.fft import dct

    rows = panel.rows[np.linspace(0, len(panel.rows) - 1, 32).astype(int)]
    turns, entries = basis.turns(panel.points()[0]), np.ones((2, panel.nodes, len(rows)))
    for turn, copies, small in zip(turns, basis.copies, np.unravel_index(rows, basis.shape), strict=True):
        for entry, pair in zip(entries, [turn[:, 0], turn[:, [0, 1], [0, 1]]], strict=True):  # first, and diagonal
            entry *= pair[:, :1] ** (copies - small) * pair[:, 1:] ** small
    sizes = np.abs(dct(entries, axis=1)).max(axis=(0, 2)) / panel.nodes
    return 2 + int(np.flatnonzero(sizes > 1e-13 * sizes.max())[-1]) // 2 * 2


def _divide(basis: _Basis, z: Array, rows: Array) -> tuple[list[Array], list[_Panel]]:
    """Halve the interval until each part is quicker to interpolate, or to take pole by pole."""
    if len(rows) <= 4 * _NODE:
        return [rows], []
    own = z[rows]
    panel = _Panel(rows, own.min(), max(own.max(), own.min() + 1e-6))
    if (nodes := _nodes_needed(basis, panel)) > _MOST_NODES and panel.high - panel.low > 1e-5:
        lower = own < (panel.low + panel.high) / 2
        first, second = _divide(basis, z, rows[lower]), _divide(basis, z, rows[~lower])
        return first[0] + second[0], first[1] + second[1]
    return ([rows], []) if len(rows) <= nodes * _NODE else ([], [panel._replace(nodes=nodes)])


class _System:
    """The product of the matrix with a vector. The first of the `direct` rows are those of the largest poles."""

    def __init__(self, basis: _Basis, z: Array, rest: Array, direct: Array) -> None:
        self._basis, self._z, self._rest, self._direct = basis, z, rest, direct
        one = np.ones((len(direct), 1))
        columns = [one, *basis.columns(direct, z[direct], rest[direct]), one]
        half = 1 + int(np.argmin(np.abs(np.log(np.cumprod([1, *basis.shape])) - math.log(len(z)) / 2)))
        self._left, self._right = reduce(row_products, columns[:half]), reduce(row_products, columns[half:])
        self._panels: list[tuple[Array, list[Array], Array]] = []

    def interpolate(self, panels: list[_Panel]) -> None:
        """Take the other rows from these panels, by the barycentric formula."""
        self._panels.clear()
        for panel in panels:
            points, angles = panel.points()
            weights = self._z[panel.rows] - points[:, None]
            weights += self._rest[panel.rows]
            weights[weights == 0] = 1e-200
            np.divide((np.sin(angles) * (-1) ** np.arange(panel.nodes))[:, None], weights, out=weights)
            weights /= weights.sum(axis=0)
            self._panels.append((panel.rows, self._basis.products(points), weights))

    def corner(self, size: int) -> Array:
        """The block of the first so many direct rows and their columns."""
        first, second = np.divmod(self._direct[:size], self._right.shape[1])
        return self._left[:size, first] * self._right[:size, second]

    def __call__(self, unknown: Array) -> Array:
        image = np.empty_like(unknown)
        image[self._direct] = np.einsum("ij,ij->i", self._left @ unknown.reshape(self._left.shape[1], -1), self._right)
        for rows, products, weights in self._panels:
            total = np.zeros(len(rows))
            for node, weight in enumerate(weights):
                values = times(unknown, products, node).take(rows)
                values *= weight
                total += values
            image[rows] = total
        return image


def find(link: Multiplexer) -> Poles:
    """As `_poles.find`."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse.linalg import LinearOperator, gmres

    require(link, MOST_PHASES, "the matrix-free pole method")
    kinds, size = on_off_kinds(link.arrivals), link.arrivals.phases
    z, rest = roots(kinds, link.arrivals._background)
    order = np.argpartition(-z, min(_LARGEST, size - 1))
    top, others = np.sort(order[:_LARGEST]), np.sort(order[_LARGEST:])
    basis = _Basis(kinds, max(float(np.median(z)), 1e-3))
    direct, panels = _divide(basis, z, others)
    system = _System(basis, z, rest, np.concatenate([top, *direct]))
    system.interpolate(panels)
    corner, bar = lu_factor(system.corner(len(top)), check_finite=False), progress(None, "solving", _RESTART)

    def preconditioned(vector: Array) -> Array:
        vector = vector.copy()
        vector[top] = lu_solve(corner, vector[top], check_finite=False)
        return vector

    def step(vector: Array) -> Array:
        bar.update(bar.n < _RESTART)
        return system(preconditioned(vector))

    def solve(target: Array, rtol: float, restarts: int) -> Array:
        operator = LinearOperator((size, size), step, dtype=float)
        return preconditioned(gmres(operator, target, rtol=rtol, restart=_RESTART, maxiter=restarts)[0])

    target = np.append(1.0, np.zeros(size - 1))
    with bar:
        unknown = solve(target, 1e-11, _RESTARTS)
        # A refinement on other nodes. Two, in fact: the change that the second asks for shows the error of the first,
        # whether from rounding, from the interpolation or from stopping early.
        system.interpolate([panel._replace(nodes=panel.nodes + 2) for panel in panels])
        unknown += solve(target - system(unknown), 1e-4, 1)
        system.interpolate(panels)
        misfit = target - system(unknown)
        if not (residual := float(np.linalg.norm(misfit))) < 1e-7:
            raise ConvergenceError(f"the matrix-free pole method stopped at a residual of {residual:.0e}; simulate")
        both = [basis.by_phase(one) for one in (unknown, unknown + solve(misfit, 0.1, 1))]
    empty, moved = ((1 - link.load) * one / one.sum() for one in both)
    return Poles(z, empty, residual, None, *MomentFormulas(link.arrivals).judged(empty, moved))
