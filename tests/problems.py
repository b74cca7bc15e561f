"""Problems that several test files share."""

from decimal import Decimal

import numpy as np
import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft.gallery import GALLERY
from tests.references.closed import cev_call

AT_THE_MONEY = np.log(100)
CEV_VALUE = cev_call(100, 100, 1e-9, 2, 0.5, 1)  # of `cev` below


def gallery(name):
    return GALLERY[name].problem


def uncertainty(reference):
    """How far a reference may be from the truth, judged by how it is written.

    One with 5 to 12 significant digits was rounded, and is good to a unit of its last digit. A
    shorter one is exact and a longer one was computed, so both are good to round-off.
    """
    _, digits, exponent = Decimal(repr(float(reference))).normalize().as_tuple()
    return 10.0**exponent if 5 <= len(digits) <= 12 else 1e-13 * max(1, abs(reference))


def check(problem, y0, tolerance, z0=None, *, slack=None, **options):
    """Solve, and require that the tolerance is met and that the estimate covers the true error.

    `slack` is the uncertainty of `y0`. State it if a lattice or another solve gave that value.
    """
    s = solve(problem, tolerance, **options)
    assert abs(s.y0 - y0) <= tolerance
    assert s.error <= tolerance
    assert abs(s.y0 - y0) <= s.error + (uncertainty(y0) if slack is None else slack)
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


def cev(**changes):
    """A call with S = K = 100 and no interest, in the log-price."""
    return brownian(
        lambda x: np.maximum(100 * np.exp(x) - 100, 0),
        drift=lambda t, x: -0.02 * np.exp(-x),
        volatility=lambda t, x: 0.2 * np.exp(-x / 2),
        **{"kinks": [0], **changes},
    )
