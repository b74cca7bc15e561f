"""The error that `RungeKutta4` makes at x0 because the volatility is larger elsewhere on the grid.

Its convolution takes the largest volatility, and its stages take the excess back. If one step of
that convolution smooths more than X does near x0, the stages cannot restore what it removed. The
run stays stable and smooth, and a doubling of the steps hardly changes it. So the error is
predicted instead: on each Fourier mode, the scheme's factor for the volatility at x0 is compared
with the exact one.
"""

import math

import numpy as np
from scipy import fft

from .._checks import Array
from .._problem import BSDE, Grid
from .._scalars import MAX_STEPS
from .._solution import Solution
from .equation import GridEquation
from .runge_kutta import etdrk4_step, etdrk4_weights
from .watch import NOTICEABLE

_TIMES = 8  # at which the volatility is read
_NEAR = 0.5  # standard deviations of X from x0, within which the error counts


def find_far_volatility(problem: BSDE, grid: Grid, solution: Solution) -> str | None:
    """A warning, if the largest volatility on the grid sets a noticeable error at x0."""
    x, steps, maturity = solution.x - problem.x0, solution.steps, problem.maturity
    equation = GridEquation(problem, x)
    times = maturity * (np.arange(_TIMES) + 0.5) / _TIMES
    diffusions = [equation.coefficients(t)[1] ** 2 / 2 for t in times.tolist()]
    here, largest = np.array([(each[len(x) // 2], each.max()) for each in diffusions]).T
    if np.array_equal(here, largest):
        return None
    is_near = np.abs(x) <= _NEAR * math.sqrt(2 * here.mean() * maturity) + (x[1] - x[0]) / 2
    # Y at t = 0 stands for what the driver adds to g.
    spectra = fft.dct([equation.terminal(x), solution.y], type=1)
    squares = (np.pi / grid.length * np.arange(len(x))) ** 2
    exact, size = np.exp(-here.mean() * maturity * squares), np.abs(solution.y[is_near]).max()

    def error(steps: int) -> float:
        factors = np.ones(len(x))
        for pair in set(pairs := list(zip(here.tolist(), largest.tolist(), strict=True))):
            one_step = _factors(*pair, squares, maturity / steps)
            factors *= np.abs(one_step) ** (steps * pairs.count(pair) / _TIMES)
        return np.abs(fft.idct(spectra * (factors - exact), type=1)[:, is_near]).max()

    if not (predicted := error(steps)) > NOTICEABLE * size:
        return None
    enough = 2 * steps
    while 2 * enough <= MAX_STEPS and error(enough) > NOTICEABLE * size / 2:
        enough *= 2
    return (
        f"y0={solution.y0:.6g} may be off by about {predicted:.0e}. The volatility is "
        f"{math.sqrt(2 * here.mean()):.3g} at x0, but reaches {math.sqrt(2 * largest.max()):.3g} "
        f"on this grid of length={grid.length:g}, and with steps={steps} that sets the error of "
        f"RungeKutta4. Pass steps={enough}, or stepper=Euler(), which takes each node's own."
    )


def _factors(here: float, largest: float, squares: Array, dt: float) -> Array:
    """What one step multiplies each mode by, given the squares of their frequencies."""
    weights, excess = etdrk4_weights(-largest * squares, dt), (largest - here) * squares
    return etdrk4_step(np.ones(len(squares)), 0, dt, weights, lambda _, t, u: excess * u, 0)
