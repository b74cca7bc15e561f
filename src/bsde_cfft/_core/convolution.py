"""The paper's two conditional expectations, as parts for a scheme of the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, NotFiniteError, all_finite, evaluate, instance, number, numbers
from .._numerics.memory import retain_heap
from .._problem import BSDE, Grid, dimension
from .binding import bind, check_parts
from .guard import Guard
from .one_dimension import OneDimension
from .schemes import BalancedShift, BoundaryScheme
from .several_dimensions import SeveralDimensions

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
        Any part that would not be applied, such as barriers, is refused. In two or three
        dimensions the drift and the volatility must be constant.
    grid : Grid, or one for each axis
    boundary : BalancedShift, ExponentialShift, LinearShift or MirroredEnds, or one for each axis
        `LinearShift` takes only one dimension, and a constant drift and volatility.

    Attributes
    ----------
    x : ndarray, shape (grid.intervals + 1,)
        The nodes, read-only. The middle one, ``x[grid.intervals // 2]``, is x0. In d dimensions x
        and z have a further first axis of length d, and y has the shape of ``x[0]``.
    """

    def __init__(
        self,
        problem: BSDE,
        grid: Grid | Sequence[Grid],
        boundary: BoundaryScheme | Sequence[BoundaryScheme] = _BALANCED,
    ) -> None:
        check_parts("Convolution", problem)
        self._problem = problem
        self._basis = bind(problem, grid, boundary)
        self.x: Array = self._nodes.x
        self.x.setflags(write=False)
        retain_heap(self.x.nbytes)

    def terminal(self, integrate_kinks: bool = False) -> tuple[Array, Array]:
        """Y and Z at maturity: g, and the volatility times its slope by a central difference.

        A kink of g that is sampled, as in the paper, leaves an error of the order of the squared
        spacing, and a jump one of the spacing. With `integrate_kinks`, the eight nodes around each
        hold instead the values whose expectations are those of g and of its Z, to eighth order.
        Z then includes the point mass of a jump. Kinks need not be declared, and those within eight
        cells of an end stay sampled. It is for one dimension.
        """
        instance("integrate_kinks", integrate_kinks, (bool, np.bool_), "True or False")
        return self._nodes.terminal(integrate_kinks)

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
        with np.errstate(all="ignore"):  # an overflow is reported as an error instead
            mean, z = self._nodes.expect(y, dt, None if t is None else self._time(t))
            if not all_finite(mean):
                self._guard.check_blow_up(y)
                raise ValueError(
                    f"The expectation overflows, with dt={dt:g} and y as large as "
                    f"{np.abs(y).max():g}; take shorter steps."
                )
            self._guard.see_expectation(y, mean, dt)
        return mean, z

    def driver(self, t: float, y: ArrayLike, z: ArrayLike) -> Array:
        """f(t, x, y, z) - discount y at the nodes. It is zero for a problem that has neither."""
        t, y, z = self._time(t), self._at_nodes("y", y), self._at_nodes("z", z)
        with np.errstate(all="ignore"):
            try:
                total = self._driver(t, y, z)
            except NotFiniteError:
                self._guard.check_blow_up(y, z)
                raise
            self._guard.see_driver(t, y)
        return total

    def _driver(self, t: float, y: Array, z: Array) -> Array:
        # The user's functions take the points on one axis. They get read-only views.
        problem, shape = self._problem, y.shape
        x, y, z = (each.reshape(*each.shape[: -len(shape)], -1) for each in (self.x, y, z))
        discount: Any = problem.discount
        total = -y * (evaluate("discount", discount, y, t, x) if callable(discount) else discount)
        if problem.driver is not None:
            total += evaluate("driver", problem.driver, y, t, x, y, z)
        return total.reshape(shape)

    @cached_property
    def _nodes(self) -> OneDimension | SeveralDimensions:
        kind = OneDimension if dimension(self._problem) == 1 else SeveralDimensions
        return kind(self._problem, self._basis)

    @cached_property
    def _guard(self) -> Guard:
        nodes = self._nodes
        g, _ = nodes.terminal(False)
        return Guard(g, nodes.has_shift, nodes.deviations_to_an_end(), self._longest_step)

    def _longest_step(self) -> float:
        """Past this, Euler's step of the driver is unstable at maturity: in y, or else in z."""
        t, (y, z) = self._problem.maturity, self.terminal()
        h = _NUDGE * (1 + np.abs(y))
        try:
            f = self._driver(t, y, z)
            in_y, in_z = (self._driver(t, y + h, z) - f) / h, (self._driver(t, y, z + h) - f) / h
        except NotFiniteError:  # a driver may be singular at maturity
            return np.inf
        return 1 / np.maximum(np.abs(in_y) / 2, in_z**2).max()

    def _time(self, t: float) -> float:
        t, maturity = number("t", t), self._problem.maturity
        if not -_ROUNDING <= t / maturity <= 1 + _ROUNDING:
            raise ValueError(f"t={t:g} is out of range; pass a time from 0 to {maturity:g}.")
        return min(max(t, 0.0), maturity)

    def _at_nodes(self, name: str, values: ArrayLike) -> Array:
        array = np.asarray(values)
        shape = self.x.shape[1:] if name == "y" and self.x.ndim > 1 else self.x.shape
        if array.shape != shape:
            raise ValueError(
                f"{name} has shape {array.shape}; pass shape {shape}, as terminal() returns it."
            )
        if array.dtype == bool:  # an indicator
            return array.astype(float)
        return array if array.dtype == float and all_finite(array) else numbers(name, array)

    def __getstate__(self) -> dict[str, Any]:
        """What is made on first use is left out of a pickle."""
        return {name: vars(self)[name] for name in ("_problem", "_basis", "x")}

    def __repr__(self) -> str:
        axes = self.x if self.x.ndim > 1 else [self.x]
        box = " x ".join(f"[{x.min():g}, {x.max():g}]" for x in axes)
        return f"Convolution({' x '.join(map(str, axes[0].shape))} nodes on {box})"
