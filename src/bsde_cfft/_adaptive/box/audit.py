"""The audit of ../audit.py, at scattered points of a box."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._checks import Array, Function, probe
from ..audit import ROUNDING, detail_effect, finer_than_the_grid
from ..findings import Finding, Trial
from ..plan.mesh import Leg
from .series import Axis, Series
from .survey import BoxSurvey

_PROBES = 20_000
_DETAIL_PROBES = 400  # each sums the whole series
_SLOPE_STEP = 1e-6  # standard deviations


def hidden_features(survey: BoxSurvey, trial: Trial, y0: float) -> Iterator[Finding]:
    problem, frame, maturity = survey.problem, survey.frame, survey.problem.maturity
    axes = [Axis(left, ds, int(cells), 0) for left, ds, cells, _ in trial.nodes(0.0)]
    shape, (left, ds, cells, _) = [axis.cells for axis in axes], np.array(axes).T[..., None]
    errors: dict[str, float] = {}
    for t in survey.moments[::3]:
        positions = np.clip((survey.typical(t, _PROBES) - left) / ds - 0.5, 0, cells - 1)
        nodes = frame.lattice(t, [axis.points() for axis in axes])
        x = np.hstack([nodes, frame.x(t, left + ds * (positions + 0.5))])
        fields = {}
        if problem.driver is not None:
            fields["driver"] = probe("driver", problem.driver, x[0], t, x, y0 + 0 * x[0], 0 * x)[
                None
            ]
        if not survey.placement.is_constant:
            scale = frame.stretch(x)[0]
            _, a, b = frame.factors(problem, t, x)
            # The chart of a root adds a pole, which the even mirror cancels.
            smooth = (
                np.abs(scale / np.abs(scale).max(axis=1, keepdims=True)).prod(axis=0)
                if np.isfinite(survey.placement.limits).any()
                else 1.0
            )
            fields |= {
                "drift": survey.size * b * smooth,
                "volatility": survey.size * np.einsum("iip->ip", a),
            }
        for name, rows in fields.items():
            split = nodes.shape[1]
            missed = [
                _unseen(row[:split].reshape(shape), positions, row[split:])
                for row in rows
                if row.size > 1
            ]
            errors[name] = max(errors.get(name, 0.0), maturity * float(np.sum(missed)) / _PROBES)
    return (finer_than_the_grid(name, error) for name, error in errors.items())


def _unseen(at_nodes: Array, positions: Array, values: Array) -> Array:
    """As in one dimension, but linear. `positions` has a row for each axis, in cells."""
    at_nodes, values = np.nan_to_num(at_nodes), np.nan_to_num(values)
    rough = ROUNDING * np.abs(at_nodes)
    for axis in range(at_nodes.ndim):
        rough += np.abs(ndimage.correlate1d(at_nodes, [1, -2, 1], axis, mode="nearest"))
    allowed = ndimage.map_coordinates(ndimage.maximum_filter(rough, 3), positions, order=0)
    fitted = ndimage.map_coordinates(at_nodes, positions, order=1)
    return np.maximum(np.abs(values - fitted) - allowed, 0)


def dropped_detail(survey: BoxSurvey, leg: Leg, true: Function, seen: Series) -> Finding:
    t, frame = leg.end, survey.frame
    s = survey.typical(t, _DETAIL_PROBES)
    steps = _SLOPE_STEP * np.eye(len(s))[..., None]
    x, y, gradient = frame.x(t, s), seen.at(s), seen.gradient(s)
    fine = true(x) - y
    fine_gradient = (
        np.array([true(frame.x(t, s + h)) - y - fine for h in steps]) / _SLOPE_STEP - gradient
    )
    sigma, a, _ = frame.factors(survey.problem, t * (1 - 1e-9), x)
    z, fine_z = ((sigma * each[:, None]).sum(axis=0) for each in (gradient, fine_gradient))
    cell_time = min(axis.ds**2 / (2 * float(a[i, i].mean())) for i, axis in enumerate(seen.axes))
    scale = np.mean(fine**2) / np.mean((fine_z**2).sum(axis=0))
    effect = detail_effect(survey.problem, leg, x, (y, z), (fine, fine_z), scale, cell_time)
    return finer_than_the_grid("an event" if leg.events else "terminal", float(effect.mean()))
