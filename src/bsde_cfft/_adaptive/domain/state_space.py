"""Where each coordinate of X can go, and in several dimensions the paths that show where it does.

The boundaries of an axis are found on the line through x0. Elsewhere the other coordinates may
carry X through what is a zero of the volatility on that line. They then act on it as noise does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._functions import COEFFICIENTS
from ..state.equation import Equation
from .boundaries import Kind
from .events import Afters
from .lamperti import Lamperti, transform
from .marginal import Marginal, marginal
from .paths import SamplePaths, simulate
from .timeline import Timeline

_PROBES = 256  # paths that are moved onto a zero; more find a rarer crossing
_BEYOND = 1e-3  # of the distance from x0: where the functions must exist, for X to pass a zero
_ROUNDING = 1e-6  # of that distance: a smaller push by maturity is the error in the zero's place


class StateSpace(NamedTuple):
    processes: list[Marginal]
    lampertis: list[Lamperti]
    paths: SamplePaths | None  # in two or three dimensions, unless X is a Brownian motion


def state_space(equation: Equation, timeline: Timeline, after: Afters) -> StateSpace:
    times = timeline.times_for(*COEFFICIENTS, *["driver"] * equation.is_second_order)
    processes = [marginal(equation, axis) for axis in range(equation.d)]
    lampertis = [transform(process, times) for process in processes]
    if equation.d == 1 or (not equation.has("events") and all(p.is_constant for p in processes)):
        return StateSpace(processes, lampertis, None)
    paths = simulate(equation, lampertis, timeline, after)
    noises = [_noise_at_zeros(equation, paths, axis, each) for axis, each in enumerate(lampertis)]
    if not any(noises):
        return StateSpace(processes, lampertis, paths)
    processes = [_with_noise(*each) for each in zip(processes, noises, strict=True)]
    lampertis = [transform(process, times) for process in processes]
    return StateSpace(processes, lampertis, simulate(equation, lampertis, timeline, after))


def _noise_at_zeros(equation: Equation, paths: SamplePaths, axis: int, lamperti: Lamperti) -> float:
    """A volatility that stands for what carries X past the zeros of that axis, if anything does.

    It is 0 too if the problem is not defined past them, for then they must stay boundaries.
    """
    noise, root = 0.0, equation.maturity**0.5
    for sign, end in zip((-1, 1), lamperti.boundaries, strict=True):
        if end.kind is not Kind.ZERO:
            continue
        distance = max(abs(end.x - lamperti.x0), lamperti.sigma * root)
        for t, x in zip(paths.times[::-4].tolist(), paths.x[::-4, :, :_PROBES], strict=True):
            if not _is_defined(equation, t, _moved(x, axis, end.x + sign * _BEYOND * distance)):
                return 0.0
            on = _moved(x, axis, end.x)
            drift, sigma = (equation.sample(name, t, on)[axis] for name in COEFFICIENTS)
            push = np.sqrt(np.mean(np.maximum(sign * drift * root, 0) ** 2 + (sigma**2).sum(0)))
            if push * root > _ROUNDING * distance:
                noise = max(noise, float(push))
    return noise


def _moved(x: Array, axis: int, to: float) -> Array:
    return np.where(np.arange(len(x))[:, None] == axis, to, x)


def _is_defined(equation: Equation, t: float, x: Array) -> bool:
    coefficients = (equation.sample(name, t, x) for name in COEFFICIENTS)
    is_finite = all(np.isfinite(each).all() for each in coefficients)
    return is_finite and bool(np.isfinite(equation.sample_terminal(x)).all())


def _with_noise(process: Marginal, noise: float) -> Marginal:
    def volatility(t: float, x: Array) -> Array:
        return np.hypot(process.at("volatility", t, x), noise)

    return replace(process, volatility=volatility) if noise else process
