"""Choose the frame of a box from where the process goes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

from ..._checks import Array
from ..._functions import COEFFICIENTS
from ..._problem import BSDE, has_constant_coefficients
from ..plan.chart import Square
from ..plan.layout import follow
from ..survey.timeline import Timeline
from .forward import Cloud, chart_axis, gaussian_cloud, simulate
from .frame import Frame, extremes, raw_coefficient

INSIDE = 0.98  # of the way from x0 to an edge, which itself may be singular
# A turn by irrational angles. No kink then runs along the grid, where its errors would add up.
_TURN = (
    expm(np.array([[0, -0.5536], [0.5536, 0]])),
    expm(np.cross(np.eye(3), [0.2903, 0.3817, 0.5536])),
)
_TAIL = 2.8  # the furthest score that the cloud measures well; the rest is in proportion
_NARROWEST = 0.5  # of a standard deviation: the least that each further score adds
_NEAR_EDGE = 15.0  # standard deviations, within which an edge must be a face of the box
_LEAST_TRAVEL = 2.0  # standard deviations, past which a grid with varying coefficients moves
_SINGULAR = 1e-9  # the least eigenvalue of a correlation that is inverted
_STRETCH = 3.0  # of the cloud, to look far out too
_FLAT = 1e-13
_STILL = 1e-6  # of x0: the width given to an axis along which nothing moves
_UNEVEN = 1.5  # a ratio of spreads at which a tight box is worth more than a turned one
_MOST_REVERTED = 1e-3  # of what the noise alone would spread


@dataclass(frozen=True)
class Placement:
    frame: Frame
    cloud: Cloud
    shear: Array  # the frame's matrix before it is turned, in which results are shown
    limits: Array  # of s, a row (low, high) for each axis; finite only if the matrix is diagonal

    @property
    def is_constant(self) -> bool:
        """Whether the coefficients are, in the frame."""
        return self.cloud.q.shape[-1] == 1

    def centre(self, t: float) -> Array:
        """The mean of q, as a column."""
        means = self.cloud.q.mean(axis=2).T
        return np.array([[np.interp(t, self.cloud.times, row)] for row in means]) * bool(t)

    def middle(self, t: float) -> Array:
        """The same in s."""
        return self.frame.inverse @ (self.centre(t) - self.frame.motion(t)[0])

    def clip(self, s: Array) -> Array:
        return np.clip(s, *(INSIDE * self.limits.T[..., None]))

    def x(self, t: float, offsets: Array) -> Array:
        """The points at these offsets in s from the mean."""
        return self.frame.x(t, self.clip(self.middle(t) + offsets))

    def tails(self) -> tuple[Array, Array]:
        """The range of the median of s, and what each further score adds to it on each side."""
        frame, cloud, d = self.frame, self.cloud, len(self.limits)
        if self.is_constant:
            return np.zeros((d, 2)), np.tile([-1.0, 1.0], (d, 1))
        s = frame.inverse @ (cloud.q - np.array([frame.motion(t)[0] for t in cloud.times]))
        low, median, high = np.quantile(s, ndtr([-_TAIL, 0, _TAIL]), axis=2)
        widths = np.column_stack([(median - low).max(axis=0), (high - median).max(axis=0)]) / _TAIL
        return extremes(median.T), np.maximum(widths, _NARROWEST) * [-1, 1]


def _is_flat(problem: BSDE, frame: Frame, cloud: Cloud) -> bool:
    """Whether the charts make the coefficients constant, as logarithms do for lognormal prices."""
    if any(isinstance(chart, Square) for chart in frame.charts):
        return False
    q = np.hstack(list(cloud.q))
    x = frame.from_chart(np.hstack([q, _STRETCH * q]))
    if not all(np.isfinite(raw_coefficient(problem, name, 0.0, x)).all() for name in COEFFICIENTS):
        return False
    _, a, b = frame.factors(problem, 0.0, x)
    return bool(max(np.ptp(a, axis=-1).max(), np.ptp(b, axis=-1).max()) <= _FLAT * np.abs(a).max())


def place(problem: BSDE, timeline: Timeline, moments: list[float], is_timed: bool) -> Placement:
    d, is_constant = len(problem.x0), has_constant_coefficients(problem)
    charts, edges = zip(*(chart_axis(problem, i, moments[::3]) for i in range(d)), strict=True)
    plain = Frame(charts, np.eye(d))
    if not is_constant:
        cloud = simulate(problem, plain, edges, timeline)
        is_constant = not is_timed and _is_flat(problem, plain, cloud)
    if is_constant:
        cloud = gaussian_cloud(problem, plain)
    covariance, means = cloud.covariance, cloud.q.mean(axis=2).T
    if not is_constant and not (np.diag(covariance) > 0).all():  # an axis that only drifts
        covariance = covariance + np.cov(cloud.q[-1])
    deviations = np.sqrt(np.diag(covariance))[:, None]
    deviations[deviations == 0] = _STILL * (np.abs(problem.x0).max() or 1.0)
    correlation = covariance / (deviations * deviations.T)
    np.fill_diagonal(correlation, 1.0)

    limits = plain.to_chart(np.array([[edge.x for edge in pair] for pair in edges]))
    is_near = np.abs(limits) < _NEAR_EDGE * deviations + np.abs(means).max(axis=1, keepdims=True)
    is_near[:, 0] |= [isinstance(chart, Square) for chart in charts]
    shear, turn = deviations * np.eye(d), np.eye(d)
    if not is_near.any():
        is_singular = np.linalg.eigvalsh(correlation)[0] < _SINGULAR
        shear = deviations * np.linalg.cholesky(correlation + _SINGULAR * is_singular * np.eye(d))
        turn = turn if is_singular else _TURN[d - 2]
    if not is_constant:  # mean reversion keeps the process narrower than its noise
        whitened = np.linalg.inv(shear) @ cloud.q
        variances, axes = np.linalg.eigh(np.cov(whitened[-1]))
        is_uneven = not is_near.any() and variances[-1] > _UNEVEN**2 * variances[0]
        if is_uneven:  # the box then lies along the cloud, unturned
            shear, turn, whitened = shear @ axes, np.eye(d), axes.T @ whitened
        actual = np.maximum(whitened.std(axis=2).max(axis=0), _MOST_REVERTED)
        shear = shear * (actual if is_uneven or is_near.any() else actual.max())
    moves = is_constant or np.abs(np.linalg.solve(shear, means)).max() > _LEAST_TRAVEL
    paths = means * ~is_near.any(axis=1, keepdims=True)
    motions = tuple(follow(cloud.times, path) for path in paths) if moves else ()
    limits = np.where(is_near, limits / np.diag(shear)[:, None], [-np.inf, np.inf])
    return Placement(Frame(charts, shear @ turn, motions), cloud, shear, limits)
