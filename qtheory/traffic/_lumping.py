"""The joint phase of several sources. Equal sources need only be counted, phase by phase."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement

import numpy as np

from .._types import Array


def lumped_size(phases: int, copies: int) -> int:
    """In how many ways `copies` equal sources can be spread over their phases."""
    return math.comb(copies + phases - 1, copies)


def _members(phases: int, copies: int) -> list[tuple[int, ...]]:
    """Each lumped phase as the sorted phases of its sources. With two phases, number k has k sources in phase 1."""
    return list(combinations_with_replacement(range(phases), copies))


def occupancy(phases: int, copies: int) -> Array:
    """How many sources are in each phase, for every lumped phase."""
    return np.array([np.bincount(members, minlength=phases) for members in _members(phases, copies)])


def _additions(phases: int, copies: int) -> tuple[Array, Array, Array]:
    """How the lumped phases of `copies` sources arise from those of one source fewer.

    Gives where one more source in each phase leads, and for each new lumped phase one way back: the phase of a source
    and the lumped phase of the others.
    """
    fewer = {members: index for index, members in enumerate(_members(phases, copies - 1))}
    more = {members: index for index, members in enumerate(_members(phases, copies))}
    joined = np.array([[more[tuple(sorted((*members, phase)))] for members in fewer] for phase in range(phases)])
    return joined, np.array([members[0] for members in more]), np.array([fewer[members[1:]] for members in more])


def _lump(matrices: Array, copies: int) -> Array:
    """Add one source at a time."""
    phases, lumped = matrices.shape[1], matrices
    for present in range(2, copies + 1):
        joined, own, others = _additions(phases, present)
        rest = lumped[:, others]
        lumped = np.zeros((len(rest) + len(matrices) - 1, len(own), len(own)))
        for k, target in zip(*np.nonzero(matrices.any(axis=1)), strict=True):
            lumped[k : k + len(rest), :, joined[target]] += matrices[k, own, target, None] * rest
    return lumped


def lump_slotted(matrices: Array, copies: int) -> Array:
    """The matrices of `copies` independent copies of a slotted source."""
    if copies == 1:
        return matrices
    transition = matrices.sum(axis=0)
    entering = transition.sum(axis=0)  # 0 for a phase so rare that every way into it has underflowed
    emissions = matrices.sum(axis=1) / np.where(entering > 0, entering, 1)
    if not np.allclose(transition * emissions[:, None], matrices, rtol=1e-14, atol=0):
        return _lump(matrices, copies)
    # The count depends only on the new phase, so phases and counts can be lumped apart, which is far cheaper.
    lumped = _lump(transition[None], copies)[0]
    counts = np.ones((1, 1))
    for present in range(1, copies + 1):
        _, own, others = _additions(len(transition), present)
        rest, counts = counts[:, others], np.zeros((len(counts) + len(matrices) - 1, len(own)))
        for k, chance in enumerate(emissions):
            counts[k : k + len(rest)] += chance[own] * rest
    return lumped * counts[:, None]


def join_slotted(first: Array, second: Array) -> Array:
    """The matrices of two independent slotted sources; the phase of the first is the more significant digit."""
    size = first.shape[1] * second.shape[1]
    joint = np.zeros((len(first) + len(second) - 1, size, size))
    for k, matrix in enumerate(second):
        joint[k : k + len(first)] += (first[:, :, None, :, None] * matrix[:, None, :]).reshape(-1, size, size)
    return joint


def convolve_copies(pmf: Array, copies: int) -> Array:
    """The distribution of the sum of `copies` independent counts, without the terms that underflow."""
    if copies <= 1:
        return pmf if copies else np.ones(1)
    half = convolve_copies(pmf, copies // 2)
    total = np.trim_zeros(np.convolve(np.convolve(half, half), pmf if copies % 2 else [1.0]), "b")
    return total / total.sum()


def lump_continuous(matrices: Array, copies: int) -> Array:
    """The rate matrices of `copies` independent copies of a continuous source: one source moves at a time."""
    phases = matrices.shape[1]
    if phases == 1:
        return copies * matrices
    joined, present = _additions(phases, copies)[0], occupancy(phases, copies)
    lumped = np.zeros((len(matrices), len(present), len(present)))
    for i, j in np.ndindex(phases, phases):
        lumped[:, joined[i], joined[j]] += matrices[:, i, j, None] * present[joined[i], i]
    return lumped


def join_continuous(first: Array, second: Array) -> Array:
    """The rate matrices of two independent continuous sources: Kronecker sums."""
    size = first.shape[1] * second.shape[1]
    joint = np.zeros((max(len(first), len(second)), size, size))
    joint[: len(first)] += np.kron(first, np.eye(second.shape[1]))
    joint[: len(second)] += np.kron(np.eye(first.shape[1]), second)
    return joint
