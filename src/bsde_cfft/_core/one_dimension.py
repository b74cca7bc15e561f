"""What a `Convolution` computes in one dimension."""

import math
from functools import partial

import numpy as np
from scipy import fft

from .._checks import Array
from .._functions import terminal_at
from .._problem import BSDE
from .._profile import exact_profile
from .basis import Basis
from .equation import GridEquation
from .frozen import frozen_step
from .kinks import integrated_values
from .mirror import MirrorBasis


class OneDimension:
    def __init__(self, problem: BSDE, basis: Basis) -> None:
        self.problem, self.basis, self.equation = problem, basis, GridEquation(problem, basis.x)
        self.x, self.has_shift = self.equation.x, not isinstance(basis, MirrorBasis)

    def deviations_to_an_end(self) -> float:
        """The distance from x0 to the nearest end, in standard deviations of X at maturity."""
        maturity = self.problem.maturity
        volatility = np.median(np.abs(self.equation.coefficients(maturity / 2)[1]))
        return self.basis.length / 2 / (volatility * math.sqrt(maturity))

    def terminal(self, integrate_kinks: bool) -> tuple[Array, Array]:
        problem, g = self.problem, partial(terminal_at, self.problem)
        profile = exact_profile(problem, problem.maturity, g, self.x)
        y, z = profile.y.copy(), profile.z
        if integrate_kinks:
            nodes, (values, slopes) = integrated_values(g, self.x, np.asarray(problem.kinks))
            volatility = np.broadcast_to(self.equation.coefficients(problem.maturity)[1], y.shape)
            y[nodes], z[nodes] = values, volatility[nodes] * slopes
        return y, z

    def expect(self, y: Array, dt: float, t: float | None) -> tuple[Array, Array]:
        if t is None and not self.equation.is_constant:
            name = "drift" if callable(self.problem.drift) else "volatility"
            raise TypeError(
                f"t=None, but {name} is a function of (t, x); pass the earlier end of the step, "
                "as in expect(y, dt, t)."
            )
        basis, generator = self.basis, self.equation.frozen(t or 0.0)
        shift = basis.fit(y)
        spectrum = fft.rfft(basis.damp(y, basis.x, shift)[:-1])
        if generator.varies:
            mean, slope = frozen_step(basis, spectrum, shift, generator, dt)
        else:
            mean, slope = basis.undo(*basis.multiply(spectrum, shift, generator, dt), 1)
        return mean, slope * self.equation.coefficients(t or 0.0)[1]
