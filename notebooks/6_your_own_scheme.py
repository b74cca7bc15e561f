# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: -all
#     notebook_metadata_filter: -jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own scheme
#
# Over one step, a BSDE says that
#
# $$Y_t = E_t\Big[Y_{t+\Delta t} + \int_t^{t+\Delta t} f(s, X_s, Y_s, Z_s)\,ds\Big].$$
#
# A time-stepping scheme is a rule for that integral. A `Convolution` supplies the rest: the
# conditional expectation by FFT, the driver and the terminal values, all at the nodes of a grid.

# %%
from functools import partial

import numpy as np

from bsde_cfft import BSDE, Convolution, Grid, convergence
from bsde_cfft.gallery import GALLERY

problem = BSDE(np.cos, driver=lambda t, x, y, z: z**2 / 2, volatility=1, maturity=1, x0=1)
grid = Grid(20, 256)
c, middle = Convolution(problem, grid), grid.intervals // 2

# %% [markdown]
# ## The θ-scheme
#
# It weights the driver by $\theta$ at the earlier end of the step, and by $1 - \theta$ at the later
# one. The earlier value is not known yet, so Euler's step predicts it. `c.expect(y, dt, t)` returns
# $E[y]$ and the $Z$ that goes with it, and a step of length 0 gives the $Z$ of `y` itself.


# %%
def theta_scheme(n, theta=0.5):
    dt = problem.maturity / n
    y, z = c.terminal()
    for t in dt * np.arange(n)[::-1]:
        f = c.driver(t + dt, y, z)
        guess = c.driver(t, *c.expect(y + dt * f, dt, t))  # the implicit part, by Euler's step
        known, _ = c.expect(y + (1 - theta) * dt * f, dt, t)
        y, z = c.expect(known + theta * dt * guess, 0, t)
    return y[middle], z[middle]


steps = [8, 16, 32, 64, 128]
convergence(problem, lambda n: theta_scheme(n, theta=1), steps)

# %% [markdown]
# `convergence` compares each result with `solve`, at a tolerance that the smallest error sets. With
# $\theta = 1$ the order is 1. With $\theta = 1/2$ the rule is the trapezoidal one, of order 2.

# %%
study = convergence(problem, theta_scheme, steps)
print(study)
study.plot()

# %% [markdown]
# ## A two-step scheme
#
# The rule of Adams and Bashforth extrapolates the driver from the two later times, so it needs no
# prediction. The older value must first be carried one step back. The first step has no older
# value and is Euler's, which costs no order because it is taken only once.


# %%
def two_step_scheme(n):
    dt = problem.maturity / n
    y, z = c.terminal()
    older = None
    for t in dt * np.arange(n)[::-1]:
        f = c.driver(t + dt, y, z)
        extrapolated = f if older is None else 1.5 * f - 0.5 * c.expect(older, dt, t + dt)[0]
        y, z = c.expect(y + dt * extrapolated, dt, t)
        older = f
    return y[middle], z[middle]


convergence(problem, two_step_scheme, steps)

# %% [markdown]
# ## Where the order stops
#
# These errors are the whole scheme's, so they include that of the grid. On a grid that is too
# short, the boundary error reaches $x_0$, and more steps no longer help.

# %%
grid = Grid(5, 64)
c, middle = Convolution(problem, grid), grid.intervals // 2
convergence(problem, theta_scheme, steps)

# %% [markdown]
# ## One scheme on the whole gallery
#
# A scheme need not use a grid. This one replaces $\Delta W$ by $\pm\sqrt{\Delta t}$, on a binary
# tree. It reads the problem through `drift_at`, `volatility_at` and `driver_at`, which work whether
# a part is a number, a function or absent, and which include the discount.


# %%
@np.errstate(invalid="ignore")
def tree(p, n):
    dt, levels = p.maturity / n, [np.array([p.x0])]
    for t in dt * np.arange(n):
        x = np.tile(levels[-1], 2)
        dw = np.repeat([dt**0.5, -(dt**0.5)], len(x) // 2)
        moved = x + p.drift_at(t, x) * dt + p.volatility_at(t, x) * dw
        has_left = np.isnan(p.volatility_at(t, moved))  # as by a move to a negative variance
        levels.append(np.where(has_left, x, moved))
    y = p.terminal(levels.pop()) * np.ones(2**n)
    for t in dt * np.arange(n)[::-1]:
        up, down = np.split(y, 2)
        mean, z = (up + down) / 2, (up - down) / (2 * dt**0.5)
        y = mean + dt * p.driver_at(t, levels.pop(), mean, z)
    return y, z


# %% [markdown]
# Each entry of the gallery has an answer from outside `solve`, which `exact` takes. The tree is of
# order 1 where the problem is smooth, but 16 steps are too few to show that on every row.

# %%
print(f"{'problem':30}{'Y error':>9}{'order':>7}")
for name, entry in GALLERY.items():
    if not entry.features and np.ndim(entry.problem.x0) == 0:
        scheme = partial(tree, entry.problem)
        study = convergence(entry.problem, scheme, [8, 16], exact=(entry.y0, entry.z0))
        print(f"{name:30}{study.y_errors[-1]:9.1e}{study.y_orders[-1]:7.2f}")
