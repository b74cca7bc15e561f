"""Find what a coarse discretisation would step over: jumps, kinks and narrow bumps."""

import numpy as np

from .._checks import Array, probe
from .._problem import BSDE
from .._quadrature import partition


def uneven_edges(low: float, high: float, panels: int) -> Array:
    """Panel edges that avoid round numbers, where a kink would go unnoticed."""
    edges = low + (high - low) / panels * np.arange(-0.381966, panels)
    edges[0], edges[-1] = low, high
    return edges


def sections(problem: BSDE, t: float, x: Array, y: Array, z: Array) -> list[Array]:
    """The values of those of the problem's functions that take a time."""
    names = [n for n in ("drift", "volatility", "obstacle") if callable(getattr(problem, n))]
    values = [probe(name, getattr(problem, name), x, t, x) for name in names]
    if problem.driver is not None:
        values.append(probe("driver", problem.driver, x, t, x, y, z))
    return values


def time_breaks(problem: BSDE, x: Array) -> Array:
    """The times at which any function has a kink or a jump at one of `x`."""
    y = np.abs(probe("terminal", problem.terminal, x, x)) + 0.1
    z = y * np.cos(np.arange(len(x)))

    def sample(times: Array) -> Array:
        return np.array([sections(problem, t, x, y, z) for t in times.tolist()]).reshape(
            len(times), -1
        )

    edges = uneven_edges(0, problem.maturity, 4)
    typical = np.abs(sample(edges)).max(axis=0, initial=0)
    mix = np.sqrt(np.arange(2, len(typical) + 2)) / np.where(typical > 0, typical, 1)
    breaks = partition(lambda times: sample(times) @ mix, edges, 1e-9, most=512).breaks
    return breaks[np.abs(breaks / problem.maturity - 0.5) < 0.5 - 1e-5]


def cells_to_see(problem: BSDE, x: Array, cells: int, tolerance: float) -> int:
    """Double `cells` until no function, sampled finely on `x`, hides a bump between two nodes."""
    values = np.array(sections(problem, 0.52 * problem.maturity, x, 0 * x, 0 * x))
    slack = 1e-9 * np.abs(values).max(axis=1, keepdims=True) + 1e-3 * tolerance
    while (stride := len(x) // cells) > 1:
        blocks = values[:, : len(x) // stride * stride].reshape(len(values), -1, stride)
        around = np.array([blocks[:, i : blocks.shape[1] - 3 + i, 0] for i in range(4)])
        low, high, inside = around.min(axis=0), around.max(axis=0), blocks[:, 1:-2]
        overshoot = np.maximum(inside.max(axis=2) - high, low - inside.min(axis=2))
        if not (overshoot > (high - low) / 2 + slack).any():
            break
        cells *= 2
    return cells
