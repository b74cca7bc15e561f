"""A jump of fixed size, which users state as a narrow peak of the density."""

import numpy as np
import pytest
from scipy.stats import norm

from bsde_cfft import BSDE, ConvergenceError, solve


def jumping(density):
    return BSDE(np.cos, volatility=0.2, maturity=1, jumps=density)


def exact(exponent):
    """E cos X, by the Levy-Khintchine formula. `exponent` is the integral of exp(i j) - 1."""
    return np.exp(exponent - 0.02).real


NORMALS = {  # rows of the rate, the mean and the standard deviation
    "a round size": [(2, 1, 1e-5)],
    "a size that is not round": [(2, -0.7368213, 1e-5)],
    "the log of a round factor, on a broad density": [(1, 0, 0.5), (0.01, np.log(0.85), 1e-6)],
    "two, of which one is round": [(2, 1, 1e-5), (1, -0.4142135, 1e-6)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NORMALS)
def test_a_narrow_peak_is_found(name):
    parts = NORMALS[name]
    problem = jumping(lambda j: sum(rate * norm.pdf(j, m, s) for rate, m, s in parts))
    exponent = sum(rate * np.expm1(1j * m - s * s / 2) for rate, m, s in parts)
    assert abs(solve(problem, 1e-8).y0 - exact(exponent)) < 1e-8


@pytest.mark.slow
def test_a_narrow_box_that_begins_at_a_round_size_is_found():
    problem = jumping(lambda j: 2e6 * ((j > 0.5) & (j < 0.500001)) + norm.pdf(j))
    exponent = 2 * np.expm1(0.5000005j) + np.expm1(-0.5)
    assert abs(solve(problem, 1e-7).y0 - exact(exponent)) < 1e-7


@pytest.mark.slow
def test_the_rounding_of_a_peak_counts_as_an_error():
    with pytest.raises(ConvergenceError, match="narrow peak") as caught:
        solve(jumping(lambda j: 1e9 * (np.abs(j - 0.5) < 1e-9)), 1e-9)
    best = caught.value.solution
    assert abs(best.y0 - exact(2 * np.expm1(0.5j))) < best.error


@pytest.mark.parametrize(
    "density",
    [lambda j: 2.0 * (j == 1), lambda j: (np.abs(j - 1) < 0.5) / np.abs(j - 1)],
    ids=["a point", "a pole"],
)
def test_a_peak_that_cannot_be_integrated_is_refused(density):
    with pytest.raises(ValueError, match=r"jumps has a peak at j=1 .*norm.pdf\(j, 1"):
        solve(jumping(density))


def test_pieces_that_share_an_end_are_no_peak():
    problem = jumping(lambda j: 1.0 * ((j >= 0) & (j <= 1)) + ((j >= 1) & (j <= 2)))
    assert abs(solve(problem, 1e-8).y0 - exact(np.expm1(2j) / 1j - 2)) < 1e-8


def test_a_density_in_which_no_mass_is_found_warns_once():
    with pytest.warns(UserWarning, match="jumps is 0 at every size.*jumps=None") as caught:
        solve(jumping(lambda j: 1e12 * (np.abs(j - 0.7368213) < 1e-12)))
    assert [each.filename for each in caught] == [__file__]
