"""Problems inside the assumptions of Theorem 3.1 on which the paper's scheme does not converge.

Each has no driver, so Euler's step is exact in time and Y at the start is a Gaussian mean. The
error there is a lower bound on the error along paths, which is what the theorem bounds.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ... import BSDE, ExponentialShift, LinearShift
from ..._core.schemes import BoundaryScheme
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .between import ExactSlopes
from .summary import attempt, least_intervals

_LENGTH = 10.0  # the paper's
_STEPS = (16, 64, 256, 1024)
_STRIKE = 100.0
_PUT = BSDE(
    lambda x: np.maximum(_STRIKE - np.exp(x), 0.0),
    drift=-0.5,
    volatility=1.0,
    maturity=1.0,
    x0=math.log(_STRIKE),
)
_PUT_VALUE = _STRIKE * (ndtr(0.5) - ndtr(-0.5))

# The missing term is compared with the error at each combination of these.
_DAMPINGS, _VOLATILITIES, _LENGTHS = (-3, -2, -0.5), (0.5, 1, 1.5), (6, 8, 10, 12, 14)
_FINE = 32  # times the N that the condition asks; the spacing then adds little to the error
_PERIODS = 5  # on each side of the grid; X reaches no further with a weight that counts
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(100)


def counterexamples(settings: Settings) -> Arrays:
    return _under_refinement(settings["damping"]) | _against_the_missing_term()


def _under_refinement(damping: float) -> Arrays:
    """The error of y0 as the steps and the spacing shrink together, with L fixed."""
    paper, cosine = ExponentialShift(damping), _cosine(1.0)
    raised = replace(cosine, terminal=lambda x: 2 + np.cos(x), obstacle=0.0)
    cases = {
        "cosine": (cosine, paper, math.exp(-0.5)),
        "cosine_2017": (cosine, LinearShift(), math.exp(-0.5)),
        "raised_cosine_floored": (raised, paper, 2 + math.exp(-0.5)),
        "put": (_PUT, paper, _PUT_VALUE),
        "put_floored": (replace(_PUT, obstacle=0.0), paper, _PUT_VALUE),
        "put_exact_slopes": (_PUT, ExactSlopes(damping), _PUT_VALUE),
    }
    errors = {
        name: np.abs([_y0(problem, boundary, steps, _LENGTH) - value for steps in _STEPS])
        for name, (problem, boundary, value) in cases.items()
    }
    return errors | {"n": np.array(_STEPS), "damping": np.array(damping), "L": np.array(_LENGTH)}


def _against_the_missing_term() -> Arrays:
    """The signed error of y0 for g = cos x on a fine grid, and the term that should equal it."""
    rows = []
    for damping, sigma, length in itertools.product(_DAMPINGS, _VOLATILITIES, _LENGTHS):
        y0 = _y0(_cosine(sigma), ExponentialShift(damping), _STEPS[0], length, _FINE)
        error, term = y0 - math.exp(-(sigma**2) / 2), missing_term(damping, sigma, length)
        round_off = np.finfo(float).eps * math.exp(abs(damping) * length / 2)  # of the damped g
        rows.append([damping, sigma, length, error, term, round_off])
    names = ("damping", "volatility", "length", "error", "predicted", "round_off")
    return {f"term_{name}": each for name, each in zip(names, np.transpose(rows), strict=True)}


def missing_term(damping: float, sigma: float, length: float) -> float:
    """E[(G - g)(X_T)] for g = cos x and T = 1, by quadrature. No FFT is taken.

    G is what the scheme takes g to be. With h = A exp(x) + B, it repeats exp(damping x) (g - h)
    with the period L, so G(x + kL) = h(x + kL) + exp(-damping k L) (g(x) - h(x)) for x on the grid.
    """
    ends = np.array([-length / 2, length / 2])
    across = np.exp(damping * ends) * [-1, 1]  # takes the damped difference between the two ends
    a = across @ -np.sin(ends) / (across @ np.exp(ends))
    b = across @ (np.cos(ends) - a * np.exp(ends)) / across.sum()

    x, moves = _NODES * length / 2, length * np.arange(-_PERIODS, _PERIODS + 1)[:, None]
    outside = x + moves
    continued = a * np.exp(outside) + b + np.exp(-damping * moves) * (np.cos(x) - a * np.exp(x) - b)
    density = np.exp(-((outside / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi))
    by_period = ((continued - np.cos(outside)) * density) @ _WEIGHTS * length / 2
    return float(np.delete(by_period, _PERIODS).sum())  # on the grid itself G is g


def _cosine(sigma: float) -> BSDE:
    return BSDE(np.cos, volatility=sigma, maturity=1.0)


def _y0(
    problem: BSDE, boundary: BoundaryScheme, steps: int, length: float, finer: int = 1
) -> float:
    """With `finer` times the least N that meets the condition. Infinite if it blows up."""
    least = least_intervals(length, problem.volatility, problem.maturity / steps)
    solution = attempt(problem, (steps, length, 2 * math.ceil(finer * least / 2)), boundary)
    return solution.y0 if solution else math.inf
