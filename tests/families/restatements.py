"""Ways to state a problem differently that cannot change its answer.

Each takes a `Known`, the `Base` that it came from and a generator. It returns another `Known`, or
None if it does not apply or the API does not offer the combination. Only the sign of Y0, and the
sign and shape of Z0, ever change.
"""

import math
from dataclasses import fields, replace

import numpy as np
from scipy.stats import norm

from bsde_cfft import FBSDE
from tests.families.case import Known, log_uniform

OPEN = (None, None)


def _with(known, **changes):
    return known._replace(problem=replace(known.problem, **changes))


def _is_line(problem):
    return not np.ndim(problem.x0)


def _at(part, t, x):
    """A part of a problem at the points x, as an array whose last axis runs over them."""

    def filled(value, depth):
        if isinstance(value, list | tuple) or np.ndim(value) > depth:
            return np.array([filled(entry, depth) for entry in value])
        return value + np.zeros(np.shape(x)[-1:])

    return filled(part(t, x), 1) if callable(part) else filled(part, 0)


def _plus_driver(problem, term):
    """The driver with `term` added to it."""
    if problem.driver is None:
        return term
    return lambda t, x, y, z: problem.driver(t, x, y, z) + term(t, x, y, z)


def _pairs(problem):
    """The barriers as a list with a pair for each coordinate."""
    if problem.barriers is None:
        return [OPEN] * np.size(problem.x0)
    return [problem.barriers] if _is_line(problem) else [pair or OPEN for pair in problem.barriers]


def _barriers(pairs):
    if all(tuple(pair) == OPEN for pair in pairs):
        return None
    return pairs[0] if len(pairs) == 1 else pairs


def _composed(problem, old):
    """The terminal and the scalar functions of (t, x), in a state that `old` maps to x."""
    parts = {"terminal": lambda x: problem.terminal(old(x))}
    for name in ("discount", "obstacle", "upper_obstacle", "rebate"):
        if callable(part := getattr(problem, name)):
            parts[name] = lambda t, x, part=part: part(t, old(x))
    return parts


def _events(problem, restate):
    return {date: restate(event) for date, event in (problem.events or {}).items()}


def slack_obstacle(known, base, rng):
    return _with(known, obstacle=base.lower) if known.problem.obstacle is None else None


def slack_upper_obstacle(known, base, rng):
    return _with(known, upper_obstacle=base.upper)


def far_barrier(known, base, rng):
    problem, ((low, high), *others) = known.problem, _pairs(known.problem)
    if base.reach is None or problem.jumps or None not in (low, high):
        return None
    start, sides = np.ravel(problem.x0)[0], rng.integers(1, 4) if low is high else 3
    if low is None and sides & 1:
        low = start - base.reach
    if high is None and sides & 2:
        high = start + base.reach
    # The rebate is the obstacle if there is one, so that Y need not jump at the barrier.
    rebate = problem.rebate if problem.obstacle is None else problem.obstacle
    return _with(known, barriers=_barriers([(low, high), *others]), rebate=rebate)


def rare_jumps(known, base, rng):
    problem = known.problem
    if base.reach is None or problem.jumps or problem.barriers or not _is_line(problem):
        return None
    mean, size = base.reach * rng.uniform(-0.03, 0.03), base.reach * rng.uniform(0.01, 0.03)
    return _with(known, jumps=lambda j: 1e-15 / problem.maturity * norm.pdf(j, mean, size))


def idle_event(known, base, rng):
    problem = known.problem
    dates = problem.maturity * rng.choice([0, 1, *rng.random(4)], rng.integers(1, 4))
    idle = dict.fromkeys(dates.tolist(), lambda x, after: after(x))
    return _with(known, events=idle | (problem.events or {}))


def zero_driver(known, base, rng):
    return None if known.problem.driver else _with(known, driver=lambda t, x, y, z: 0 * y)


