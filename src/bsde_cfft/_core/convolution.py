"""The paper's two conditional expectations, as parts for a scheme of the user's own."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._checks import Array, all_finite, evaluate, number, numbers
from .._functions import COEFFICIENTS, terminal_at
from .._numerics.memory import retain_heap
from .._problem import BSDE, Grid
from .._profile import exact_profile
from .basis import Generator
from .on_grid import check_on_grid
from .schemes import BalancedShift, BoundaryScheme

_BALANCED = BalancedShift()
_ROUNDING = 1e-9  # of the maturity: how far a sum of many steps may carry t past either end


class Convolution:
    """The conditional expectations, the driver and the terminal values of `problem` on `grid`.

    With them, this loop is the paper's Algorithm 1::

        c = Convolution(problem, Grid(10, 1024))
        y, z = c.terminal()
        for t in times:  # from maturity - dt down to 0
            mean, z = c.expect(y, dt)
            y = mean + dt * c.driver(t, mean, z)

    Every array has one entry for each node. No method changes its arguments, and each returns new
    arrays. An `obstacle` is **not** applied: end each step of the loop with
    ``y = np.maximum(y, problem.obstacle(t, c.x))``. Declared `kinks` are sampled, as in the paper.

    Parameters
    ----------
    problem : BSDE
        In one dimension, with a constant drift and volatility. Any other part that would not be
        applied, such as barriers, is refused.
    grid : Grid
    boundary : BalancedShift, ExponentialShift or LinearShift

    Attributes
    ----------
    x : ndarray, shape (grid.intervals + 1,)
        The nodes, read-only. The middle one, ``x[grid.intervals // 2]``, is x0.
    """

    def __init__(self, problem: BSDE, grid: Grid, boundary: BoundaryScheme = _BALANCED) -> None:
        check_on_grid("Convolution", problem, grid, boundary)
        for name in COEFFICIENTS:
            if callable(getattr(problem, name)):
                raise ValueError(
                    f"{name} is a function, and a Convolution needs it constant; pass a number, "
                    "or call solve_on_grid() or solve()."
                )
        self._problem, self._basis = problem, boundary._bind_to(problem, grid)
        self._generator = Generator(problem.volatility**2 / 2, problem.drift)
        self.x: Array = problem.x0 + self._basis.x
        self.x.setflags(write=False)
        retain_heap(self._basis.iv.nbytes)

    def terminal(self) -> tuple[Array, Array]:
        """Y and Z at maturity: g, and the volatility times its slope by a central difference."""
        problem = self._problem
        profile = exact_profile(problem, problem.maturity, partial(terminal_at, problem), self.x)
        return profile.y.copy(), profile.z

    def expect(self, y: ArrayLike, dt: float) -> tuple[Array, Array]:
        """E[y(X')] and E[y(X') dW] / dt, where X' is X a time `dt` after it was at each node.

        Neither is discounted. `y` may be any values at the nodes, such as Z or the driver. At
        ``dt=0`` the two are their limits, `y` and the volatility times its slope.
        """
        basis, y, dt = self._basis, self._at_nodes("y", y), number("dt", dt)
        if dt < 0:
            raise ValueError(
                f"dt={dt:g} is negative; pass the length of the step, such as {-dt:g}."
            )
        with np.errstate(all="ignore"):  # an overflow is reported as an error instead
            shift = basis.fit(y)
            spectrum = fft.rfft(basis.damp(y, basis.x, shift)[:-1])
            rows = basis.undo(*basis.multiply(spectrum, shift, self._generator, dt), 1)
            rows[1] *= self._problem.volatility
        if not all_finite(rows):
            raise ValueError(
                f"The expectation overflows, with dt={dt:g} and y as large as {np.abs(y).max():g}; "
                "take shorter steps."
            )
        return rows[0], rows[1]

    def driver(self, t: float, y: ArrayLike, z: ArrayLike) -> Array:
        """f(t, x, y, z) - discount y at the nodes. It is zero for a problem that has neither."""
        problem, x, t = self._problem, self.x, number("t", t)
        if not -_ROUNDING <= t / problem.maturity <= 1 + _ROUNDING:
            raise ValueError(
                f"t={t:g} is out of range; pass a time from 0 to {problem.maturity:g}."
            )
        t = min(max(t, 0.0), problem.maturity)
        # Views, for the driver's arguments are made read-only.
        y, z = self._at_nodes("y", y).view(), self._at_nodes("z", z).view()
        discount: Any = problem.discount
        total = -y * (evaluate("discount", discount, x, t, x) if callable(discount) else discount)
        if problem.driver is not None:
            total += evaluate("driver", problem.driver, x, t, x, y, z)
        return total

    def _at_nodes(self, name: str, values: ArrayLike) -> Array:
        array = np.asarray(values)
        if array.shape != self.x.shape:
            raise ValueError(
                f"{name} has shape {array.shape}; pass shape {self.x.shape}, which is one value "
                "for each node in x."
            )
        if array.dtype == bool:  # an indicator
            return array.astype(float)
        return array if array.dtype == float and all_finite(array) else numbers(name, array)

    def __repr__(self) -> str:
        return f"Convolution({len(self.x)} nodes on [{self.x[0]:g}, {self.x[-1]:g}])"
