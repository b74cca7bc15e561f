"""The differences keep their second order at a wall. Refinement would hide the loss of it."""

import numpy as np
import pytest
from staging import QUIET, budget_of

from bsde_cfft import BSDE, SecondOrderBSDE, VectorBSDE
from bsde_cfft._adaptive.discretise.differences.method import differences
from bsde_cfft._adaptive.domain.find import find_domain, first_guess
from bsde_cfft._adaptive.examine.facts import examine
from bsde_cfft._adaptive.solve import equation_of
from bsde_cfft._adaptive.state.request import checked_request
from bsde_cfft._adaptive.trial import Level

pytestmark = QUIET
WALLS = np.array([0.0, 1.0])


def exact(t, x):
    return np.exp(x + t / 4)


def driver(t, x, y, z, gamma=None):
    """It reads the slope, and gamma if there is one. Both equal u on the solution."""
    u = exact(t, x)
    return -1.25 * u + 2 * (z - u) + (0 if gamma is None else (gamma - u) / 2)


@pytest.mark.parametrize("kind", [BSDE, SecondOrderBSDE, VectorBSDE])
def test_second_order_at_both_walls(kind):
    problem = kind(
        lambda x: np.array([exact(1, x)] * 2) if kind is VectorBSDE else exact(1, x),
        driver=driver,
        drift=0.5,
        volatility=1,
        maturity=1,
        x0=0.4,
        walls=WALLS,
        wall_driver=lambda t, x, y: np.where(x < 0.5, -1, 1) * exact(t, x) - (y - exact(t, x)),
    )
    equation = equation_of(problem)
    request = checked_request(equation, 1e-11)
    method = differences(
        examine(equation, request, find_domain(equation, request, first_guess(equation)))
    )
    trials = (method.run(Level(k, 2 * k), budget_of(1e9)) for k in (1, 2, 3))
    errors = np.array([np.abs(trial.now.y_at(WALLS) - exact(0, WALLS)) for trial in trials])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.25)
