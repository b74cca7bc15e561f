"""Where the process goes in several dimensions: a chart for each axis, and a cloud of paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import Array, ConvergenceError
from ..._functions import COEFFICIENTS
from ..._problem import BSDE, has_constant_coefficients
from ..plan.chart import Chart, Square, fit_chart
from ..survey.terrain import Edge, Kind, make_ruler
from ..survey.timeline import Timeline
from .frame import Frame, coefficient, raw_coefficient

_PATHS = 2000  # more give steadier tails, and the domain is checked anyway
_STEPS = (48, 2048)
_STEPS_PER_RATE = 4  # times the rate of mean reversion and the maturity, for Euler's stability
_RECORDS = 24
_CHART_SPAN = 5.0  # standard deviations
_ROOT = np.array([1e-6, 1e-8])  # of the distance to a zero: where its power is read


@dataclass(frozen=True)
class Cloud:
    """Samples of the chart's q."""

    times: Array
    q: Array  # shape (times, d, samples)
    covariance: Array  # that the noise alone adds up to


def chart_axis(problem: BSDE, axis: int, times: list[float]) -> tuple[Chart, tuple[Edge, Edge]]:
    """From the coefficients of that coordinate, along the line through x0."""

    def along(name: str, t: float, line: Array) -> Array:
        x = np.repeat(np.array(problem.x0)[:, None], len(line), axis=1)
        x[axis] = line
        row = raw_coefficient(problem, name, t, x)[axis]
        return (row if name == "drift" else np.linalg.norm(row, axis=0)) + 0 * line

    x0 = problem.x0[axis]
    if has_constant_coefficients(problem):
        return Chart(x0), (Edge(-np.inf, Kind.OPEN), Edge(np.inf, Kind.OPEN))
    drift, volatility = (partial(along, name) for name in COEFFICIENTS)
    alone = BSDE(np.cos, drift=drift, volatility=volatility, maturity=problem.maturity, x0=x0)
    ruler = make_ruler(alone, times)
    low = ruler.edges[0]
    if low.kind is Kind.ZERO:
        zero = float(np.round(low.x, 12))
        near, nearer = max(
            (volatility(t, zero + (x0 - zero or 1e-3) * _ROOT) for t in times), key=sum
        )
        if abs(near / nearer / np.sqrt(_ROOT[0] / _ROOT[1]) - 1) < 1e-3:
            return Square(x0, zero), (Edge(zero, Kind.ZERO), ruler.edges[1])
    span = ruler.clip(_CHART_SPAN * problem.maturity**0.5 * np.array([-1, 1]))
    return fit_chart(ruler, (span[0], span[1])), ruler.edges


def simulate(
    problem: BSDE, frame: Frame, edges: Sequence[tuple[Edge, Edge]], timeline: Timeline
) -> Cloud:
    """Euler steps with a fixed seed. They only place the grid, and no result depends on them."""
    maturity, x0 = problem.maturity, np.array(problem.x0)[:, None]
    d, rng = len(x0), np.random.default_rng(0)
    low, high = np.array([[edge.x for edge in pair] for pair in edges]).T[..., None]
    is_root = np.array([[isinstance(chart, Square)] for chart in frame.charts])
    h = 1e-6 * (np.abs(x0) + 1e-3)
    drifts = coefficient(
        problem, "drift", maturity / 2, x0 + np.column_stack([h * np.eye(d), 0 * h, 0 * h])
    )
    rate = np.abs(np.diag((drifts - drifts[:, -1:] + np.zeros((d, d + 2)))[:, :d]) / h[:, 0]).max()
    steps = int(np.clip(_STEPS_PER_RATE * rate * maturity, *_STEPS))
    times = np.union1d(np.linspace(0, maturity, steps + 1), timeline.edges)

    x, covariance = np.repeat(x0, _PATHS, axis=1), np.zeros((d, d))
    kept = set(np.linspace(0, len(times) - 1, _RECORDS + 1).astype(int).tolist())
    rows = [frame.to_chart(x)]
    for i, (t, dt) in enumerate(zip((times[1:] + times[:-1]) / 2, np.diff(times), strict=True), 1):
        drift, sigma = (coefficient(problem, name, float(t), x) for name in COEFFICIENTS)
        noise = rng.standard_normal((d, _PATHS // 2)) * dt**0.5
        move = drift * dt + (sigma * np.hstack([noise, -noise])).sum(axis=1)
        scale, bend = frame.stretch(x)
        sigma = np.nan_to_num(sigma / scale[:, None], posinf=0, neginf=0)
        covariance += np.einsum("ikp,jkp->ij", sigma, sigma) / sigma.shape[-1] * dt
        q = frame.to_chart(x) + move / scale - (sigma**2).sum(axis=1) / 2 * bend * dt
        x = np.where(is_root, low + np.abs(x + move - low), frame.from_chart(q))
        if not (inside := ((x > low) | is_root) & (x < high)).all():
            axis = int(np.argmin(inside.all(axis=1)))
            edge = edges[axis][bool((x[axis] >= high[axis]).any())]
            raise ConvergenceError(
                f"x[{axis}] reaches {np.round(edge.x, 12):.6g}, {edge.kind.value}. In {d} "
                "dimensions the only edge that the process may reach is a lower one at which "
                "the volatility vanishes like a square root; change variable, or shorten the "
                "maturity."
            )
        if i in kept:
            rows.append(frame.to_chart(x))
    return Cloud(times[sorted(kept)], np.array(rows), covariance)


def gaussian_cloud(problem: BSDE, frame: Frame) -> Cloud:
    """For coefficients that are constant in `frame`: the median, and the covariance."""
    maturity, (_, a, b) = (
        problem.maturity,
        frame.factors(problem, 0.0, np.array(problem.x0)[:, None]),
    )
    return Cloud(np.array([0, maturity]), np.array([0 * b, maturity * b]), 2 * maturity * a[..., 0])
