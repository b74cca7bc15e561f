"""What the summary of a system hides from the domain: how its components act on each other.

Linearised, a system reads u_t + diffusion + B u_x + A u = 0, with matrices A and B. The eigenvalues
of B are the speeds at which values travel, and those of A the rates at which they grow and turn.
A can also multiply an error without any growth, by carrying it from a small component to a large
one. All of this is guessed from the terminal function, and estimate/guesses.py measures it on the
solution.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..._checks import Array, finite_or_zero
from ..state.equation import Unknowns
from ..state.system import System, linearised_rows
from .events import MAX_AMPLIFICATION, run
from .growth import rate_from_wall

_FRONT = 10.0  # times a likely size of Y: the most that a front from afar is taken to be
_ON_THE_WAY = np.array([0.0, 0.25, 0.5, 0.75, 1.0])  # parts of Y that a front passes through
_SECANT = 3e-2  # of the size of a component: a narrower step would take a root or a jump for growth
_SLOPE_STEP = 1e-4  # the same in z, where a longer step would take a bend for a drift
_WAVES = np.geomspace(1, 300, 20)  # radians to a standard deviation; more find a sharper peak
_DAMPED = 30.0  # e-folds from the size of Y to a negligible one, until both are known
_TIMES = (1e-4, 1e-2, 1.0)  # parts of the maturity at which the transfer of an error is read


class Gain(NamedTuple):
    growth: float  # the log of that by maturity
    amplification: float  # the factor by which an error can exceed it
    turning: float  # the angle through which the components rotate into each other by maturity


def speeds(system: System, t: float, x: Array, y: Array, slope: Array) -> Array:
    """Shape (2, points): the least and the greatest."""
    drifts, found = _diagonal(system.sample("drift", t, x)), []
    sigma = system.sample("volatility", t, x)
    for side in (-1, 1):
        by_z = _jacobians(system, t, x, Unknowns(y, sigma * slope), side)[1]
        values = _eigenvalues(by_z * sigma.T[:, None] + drifts)
        found += [values.real - np.abs(values.imag), values.real + np.abs(values.imag)]
    return np.array([np.min(found, axis=(0, 2)), np.max(found, axis=(0, 2))])


def guessed_gain(system: System, times: list[float], likely: Array, distant: Array) -> Gain:
    """From the terminal function at some `likely` points x, and some `distant` ones."""
    y, far = system.finite_terminal(likely), system.finite_terminal(distant)
    height = _FRONT * np.maximum(np.median(np.abs(y), axis=1, keepdims=True), 1.0)
    found = gain(
        system, times, np.append(likely, distant), np.hstack([y, far.clip(-height, height)])
    )
    return found._replace(amplification=found.amplification * _of_events(system, likely))


def gain(system: System, times: list[float], x: Array, y: Array, damped: float = _DAMPED) -> Gain:
    """Where Y has the values `y` at the points `x`, or a part of them.

    The rotation of a mode does not matter if the mode is `damped` by so many e-folds.
    """
    x, y = np.tile(x, len(_ON_THE_WAY)), np.hstack([part * y for part in _ON_THE_WAY])
    growth, transfer, turning = _at_walls(system, times, x, y), 1.0, 0.0
    for t in times if system.has("driver") or "discount" not in system.shared else ():
        discount = _diagonal(system.sample("discount", t, x))
        at = Unknowns(y, 0 * y)
        by_y, by_z = np.swapaxes([_jacobians(system, t, x, at, side) for side in (-1, 1)], 0, 1)
        sides = (by_y - discount) * system.maturity
        values = np.array([_eigenvalues(each) for each in sides])
        rates = values.real.max(axis=2)
        growth = max(growth, float(rates.min(axis=0).max()))  # a jump is steep on one side alone
        strongest = int(np.abs(sides[1]).sum(axis=(1, 2)).argmax())
        beyond = finite_or_zero(sides[1][strongest]) - max(rates[1, strongest], 0) * np.eye(
            system.m
        )
        norms = np.abs(expm(np.multiply.outer(_TIMES, beyond))).sum(axis=2)
        of_waves = _of_waves(system, t, x, sides, by_z)
        # No wider domain helps against a wave that grows in place, so it counts as amplifying too.
        transfer = max(transfer, finite_or_zero(norms).max(), np.exp(of_waves - growth))
        growth = max(growth, of_waves)
        angles = np.abs(values.imag * (values.real > -damped)).max(axis=2)
        turning = max(turning, angles.min(axis=0).max())
    # A mix of m rows also shows each of them m times too small.
    return Gain(growth, system.m * min(transfer, MAX_AMPLIFICATION), turning)


def _of_waves(system: System, t: float, x: Array, exponents: Array, by_z: Array) -> float:
    """The log of the growth of the fastest wave exp(ikx), where the coupling is strongest.

    `exponents` holds A times the maturity. It and `by_z` have an entry for each side of the
    differences. Components that diffuse unequally, or that drive each other through z, can make a
    wave grow although a constant does not.
    """
    points = np.unique([np.abs(each[1]).sum(axis=(1, 2)).argmax() for each in (exponents, by_z)])
    sigma = system.sample("volatility", t, x[points])
    b = by_z[:, points] * sigma.T[:, None] + _diagonal(system.sample("drift", t, x[points]))
    k = _WAVES.reshape(-1, 1, 1, 1, 1) / (np.abs(sigma).max() * system.maturity**0.5)
    symbols = exponents[:, points] + (1j * k * b - k**2 * _diagonal(sigma**2 / 2)) * system.maturity
    rates = _eigenvalues(symbols.reshape(-1, system.m, system.m)).real.max(axis=1)
    return rates.reshape(symbols.shape[:3]).min(axis=1).max()


def _at_walls(system: System, times: list[float], x: Array, y: Array) -> float:
    """The log of the growth that the wall driver causes, from the Y nearest to each wall."""
    walls, rates = system.walls[np.isfinite(system.walls)], [0.0]
    # The last copy of each point has the whole of Y.
    y = y[:, ::-1][:, np.abs(x[::-1, None] - walls).argmin(axis=0)]
    for t in times if "wall_driver" in system.functions else ():
        by_y, _ = _jacobians(system, t, walls, Unknowns(y, 0 * y), 1, "wall_driver")
        rates.append(rate_from_wall(system, t, walls, _eigenvalues(by_y).real.max(axis=1)).max())
    return max(rates) * system.maturity


def _jacobians(
    system: System, t: float, x: Array, at: Unknowns, side: int, name: str = "driver"
) -> tuple[Array, Array]:
    if name not in system.functions:
        return (np.zeros((len(x), system.m, system.m)),) * 2

    def driver(y: Array, z: Array, copies: int) -> Array:
        return system.sample(name, t, np.tile(x, copies), Unknowns(y, z))

    at = Unknowns(finite_or_zero(at.y), finite_or_zero(at.z))
    sizes = np.abs(at.y).max(axis=1, keepdims=True)
    unit = np.minimum(np.where(sizes > 0, sizes, 1.0), np.maximum(np.abs(at.y), 1.0))
    step = side * _SECANT * unit
    return linearised_rows(driver, at.y, at.z, step, _SLOPE_STEP * (step + side * np.abs(at.z)))


def _of_events(system: System, x: Array) -> float:
    """By how much the events multiply an error that differs from one component to the next."""
    total, pattern = 1.0, np.cos(np.pi * 0.9 * np.arange(system.m))[:, None]
    nudge = _SECANT * (float(np.abs(system.finite_terminal(x)).max()) or 1.0)
    for date, event in (system.problem.events or {}).items():
        guesses = system.finite_terminal, lambda x: system.finite_terminal(x) + nudge * pattern
        plain, nudged = (run(system, date, event, x, each).values for each in guesses)
        total *= max(float(finite_or_zero(np.abs(nudged - plain)).max()) / nudge, 1.0)
    return min(total, MAX_AMPLIFICATION)


def _diagonal(rows: Array) -> Array:
    """Of shape (points, m, m), from `rows` of shape (m, points)."""
    return rows.T[:, None] * np.eye(len(rows))


def _eigenvalues(matrices: Array) -> Array:
    matrices = finite_or_zero(matrices)
    is_triangular = not (np.triu(matrices, 1).any() and np.tril(matrices, -1).any())
    return np.diagonal(matrices, axis1=1, axis2=2) if is_triangular else np.linalg.eigvals(matrices)