def discount_in_driver(known, base, rng):
    if not (rate := known.problem.discount):
        return None
    driver = _plus_driver(known.problem, lambda t, x, y, z: -rate * y)
    return _with(known, discount=0.0, driver=driver)


def drift_in_driver(known, base, rng):
    """Girsanov's theorem: the drift times the gradient is linear in z."""
    problem = known.problem
    if not base.elliptic or not (callable(problem.drift) or np.any(problem.drift)):
        return None

    def term(t, x, y, z):
        if _is_line(problem):
            return _at(problem.drift, t, x) / problem.volatility * z
        return np.linalg.solve(problem.volatility, problem.drift) @ z

    drift = np.zeros_like(problem.x0).tolist()
    return _with(known, drift=drift, driver=_plus_driver(problem, term))


def _mapped(known, axis, forward, backward, slope, bend=None):
    """Replace one coordinate x by forward(x), by Ito's formula.

    `slope` and `bend` are the map's derivatives as functions of x; an affine map has no `bend`.
    Z is unchanged, except that a decreasing map of the line flips W, so that the volatility stays
    positive.
    """
    problem, is_line = known.problem, _is_line(known.problem)
    rise = slope(np.ravel(problem.x0)[axis])
    flip, index = (math.copysign(1, rise), ...) if is_line else (1, axis)

    def along(function, x):
        x = np.array(x, dtype=float)
        x[index] = function(x[index])
        return x

    def old(x):
        return along(backward, x)

    def drift(t, x):
        x = old(x)
        values = np.array(_at(problem.drift, t, x))
        values[index] *= slope(x[index])
        if bend:
            squares = _at(problem.volatility, t, x)[index] ** 2
            values[index] += bend(x[index]) / 2 * (squares if is_line else squares.sum(axis=0))
        return values

    def volatility(t, x):
        x = old(x)
        values = np.array(_at(problem.volatility, t, x))
        values[index] *= flip * slope(x[index])
        return values

    def restate(event):
        return lambda x, after: event(old(x), lambda x: after(along(forward, x)))

    pairs, x0 = _pairs(problem), along(forward, problem.x0)
    pairs[axis] = [None if end is None else forward(end) for end in pairs[axis]]
    pairs[axis] = tuple(pairs[axis] if rise > 0 else reversed(pairs[axis]))
    parts = _composed(problem, old)
    for name, function in (("drift", drift), ("volatility", volatility)):
        is_constant = not (bend or callable(getattr(problem, name)))
        parts[name] = function(0.0, x0[..., None])[..., 0].tolist() if is_constant else function
    if problem.driver:
        parts["driver"] = lambda t, x, y, z: problem.driver(t, old(x), y, flip * z)
    if problem.jumps:
        parts["jumps"] = lambda j: problem.jumps(j / rise) / abs(rise)
    restated = replace(
        problem,
        x0=x0.tolist(),
        kinks=[forward(kink) for kink in problem.kinks],
        barriers=_barriers(pairs),
        events=_events(problem, restate),
        **parts,
    )
    return Known(restated, known.y0, flip * known.z0)


def _affine(known, rng, factor, offset):
    axis = rng.integers(np.size(known.problem.x0))
    return _mapped(
        known,
        axis,
        lambda x: factor * x + offset,
        lambda x: (x - offset) / factor,
        lambda x: factor,
    )


def exponentiated(known, base, rng):
    """The rate k keeps exp(k x) in a range that a later shift does not lose to round-off."""
    if base.reach is None or known.problem.jumps:
        return None
    k = min(1, 10 / base.reach)
    return _mapped(
        known,
        0,
        lambda x: np.exp(k * x),
        lambda x: np.log(x) / k,
        lambda x: k * np.exp(k * x),
        lambda x: k * k * np.exp(k * x),
    )


def shifted(known, base, rng):
    return _affine(known, rng, 1.0, rng.choice([-1, 1]) * log_uniform(rng, 0.3, 30))


def scaled(known, base, rng):
    return _affine(known, rng, log_uniform(rng, 1e-3, 1e3), 0.0)


