"""The manual's three loops on a `Convolution`. Each returns Y and Z at every node."""

import numpy as np


def euler_loop(c, problem, steps, **options):
    dt = problem.maturity / steps
    y, z = c.terminal(**options)
    for t in dt * np.arange(steps)[::-1]:
        mean, z = c.expect(y, dt, t)
        y = mean + dt * c.driver(t, mean, z)
        if problem.obstacle is not None:
            y = np.maximum(y, problem.obstacle(t, c.x))
    return y, z


def theta_loop(c, problem, steps, **options):
    dt = problem.maturity / steps
    y, z = c.terminal(**options)
    for t in dt * np.arange(steps)[::-1]:
        f = c.driver(t + dt, y, z)
        guess = c.driver(t, *c.expect(y + dt * f, dt, t))
        known, _ = c.expect(y + dt * f / 2, dt, t)
        y, z = c.expect(known + dt * guess / 2, 0, t)
    return y, z


def two_step_loop(c, problem, steps, **options):
    dt = problem.maturity / steps
    y, z = c.terminal(**options)
    older = None
    for t in dt * np.arange(steps, 0, -1):
        f = c.driver(t, y, z)
        extrapolated = f if older is None else 1.5 * f - 0.5 * c.expect(older, dt, t)[0]
        y, z = c.expect(y + dt * extrapolated, dt, t - dt)
        older = f
    return y, z
