"""How the driver, and the coupling of an FBSDE, move and damp the solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array, evaluate, probe
from ..._problem import BSDE, FBSDE
from .fan import MEDIAN, Fan
from .terrain import Ruler

SHARED = 4.0  # a decay within this factor of the least counts as shared by all nodes
_STIFF, _VERY_STIFF = 8.0, 50.0
_WIDE = 3.0  # standard deviations
_CORE = np.linspace(-6, 6, 49)  # standard deviations
_INNER = slice(16, 33)  # two of them each way
_DISTANT = 6 * 1.1 ** np.arange(1, 97)  # to 5e4 of them
_DIFFERENCE = 1e-7  # relative step of a numerical derivative


@dataclass(frozen=True)
class Response:
    push: tuple[float, float] = (0.0, 0.0)  # the range of the drift in w that they add
    decay: tuple[float, float] = (0.0, 0.0)  # the range of |df/dy| times the maturity

    def is_wide(self, maturity: float, spread: float) -> bool:
        """Whether the pushes differ enough to build a front."""
        return (self.push[1] - self.push[0]) * maturity > _WIDE * spread

    def pushes(self, fan: Fan) -> tuple[float, float, float]:
        """The median takes the push that all nodes share, or else the middle of a wide range."""
        low, high = self.push
        return (
            low,
            (low + high) / 2
            if self.is_wide(fan.times[-1], fan.spread)
            else min(max(0.0, low), high),
            high,
        )

    @property
    def is_stiff(self) -> bool:
        return self.decay[1] > _STIFF

    @property
    def is_unevenly_stiff(self) -> bool:
        """Whether explicit steps would cost more than implicit ones."""
        return self.decay[1] - SHARED * self.decay[0] > _VERY_STIFF


def decoupled(problem: BSDE) -> BSDE:
    """A BSDE whose process spreads at least as an FBSDE's does. `respond` adds to its drift."""
    if not isinstance(problem, FBSDE):
        return problem
    x0, maturity = np.array([problem.x0]), problem.maturity
    y0 = evaluate("terminal", problem.terminal, x0, x0)
    eta, sigma = (
        abs(probe(name, getattr(problem, name), x0, maturity, x0, y0, 0 * y0)[0])
        for name in ("drift", "volatility")
    )
    unit = max(sigma * maturity**0.5, eta * maturity / 3) or 0.1 * (abs(problem.x0) or 1.0)
    around = x0 + unit * _CORE[_INNER]
    values = probe("terminal", problem.terminal, around, around)
    slope = float(np.nanmax(np.abs(np.diff(values) / np.diff(around)), initial=0))
    extremes = np.nanmin(values), np.nanmax(values)

    def drift(t: float, x: Array) -> Array:
        return probe("drift", problem.drift, x, t, x, y0 + 0 * x, 0 * x)

    def volatility(t: float, x: Array) -> Array:
        ys = [probe("terminal", problem.terminal, x, x), *(y + 0 * x for y in extremes)]
        states = [(y, 0 * x) for y in ys] + [(ys[0], z * sigma * slope + 0 * x) for z in (-1, 1)]
        values = [probe("volatility", problem.volatility, x, t, x, *state) for state in states]
        return np.fmax.reduce(np.abs(values))

    fields = dict(vars(problem))
    if callable(problem.drift):
        fields["drift"] = drift
    if callable(problem.volatility) or not problem.volatility:
        fields["volatility"] = volatility
    return BSDE(**fields)


def respond(problem: BSDE, plain: BSDE, ruler: Ruler, fan: Fan, times: list[float]) -> Response:
    """Differentiate the driver around the values that Y starts from. `plain` is decoupled."""
    if problem.driver is None and problem is plain:
        return Response()
    maturity, spread, centre = problem.maturity, fan.spread, fan.w[-1, MEDIAN]
    cover = fan.w[0, [0, -1]]
    w = np.unique(ruler.clip(centre + spread * _CORE + np.interp(_CORE, [-1, 1], cover)))
    x = ruler.x(w)
    y = _start(problem, x)
    pushes, decay = _pushes(problem, plain, ruler, times, x, y, np.gradient(y, x))
    # A push that grows in the tails would ask for an endless domain; the check on it decides.
    inner, slack = pushes[:, len(x) // 3 : 2 * len(x) // 3 + 1], _CORE[-1] * spread / maturity
    low, high = max(pushes.min(), inner.min() - slack), min(pushes.max(), inner.max() + slack)

    # A distant value counts if the push that it brings with it would carry the process there.
    here = ruler.x(np.array([centre]))
    for sign, end in zip((-1, 1), cover, strict=True):
        x = ruler.x(centre + end + sign * spread * _DISTANT)
        try:
            y = _start(problem, x)
            chord = np.nan_to_num((y - _start(problem, here)) / (x - here))
            pushes, _ = _pushes(problem, plain, ruler, times, x, y, chord)
        except (ArithmeticError, LookupError, ValueError):  # a function need not exist so far off
            continue
        toward = (sign * pushes).max(axis=0)
        arrives = toward * maturity > spread * (_DISTANT - _CORE[-1] / 2)
        if arrives.any() and not arrives[-1]:
            push = sign * min(toward[arrives].max(), 2 * spread * _DISTANT[arrives][-1] / maturity)
            low, high = min(low, push), max(high, push)
    return Response((float(low), float(high)), decay)


def _start(problem: BSDE, x: Array) -> Array:
    return probe("terminal", problem.terminal, x, x)


def _pushes(
    problem: BSDE, plain: BSDE, ruler: Ruler, times: list[float], x: Array, y: Array, slope: Array
) -> tuple[Array, tuple[float, float]]:
    """Rows of the added drift in w at each of `x`, and the range of the decay."""
    pushes, decays, maturity = [], [], problem.maturity
    for t in times:
        sigma = probe("volatility", plain.volatility, x, t, x)
        z, ys = sigma * slope, [y]
        if problem.driver is not None:
            # A source moves Y away from its terminal values, by about this much at most.
            source = probe("driver", problem.driver, x, t, x, 0 * x, 0 * x)
            h = _DIFFERENCE * (np.abs(y) + np.abs(z) + (np.nanmedian(np.abs(y)) or 1.0))
            f, by_y = _driver(problem, t, x, (y, z), (y + h, z))
            decay = np.nan_to_num(np.abs(by_y - f) / h, posinf=0) * maturity
            decays += [float(decay.min()), float(decay.max())]
            ys.append(y + np.nan_to_num(source) * maturity / (1 + decay))
            for each in ys:
                f, above, below = _driver(problem, t, x, (each, z), (each, z + h), (each, z - h))
                pushes += [sigma * (above - f) / h, sigma * (f - below) / h]
        if problem is not plain:
            frozen = probe("drift", plain.drift, x, t, x)
            coupled = [probe("drift", problem.drift, x, t, x, each, z) - frozen for each in ys]
            pushes += [0 * x, *coupled]
    rows: Any = np.array(pushes) / ruler.volatility(x)
    return np.nan_to_num(rows, posinf=0, neginf=0), (
        min(decays, default=0.0),
        max(decays, default=0.0),
    )


def _driver(problem: BSDE, t: float, x: Array, *states: tuple[Array, Array]) -> Array:
    points, (y, z) = np.tile(x, len(states)), np.concatenate(states, axis=1)
    return probe("driver", problem.driver, points, t, points, y, z).reshape(len(states), -1)