def mirrored(known, base, rng):
    return _affine(known, rng, -1.0, 0.0)


def negated(known, base, rng):
    """-Y solves the problem whose data are negated and whose obstacles are swapped."""
    problem = known.problem

    def minus(part):
        if callable(part):
            return lambda *arguments: -part(*arguments)
        return None if part is None else -part

    def restate(event):
        return lambda x, after: -event(x, minus(after))

    restated = replace(
        problem,
        terminal=minus(problem.terminal),
        driver=problem.driver and (lambda t, x, y, z: -problem.driver(t, x, -y, -z)),
        obstacle=minus(problem.upper_obstacle),
        upper_obstacle=minus(problem.obstacle),
        rebate=minus(problem.rebate),
        events=_events(problem, restate),
    )
    return Known(restated, -known.y0, -known.z0)


def idle_coordinate(known, base, rng):
    """A second coordinate that nothing reads. It may be correlated with the first, and revert."""
    problem = known.problem
    if problem.jumps or not _is_line(problem):
        return None
    rho, speed = rng.choice([0, 0.5]), rng.choice([0, 0, 1]) / problem.maturity
    row = [rho, math.sqrt(1 - rho**2)]

    def restate(event):
        return lambda x, after: event(x[0], lambda first: after(np.array([first, x[1]])))

    parts = _composed(problem, lambda x: x[0])
    parts |= {"drift": [problem.drift, 0], "volatility": [[problem.volatility, 0], row]}
    if speed or callable(problem.drift):
        parts["drift"] = lambda t, x: [_at(problem.drift, t, x[0]), -speed * x[1]]
    if callable(problem.volatility):
        parts["volatility"] = lambda t, x: [[problem.volatility(t, x[0]), 0], row]
    if problem.driver:
        parts["driver"] = lambda t, x, y, z: problem.driver(t, x[0], y, z[0])
    restated = replace(
        problem,
        x0=[problem.x0, 0.3],
        kinks=(),
        barriers=_barriers([*_pairs(problem), OPEN]),
        events=_events(problem, restate),
        **parts,
    )
    return Known(restated, known.y0, np.array([known.z0, 0]))


def constants_as_functions(known, base, rng):
    problem, parts = known.problem, {}
    for name in ("drift", "volatility", "obstacle", "upper_obstacle", "rebate"):
        part = getattr(problem, name)
        if not (part is None or callable(part) or (name == "rebate" and not problem.barriers)):
            parts[name] = lambda t, x, part=part: _at(part, t, x) + 0 * t
    return _with(known, **parts) if parts else None


def discount_as_function(known, base, rng):
    """It is constant, or else it swings in time and the driver takes the swing back."""
    problem = known.problem
    if rng.random() < 0.6:
        return _with(known, discount=lambda t, x: _at(problem.discount, t, x))

    def swing(t):
        return math.cos(3 * t / problem.maturity) / problem.maturity

    driver = _plus_driver(problem, lambda t, x, y, z: swing(t) * y)
    return _with(known, discount=lambda t, x: problem.discount + swing(t), driver=driver)


def uncoupled_fbsde(known, base, rng):
    problem = known.problem
    if not _is_line(problem):
        return None
    parts = {field.name: getattr(problem, field.name) for field in fields(problem) if field.init}
    for name in ("drift", "volatility"):
        parts[name] = lambda t, x, y, z, part=parts[name]: _at(part, t, x)
    return known._replace(problem=FBSDE(**parts))


# They compose in this order. The first ones read the base's bounds, so they precede any change of
# coordinates, and the last ones change the form of the functions that the others wrap.
RESTATEMENTS = (
    far_barrier,
    slack_obstacle,
    slack_upper_obstacle,
    rare_jumps,
    idle_event,
    zero_driver,
    discount_in_driver,
    drift_in_driver,
    exponentiated,
    shifted,
    scaled,
    mirrored,
    negated,
    idle_coordinate,
    constants_as_functions,
    discount_as_function,
    uncoupled_fbsde,
)
