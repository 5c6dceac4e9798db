import mpmath
import numpy as np
import pytest
from reference import close

import qtheory as qt

BURSTS = qt.PhaseGeom(0.3, [0.4, 0.6], [[0.5, 0.2], [0.1, 0.3]])
IBP = qt.IBP(0.2, 0.7, 0.6)


@pytest.mark.parametrize("z", [0.3, 1, 1.7, 0.4 + 0.5j])
@pytest.mark.parametrize("source", [IBP, qt.IBP(0.3, 0.8, -0.4), BURSTS, qt.Cyclic(4, 7), qt.Cyclic(3, 3)], ids=repr)
def test_the_eigensystem_rebuilds_the_transform(source, z):
    values, right, left = source.eigensystem(z)
    assert right * values @ left == pytest.approx(source.transform(z), abs=1e-12)
    assert left @ right == pytest.approx(np.eye(source.phases), abs=1e-12)
    assert abs(values[0]) == close(np.abs(values).max())
    assert z != 1 or values[0] == close(1)


def test_eigenvalues_of_a_superposition_are_products():
    values = qt.superpose([IBP, BURSTS]).eigensystem(0.6).values
    assert np.sort(values) == close(np.sort(np.kron(IBP.eigensystem(0.6).values, BURSTS.eigensystem(0.6).values)))


def test_a_defective_transform_is_refused():
    with pytest.raises(qt.NotAvailableError, match="no full set of eigenvectors"):
        qt.Cyclic(1, 4).eigensystem(0)


def test_two_state_derivatives_match_c146_to_c152():
    rate, peak, g = 0.2, 0.7, 0.6
    value, vector = IBP.perron_derivatives()
    gap = peak - rate
    assert value == close([1, rate, 2 * rate * gap * g / (1 - g), 6 * rate * gap * (gap * g - rate) * g / (1 - g) ** 2])
    assert vector[1] == close(np.array([-rate, gap]) * g / (1 - g))
    assert vector[2] == close(
        np.array([rate * (rate - (1 + g) * gap), gap * (gap * g - 2 * rate)]) * 2 * g / (1 - g) ** 2
    )


def test_phase_geom_derivatives_match_c54_and_c62():
    e1, e2 = (0.3 / 0.7 * BURSTS.burst_moment(n) / BURSTS.burst_length for n in (1, 2))
    value, vector = BURSTS.perron_derivatives()
    assert value[2] == close((e2 - e1 - 2 * e1**2) / (1 + e1) ** 3)
    assert vector[1, 0] == close((e1 - e2 + 2 * e1**2) / (2 * (1 + e1) ** 2))


def test_cyclic_derivatives_match_c96_to_c110():
    value, vector = qt.Cyclic(4, 16).perron_derivatives()
    assert value == close([float(mpmath.diff(lambda z: z**0.25, 1, n)) for n in range(4)])
    assert vector[:, 0] == close([1, (4 - 4 * 12 / 2) / 16, 3.59375])
