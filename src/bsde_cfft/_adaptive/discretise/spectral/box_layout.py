"""Where the box of a cosine series lies in two or three dimensions: its frame and its extent.

The frame is a change of variable in which X is nearly a standard Brownian motion. Each axis has its
own map x_i(q_i), and q = motion(t) + matrix s.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

from ...._checks import Array
from ...._functions import COEFFICIENTS
from ...._numerics.coordinates import Coordinates
from ...domain.axis_maps import fit_axis_map, is_clear_of_boundaries
from ...domain.paths import NARROWEST, TAIL_SCORE
from ...domain.quantiles import MEDIAN, SCORES
from ...examine.facts import Facts
from ..common.in_frame import extremes, factors
from .motion import Motion, fit_motion

# A turn by irrational angles. No kink then runs along the grid, where its errors would add up.
_TURN = {
    2: expm(np.array([[0, -0.5536], [0.5536, 0]])),
    3: expm(np.cross(np.eye(3), [0.2903, 0.3817, 0.5536])),
}
_POINTS = 2048  # at which the coefficients are compared
_ROUNDING = 1e-12  # relative: coefficients that differ by no more than this are constant
_UNEVEN = 2.0  # a ratio of diffusions past which a series needs too many steps
_LEAST_TRAVEL = 2.0  # standard deviations, past which a grid with varying coefficients moves
_MOST_TRAVEL = 100.0  # standard deviations, of which Euler's steps misplace X by about four
_SINGULAR = 1e-9  # added to a correlation matrix, so that a perfect one can be inverted
_STILL = 1e-6  # of x0: the width given to an axis along which nothing moves
_CLEARANCE = 1.5  # times the domain: how far off a boundary must be, for a turned box to miss it


@dataclass(frozen=True)
class BoxLayout:
    still: Coordinates  # the frame at t = 0, before it has moved with the drift
    shear: Array  # shape (d, d): its matrix before it is turned, in which results are shown
    motions: tuple[Motion, ...]
    is_constant: bool  # whether the coefficients are, in the frame
    middle: Array  # the range of the median of s: a row (low, high) for each axis
    tails: Array  # shape (d, 2): how far the box reaches beyond that at maturity, with its sign

    def frame(self, t: float) -> Coordinates:
        origin = np.array([[motion(t)[0]] for motion in self.motions])
        return Coordinates(self.still.maps, self.still.matrix, origin)

    def velocity(self, t: float) -> Array:
        """That of the frame's origin in q, of shape (d, 1)."""
        return np.array([[motion(t)[1]] for motion in self.motions])


def lay_out_box(facts: Facts) -> BoxLayout | None:
    """None if X nears a boundary, or if its diffusion varies too widely for a series."""
    equation, domain, d = facts.equation, facts.domain, facts.equation.d
    maturity, zero = equation.maturity, np.zeros((d, 1))
    plain = Coordinates.along_axes([fit_axis_map(a.lamperti, a.span)[0] for a in domain.axes])
    rows = zip(domain.axes, plain.maps, strict=True)
    if not all(is_clear_of_boundaries(a.lamperti, a.span, each, _CLEARANCE) for a, each in rows):
        return None

    x = domain.throughout(_POINTS) if facts.varying else equation.start
    samples = [
        factors(equation, plain, zero, t, x) for t in facts.timeline.times_for(*COEFFICIENTS)
    ]
    a, b = (np.concatenate([each[k] for each in samples], axis=-1) for k in (1, 2))
    for each in samples:
        diffusion = np.einsum("iip->ip", each.a)
        if (diffusion.max(axis=1) > _UNEVEN * diffusion.min(axis=1)).any():
            return None
    deviations = np.sqrt(2 * maturity * np.diag(a.mean(axis=-1)))
    paths = domain.paths
    varies = facts.timeline.changes(*COEFFICIENTS) or (paths and paths.added)
    is_constant = not varies and bool(
        (np.ptp(a, axis=-1) <= _ROUNDING * np.outer(deviations, deviations) / maturity).all()
        and (np.ptp(b, axis=-1) <= _ROUNDING * (deviations / maturity + np.abs(b[:, 0]))).all()
    )
    if not deviations.all() and (domain.is_moved_by_events or not is_constant):
        return None  # nothing would smooth Y along that axis
    is_far = max(axis.travel for axis in domain.axes) > _MOST_TRAVEL
    if is_far and not is_constant and "drift" in facts.varying:
        return None  # a box that follows the simulated paths would miss X by their bias
    deviations[deviations == 0] = _STILL * (np.abs(equation.x0).max() or 1.0)

    if is_constant or paths is None:
        shear, is_singular = _cholesky(2 * maturity * a[..., 0], deviations)
        turn = np.eye(d) if is_singular else _TURN[d]
        motions = tuple(map(Motion.steady, b[:, 0]))
    else:
        shear, turn, motions = _from_paths(plain, paths.times, paths.x, a.mean(axis=-1))
    still = Coordinates(plain.maps, shear @ turn, zero)

    middle, widths = np.zeros((d, 2)), np.tile([-1.0, 1.0], (d, 1))
    if paths and (paths.is_moved or not is_constant):
        origins = np.array([[[motion(t)[0]] for motion in motions] for t in paths.times.tolist()])
        s = still.inverse @ (np.array([plain.q(x) for x in paths.x]) - origins)
        low, median, high = np.quantile(s, ndtr([-TAIL_SCORE, 0, TAIL_SCORE]), axis=2)
        spread = np.column_stack([(median - low).max(axis=0), (high - median).max(axis=0)])
        middle = extremes(median.T)
        widths = widths * np.maximum(spread / TAIL_SCORE, NARROWEST)
    # The range of the added drift is as wide along each axis of the frame as along those of x.
    added = domain.added_drift
    centre = still.inverse @ (deviations * (added.low + added.high) / 2)
    radius = (added.high - added.low).max() / 2
    carried = extremes(np.column_stack([zero, centre - radius, centre + radius]))
    score = np.abs(SCORES[list(domain.axes[0].columns)] - SCORES[MEDIAN]).max()
    return BoxLayout(still, shear, motions, is_constant, middle + carried, score * widths)


def _cholesky(covariance: Array, deviations: Array) -> tuple[Array, bool]:
    """Its factor, and whether it had to be made regular first."""
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1.0)
    is_singular = bool(np.linalg.eigvalsh(correlation)[0] < _SINGULAR)
    regular = correlation + _SINGULAR * is_singular * np.eye(len(deviations))
    return deviations[:, None] * np.linalg.cholesky(regular), is_singular


def _from_paths(
    plain: Coordinates, times: Array, x: Array, diffusion: Array
) -> tuple[Array, Array, tuple[Motion, ...]]:
    """The shear, the turn and the motion, where mean reversion or time shapes the spread of X."""
    q = np.array([plain.q(each) for each in x])
    covariance = max((np.cov(each) for each in q), key=lambda c: float(np.prod(np.diag(c))))
    shear, _ = _cholesky(covariance, np.sqrt(np.diag(covariance)))
    # Along these axes the diffusion has no cross terms. Only an even one can be turned freely.
    inverse = np.linalg.inv(shear)
    rates, principal = np.linalg.eigh(inverse @ diffusion @ inverse.T)
    turn = _TURN[len(rates)] if rates[-1] < _UNEVEN * rates[0] else principal
    means = q.mean(axis=2).T
    moves = np.abs(inverse @ means).max() > _LEAST_TRAVEL
    return shear, turn, tuple(fit_motion(times, path * moves) for path in means)
