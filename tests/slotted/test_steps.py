"""The intermediate quantities that the chapters teach with: poles, transforms and transients."""

import numpy as np
import pytest
import reference
from reference import close

import qtheory as qt

SOURCES = [qt.IBP(0.2, 0.7, 0.6), qt.IBP(0.25, 0.5, 0.3), qt.Batches([0.9, 0.05, 0.05])]
LINK = qt.Multiplexer(SOURCES)
LAW = reference.multiplexer(SOURCES, 70).law
JOINT = np.array([[LAW[n, (a, b, 0)] for a in (0, 1) for b in (0, 1)] for n in range(70)])


@pytest.mark.parametrize("spectral", [False, True])
@pytest.mark.parametrize("z", [-0.5, 0.7, 1, 0.3 + 0.6j])
def test_the_transform_is_that_of_the_chain(z, spectral):
    assert LINK.transform()(z, spectral=spectral) == close(z ** np.arange(70) @ JOINT)


def test_moments_by_phase_and_in_all():
    transform = LINK.transform()
    assert transform.mean_by_phase() == close(np.arange(70) @ JOINT)
    assert (transform.mean(), transform.var()) == close(reference.moments(JOINT.sum(axis=1)))


def test_the_moment_formulas_hold_for_any_sources():
    general = qt.DBMAP([[[0.7, 0.1], [0.3, 0.3]], [[0.05, 0.05], [0.1, 0.1]], [[0.1, 0], [0, 0.2]]])
    link = qt.Multiplexer([general, qt.Cyclic(1, 7)] + [qt.PhaseGeom.from_bursts(0.1, [0.3, 0.7])] * 2)
    chain, transform = link.replace(capacity=500).solve().queue, link.transform()
    assert (transform.mean(), transform.var()) == close((chain.mean(), chain.var()))


def test_poles_are_roots_and_give_the_empty_vector():
    poles = LINK.poles()
    assert poles.empty == close(JOINT[0] @ LINK.arrivals.matrices[0])
    assert poles.empty.sum() == close(1 - LINK.load)
    assert len(set(poles.z)) == 4
    for z in poles.z:
        assert np.abs(LINK.arrivals.eigensystem(z).values - z).min() < 1e-14
    assert max(poles.residual, poles.error) < 1e-14
    with pytest.raises(qt.ModelError, match="0/0"):
        LINK.transform()(poles.z[1])


def test_the_determinant_is_that_of_the_eigenvectors():
    poles = LINK.poles()
    columns = []
    for z in poles.z:
        values, right, _ = LINK.arrivals.eigensystem(z)
        column = right[:, np.abs(values - z).argmin()]
        columns.append(column / np.abs(column).max())
    assert poles.log10_determinant == close(np.log10(abs(np.linalg.det(columns))))


def test_the_transient_law_by_hand_and_in_the_limit():
    link = qt.Multiplexer([qt.Batches([0.5, 0.25, 0.25])], capacity=3)
    assert link.transient(2).tolist() == [[1, 0, 0], [0.75, 0.25, 0], [0.6875, 0.25, 0.0625]]
    finite = LINK.replace(capacity=12, servers=2)
    assert finite.transient(400, start=10)[-1] == close(finite.solve().queue.pmf(np.arange(11)))


def test_the_bracket_bounds_the_error_and_the_change_does_not():
    link = qt.Multiplexer([qt.IBP(0.3, 0.9, 0.9)] * 3, capacity=60)
    exact = link.solve().queue.mean()
    assert link.solve("iteration", tol=1e-3).queue.mean() == close(exact, 1e-3)
    assert link.solve("iteration", tol=1e-3, stop="change").queue.mean() != close(exact, 0.05)
    with pytest.raises(qt.ConvergenceError, match="max_slots"):
        link.solve("iteration", max_slots=10)
