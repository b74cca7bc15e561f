"""Problems that several test files share."""

import numpy as np
import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft.paper._experiments.gallery import GALLERY

AT_THE_MONEY = np.log(100)


def gallery(name):
    return GALLERY[name].state()


def check(problem, y0, tolerance, z0=None):
    s = solve(problem, tolerance)
    assert abs(s.y0 - y0) <= tolerance
    assert s.error <= tolerance
    if z0 is not None:
        assert s.z0 == pytest.approx(z0, abs=10 * tolerance)
    return s


def brownian(terminal=np.cos, **changes):
    return BSDE(terminal, **{"volatility": 1.0, "maturity": 1.0, **changes})


def paper_option(side=1, **changes):
    """The problem of the paper's figures."""
    settings = {
        "driver": lambda t, x, y, z: -0.01 * y - 0.2 * z,
        "drift": 0.03,
        "volatility": 0.2,
        "x0": AT_THE_MONEY,
    }
    return brownian(lambda x: np.maximum(side * (np.exp(x) - 100), 0), **settings | changes)
