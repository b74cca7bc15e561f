"""Where each coordinate of X can go, and in several dimensions the paths that show where it does.

The boundaries of an axis are found on the line through x0. Elsewhere the other coordinates may
carry X through what is a zero of the volatility on that line. They then act on it as noise does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._checks import Array, finite_or_zero
from ..._functions import COEFFICIENTS
from ..state.equation import Equation
from .boundaries import Kind
from .events import Afters
from .lamperti import Lamperti, transform
from .marginal import Marginal, marginal
from .paths import Drifts, SamplePaths, quantiles_of, simulate
from .quantiles import SCORES, Quantiles, trace
from .timeline import Timeline

_PROBES = 256  # paths that are moved onto a zero; more find a rarer crossing
_BEYOND = 1e-3  # of the distance from x0: where the functions must exist, for X to pass a zero
_ROUNDING = 1e-6  # of that distance: a smaller push by maturity is the error in the zero's place
_SINGULAR = 1e-9  # added to a correlation matrix, so that a perfect one has a Cholesky factor
RAYS = 48  # directions that are sampled in several dimensions; more find a narrower feature


@dataclass(frozen=True)
class StateSpace:
    """X under its own drift and diffusion. The lists have an entry for each axis."""

    equation: Equation
    timeline: Timeline
    processes: list[Marginal]
    lampertis: list[Lamperti]
    paths: SamplePaths | None  # in two or three dimensions, unless X is a Brownian motion

    @property
    def has_constant_coefficients(self) -> bool:
        """Whether the drift and the volatility were given as numbers."""
        return set(self.equation.functions).isdisjoint(COEFFICIENTS)

    @property
    def is_simulated(self) -> bool:
        """Whether the quantiles come from the paths, as they must unless those are Gaussian."""
        if not (paths := self.paths):
            return False
        return bool(paths.is_moved or paths.added or not self.has_constant_coefficients)

    @cached_property
    def loadings(self) -> Array:
        """Shape (d, d): the Cholesky factor of the correlation of the axes in w, at maturity."""
        if self.equation.d == 1:
            return np.ones((1, 1))
        if self.paths and self.is_simulated:
            rows = zip(self.lampertis, self.paths.x[-1], strict=True)
            covariance = np.cov([lamperti.w(x) for lamperti, x in rows])
        else:
            sigma = self.equation.sample("volatility", 0.0, self.equation.start)[..., 0]
            covariance = sigma @ sigma.T
        deviations = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(deviations, deviations)
        np.fill_diagonal(correlation, 1 + _SINGULAR)
        return np.linalg.cholesky(finite_or_zero(correlation))

    def quantiles(self, starts: Array, speeds: Array) -> list[Quantiles]:
        """Those of each axis, from `starts` and with `speeds` added to the drift.

        Both arguments are in w, and have the shape (d, scores).
        """
        found = []
        for axis, (lamperti, start) in enumerate(zip(self.lampertis, starts, strict=True)):
            if self.paths and self.is_simulated:
                q = quantiles_of(self.paths, axis, lamperti, start)
                q = replace(q, w=lamperti.clip(q.w + q.times[:, None] * speeds[axis]))
            else:
                q = trace(self.processes[axis], lamperti, self.timeline, start, speeds[axis])
            found.append(q)
        return found

    def under(self, added: Sequence[Drifts], after: Afters) -> list["StateSpace"]:
        """X under no added drift, which is branch 0, or under any branch of the `added` ones.

        By the comparison theorem, the least and the greatest drift bound that in one dimension.
        """
        equation, process = self.equation, self.processes[0]

        def branches(t: float, x: Array) -> Array:
            return np.vstack([np.zeros((1, equation.d, x.shape[-1])), *(f(t, x) for f in added)])

        def drift(extreme: Callable[..., Array], t: float, x: Array) -> Array:
            return process.at("drift", t, x) + extreme(branches(t, x)[1:, 0], axis=0)

        if equation.d > 1:
            paths = simulate(equation, self.lampertis, self.timeline, after, branches)
            return [replace(self, paths=paths)]
        bounds = (replace(process, drift=partial(drift, each)) for each in (np.min, np.max))
        return [replace(self, processes=[each]) for each in bounds]

    def rays(self, rows: Sequence[Array], scores: Array) -> Array:
        """Points x of shape (d, RAYS * len(scores)), at these scores along fixed random directions.

        `rows` holds the quantiles of each axis at one time, in w and of shape (len(SCORES),).
        """
        directions = np.random.default_rng(0).standard_normal((len(rows), RAYS))
        directions = self.loadings @ (directions / np.linalg.norm(directions, axis=0))
        return np.array(
            [
                lamperti.x(np.interp(np.outer(direction, scores).ravel(), SCORES, row))
                for lamperti, row, direction in zip(self.lampertis, rows, directions, strict=True)
            ]
        )


def state_space(equation: Equation, timeline: Timeline, after: Afters) -> StateSpace:
    diffusing = (*COEFFICIENTS, "driver") if equation.is_second_order else COEFFICIENTS
    times = timeline.times_for(*diffusing)
    processes = [marginal(equation, axis) for axis in range(equation.d)]
    lampertis = [transform(process, times) for process in processes]
    paths = None
    if equation.d > 1 and (equation.has("events") or not all(p.is_constant for p in processes)):
        paths = simulate(equation, lampertis, timeline, after)
        noises = [_noise_at_zeros(equation, paths, i, each) for i, each in enumerate(lampertis)]
        if any(noises):
            processes = [_with_noise(*each) for each in zip(processes, noises, strict=True)]
            lampertis = [transform(process, times) for process in processes]
            paths = simulate(equation, lampertis, timeline, after)
    return StateSpace(equation, timeline, processes, lampertis, paths)


def _noise_at_zeros(equation: Equation, paths: SamplePaths, axis: int, lamperti: Lamperti) -> float:
    """A volatility as strong as what carries X past the zeros of that axis, if anything does.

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
