"""The projection of an event on the polynomials of each cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsde_cfft._adaptive.discretise.spectral.projection import SAMPLED, CellAccuracy, project
from bsde_cfft._numerics.quadrature import POINTS, WEIGHTS

LEFT, ACCURACY = np.arange(4.0), CellAccuracy(misfit=1e-13, mass=1e-12, widest=1.0)
GAUSS = LEFT[:, None] + POINTS


@pytest.mark.parametrize("place", [1.37, 2 + 1e-4, 2.0])
@pytest.mark.parametrize("power", [0, 1], ids=["jump", "kink"])
def test_a_break_anywhere_in_a_cell_keeps_its_mass_and_its_moment(place, power):
    def function(x, _):
        return (x > place) * (x - place) ** power

    found, length = project(function, LEFT, 1.0, None, ACCURACY), 4 - place
    moments = [(found.values * (GAUSS - place) ** k @ WEIGHTS).sum() for k in (0, 1)]
    assert_allclose(moments, [length ** (power + k) / (power + k) for k in (1, 2)], atol=1e-10)
    assert not found.unresolved.size


def test_a_smooth_part_that_is_known_in_the_cells_is_interpolated_to_their_parts():
    smooth = np.sin(LEFT[:, None] + SAMPLED)
    found = project(lambda x, known: np.maximum(known, 0), LEFT, 1.0, smooth, ACCURACY)
    assert (found.values @ WEIGHTS).sum() == pytest.approx(2, abs=1e-10)


def test_wide_cells_are_split_so_that_a_narrow_spike_is_seen():
    def spike(x, _):
        return 1.0 * (np.abs(x - 1.5) < 0.01)

    found = project(spike, LEFT, 1.0, None, ACCURACY._replace(widest=0.1))
    assert (found.values @ WEIGHTS).sum() == pytest.approx(0.02, abs=1e-10)


def test_noise_is_reported_as_unresolved():
    rng = np.random.default_rng(0)
    found = project(lambda x, _: rng.random(len(x)), LEFT, 1.0, None, ACCURACY)
    assert found.unresolved[1].sum() > 1
