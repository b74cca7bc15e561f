"""The paper's two conditional expectations, as parts for a scheme of the user's own."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._checks import Array, NotFiniteError, all_finite, evaluate, instance, number, numbers, probe
from .._functions import terminal_at
from .._numerics.memory import retain_heap
from .._problem import BSDE, Grid
from .._profile import exact_profile
from .equation import GridEquation
from .frozen import frozen_step
from .guard import Guard
from .kinks import integrated_values
from .mirror import MirrorBasis
from .on_grid import check_on_grid
from .schemes import BalancedShift, BoundaryScheme

_BALANCED = BalancedShift()
_ROUNDING = 1e-9  # of the maturity: how far a sum of many steps may carry t past either end
_NUDGE = 1e-6  # of the size of y or z, to difference the driver


class Convolution:
    """The conditional expectations, the driver and the terminal values of `problem` on `grid`.

    With them, this loop is the paper's Algorithm 1::

        c = Convolution(problem, Grid(10, 1024))
        y, z = c.terminal()
        for t in times:  # from maturity - dt down to 0
            mean, z = c.expect(y, dt, t)
            y = mean + dt * c.driver(t, mean, z)

    Every array has one entry for each node. No method changes its arguments, and each returns new
    arrays. An `obstacle` is **not** applied: end each step of the loop with
    ``y = np.maximum(y, problem.obstacle(t, c.x))``.

    The values that pass through `expect` and `driver` are watched. If they show that an instability
    has reached x0 there is a warning, and if they blow up a `ConvergenceError`.

    Parameters
    ----------
    problem : BSDE
        In one dimension. Any part that would not be applied, such as barriers, is refused.
    grid : Grid
    boundary : BalancedShift, ExponentialShift, LinearShift or MirroredEnds
        `LinearShift` takes no drift or volatility that is a function.

    Attributes
    ----------
    x : ndarray, shape (grid.intervals + 1,)
        The nodes, read-only. The middle one, ``x[grid.intervals // 2]``, is x0.
    """

    def __init__(self, problem: BSDE, grid: Grid, boundary: BoundaryScheme = _BALANCED) -> None:
        check_on_grid("Convolution", problem, grid, boundary)
        self._problem, self._basis = problem, boundary._bind_to(problem, grid)
        self.x: Array = problem.x0 + self._basis.x
        self.x.setflags(write=False)
        retain_heap(self._basis.iv.nbytes)

    def terminal(self, integrate_kinks: bool = False) -> tuple[Array, Array]:
        """Y and Z at maturity: g, and the volatility times its slope by a central difference.

        A kink of g that is sampled, as in the paper, leaves an error of the order of the squared
        spacing, and a jump one of the spacing. With `integrate_kinks`, the eight nodes around each
        hold instead the values whose expectations are those of g and of its Z, to eighth order.
        Z then includes the point mass of a jump. Kinks need not be declared, and those within eight
        cells of an end stay sampled.
        """
        instance("integrate_kinks", integrate_kinks, (bool, np.bool_), "True or False")
        problem, g = self._problem, partial(terminal_at, self._problem)
        profile = exact_profile(problem, problem.maturity, g, self.x)
        y, z = profile.y.copy(), profile.z
        if integrate_kinks:
            nodes, (values, slopes) = integrated_values(g, self.x, np.asarray(problem.kinks))
            volatility = np.broadcast_to(self._equation.coefficients(problem.maturity)[1], y.shape)
            y[nodes], z[nodes] = values, volatility[nodes] * slopes
        return y, z

    def expect(self, y: ArrayLike, dt: float, t: float | None = None) -> tuple[Array, Array]:
        """E[y(X')] and E[y(X') dW] / dt, where X' is X a time `dt` after it was at each node.

        Neither is discounted. `y` may be any values at the nodes, such as Z or the driver. At
        ``dt=0`` the two are their limits, `y` and the volatility times its slope.

        `t` is the earlier end of the step. It is needed if the drift or the volatility is a
        function, which is then frozen at `t` and at each node. That is a step of first order.
        """
        y, dt = self._at_nodes("y", y), number("dt", dt)
        if dt < 0:
            raise ValueError(
                f"dt={dt:g} is negative; pass the length of the step, such as {-dt:g}."
            )
        if t is None and not self._equation.is_constant:
            name = "drift" if callable(self._problem.drift) else "volatility"
            raise TypeError(
                f"t=None, but {name} is a function of (t, x); pass the earlier end of the step, "
                "as in expect(y, dt, t)."
            )
        with np.errstate(all="ignore"):  # an overflow is reported as an error instead
            rows = self._step(y, dt, 0.0 if t is None else self._time(t))
            if not all_finite(rows):
                self._guard.check_blow_up(y)
                raise ValueError(
                    f"The expectation overflows, with dt={dt:g} and y as large as "
                    f"{np.abs(y).max():g}; take shorter steps."
                )
            self._guard.see_expectation(y, rows[0], dt)
        return rows[0], rows[1]

    def driver(self, t: float, y: ArrayLike, z: ArrayLike) -> Array:
        """f(t, x, y, z) - discount y at the nodes. It is zero for a problem that has neither."""
        problem, x, t = self._problem, self.x, self._time(t)
        # Views, for the driver's arguments are made read-only.
        y, z = self._at_nodes("y", y).view(), self._at_nodes("z", z).view()
        discount: Any = problem.discount
        total = -y * (evaluate("discount", discount, x, t, x) if callable(discount) else discount)
        with np.errstate(all="ignore"):
            try:
                if problem.driver is not None:
                    total += evaluate("driver", problem.driver, x, t, x, y, z)
            except NotFiniteError:
                self._guard.check_blow_up(y, z)
                raise
            self._guard.see_driver(t, y)
        return total

    def _step(self, y: Array, dt: float, t: float) -> Array:
        """Rows of the mean and of Z."""
        basis, generator = self._basis, self._equation.frozen(t)
        shift = basis.fit(y)
        spectrum = fft.rfft(basis.damp(y, basis.x, shift)[:-1])
        if generator.varies:
            rows = frozen_step(basis, spectrum, shift, generator, dt)
        else:
            rows = basis.undo(*basis.multiply(spectrum, shift, generator, dt), 1)
        rows[1] *= self._equation.coefficients(t)[1]
        return rows

    @cached_property
    def _equation(self) -> GridEquation:
        return GridEquation(self._problem, self._basis.x)

    @cached_property
    def _guard(self) -> Guard:
        problem, basis = self._problem, self._basis
        volatility = np.median(np.abs(self._equation.coefficients(problem.maturity / 2)[1]))
        distance = basis.length / 2 / (volatility * math.sqrt(problem.maturity))
        g, has_shift = terminal_at(problem, self.x), not isinstance(basis, MirrorBasis)
        return Guard(g, has_shift, distance, self._longest_step)

    def _longest_step(self) -> float:
        """Past this, Euler's step of the driver is unstable at maturity: in y, or else in z."""
        problem, x, (y, z) = self._problem, self.x, self.terminal()

        def f(y: Array, z: Array) -> Array:
            total = probe("driver", problem.driver or 0.0, x, problem.maturity, x, y, z)
            return total - y * probe("discount", problem.discount, x, problem.maturity, x)

        h = _NUDGE * (1 + np.abs(y) + np.abs(z))
        in_y, in_z = (f(y + h, z) - f(y, z)) / h, (f(y, z + h) - f(y, z)) / h
        return 1 / np.nanmax(np.maximum(np.abs(in_y) / 2, in_z**2), initial=0.0)

    def _time(self, t: float) -> float:
        t, maturity = number("t", t), self._problem.maturity
        if not -_ROUNDING <= t / maturity <= 1 + _ROUNDING:
            raise ValueError(f"t={t:g} is out of range; pass a time from 0 to {maturity:g}.")
        return min(max(t, 0.0), maturity)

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

    def __getstate__(self) -> dict[str, Any]:
        """What is made on first use is left out of a pickle."""
        return {name: vars(self)[name] for name in ("_problem", "_basis", "x")}

    def __repr__(self) -> str:
        return f"Convolution({len(self.x)} nodes on [{self.x[0]:g}, {self.x[-1]:g}])"
