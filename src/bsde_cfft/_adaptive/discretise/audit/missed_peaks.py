"""Measure how far Y passes through an obstacle between the nodes, in two or three dimensions.

A peak of an obstacle is a jump, or a kink that points toward Y. One that lies aslant to the axes,
or close to another, gets no plane of nodes. Y is then held at the nearest nodes instead, which may
be the same ones in every trial, so that the trials agree on a wrong value. By the comparison
principle, the error is at most the amount by which Y passes through the obstacle.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._checks import Array
from ...._functions import OBSTACLES
from ...._numerics.tensor import TensorPolynomial
from ...examine.facts import Facts
from ...trial import FINER, ErrorTerm, Trial
from ..dates import ONE_SIDE

_SCATTERED = 2048  # points that are spread as X is; more come closer to a peak, and take longer
_ON_A_PEAK = 64  # further points on each side of each peak that lies square to an axis
_BESIDE = 1e-9  # standard deviations: further than the error in the place of a jump


def missed_peaks(facts: Facts, trial: Trial) -> Iterator[ErrorTerm]:
    """For each obstacle, the largest likely breach at the trial's checkpoints."""
    maturity = facts.equation.maturity
    solutions = [(profile.t, profile.y_at) for profile in (read() for read in trial.checkpoints)]
    for name in filter(facts.equation.has, OBSTACLES):
        x = _probes(facts, name)
        breaches = [
            _weight(1 - t / maturity)
            * _largest_breach(facts, name, t + ONE_SIDE * maturity, y_at, x)
            for t, y_at in solutions
            if isinstance(y_at, TensorPolynomial)
        ]
        cause = (
            f"a kink or jump of {name} that no plane of nodes can follow (if it lies aslant, "
            "change variables so that it is a fixed value of one coordinate)"
        )
        yield ErrorTerm(cause, max(breaches), FINER)


def _weight(left: float) -> float:
    """The weight of a breach that is found when this part of the maturity is `left`.

    At a jump the breach grows without bound toward maturity, like 1 / sqrt(left), but X has ever
    less time to meet it. This weight turns such a breach into its mean over time.
    """
    return min(2 * left**0.5, 1.0)


def _probes(facts: Facts, name: str) -> Array:
    """Points in x, of shape (d, points)."""
    domain = facts.domain
    found = [domain.scattered(facts.equation.maturity, _SCATTERED)]
    for i, (axis, (interval,)) in enumerate(zip(domain.axes, facts.time_intervals, strict=True)):
        for peak in interval.breaks[name].standing if name in interval.breaks else ():
            x = found[0][:, : 2 * _ON_A_PEAK].copy()
            x[i] = peak.x
            x[i] += _BESIDE * axis.length(x[i]) * np.repeat([-1, 1], _ON_A_PEAK)
            found.append(x)
    return np.hstack(found)


def _largest_breach(facts: Facts, name: str, t: float, y_at: TensorPolynomial, x: Array) -> float:
    """The largest over the points `x`, each weighted by the probability of reaching it."""
    equation, sign = facts.equation, 1 if name == "obstacle" else -1
    x = x[:, y_at.lattice.contains(x)]
    obstacle = equation.obstacle(name, t, x)
    breach = sign * (obstacle - y_at(x))
    is_breached = breach > facts.domain.negligible
    x, obstacle, breach = x[:, is_breached], obstacle[is_breached], breach[is_breached]
    # Interpolating Y also takes it a little past an obstacle that has no peak, which is no error at
    # the nodes. At a peak the obstacle also passes its own chords, and no polynomial fits it.
    at_nodes = equation.obstacle(name, t, y_at.lattice.points()).reshape(y_at.lattice.shape)
    chords, polynomial = (replace(y_at, values=at_nodes, degree=k)(x) for k in (1, y_at.degree))
    breach = np.min([breach, sign * (obstacle - chords), np.abs(obstacle - polynomial)], axis=0)
    return float((breach * facts.domain.probability(x)).max(initial=0))
