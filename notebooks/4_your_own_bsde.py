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
# # Your own BSDE
#
# `solve` takes a forward equation for the state $X$ and a backward equation for $Y$ and $Z$:
#
# $$dX = \eta(t, X)\,dt + \sigma(t, X)\,dW, \qquad dY = -f(t, X, Y, Z)\,dt + Z\,dW, \qquad
# Y_T = g(X_T).$$
#
# Its solution has the form $Y_t = u(t, X_t)$. Conventions differ between authors, so check two
# things when you copy an equation: the sign in front of the driver $f$, and whether $Z$ includes
# the volatility. Here it does, so $Z = \sigma\,\partial_x u$.
#
# In this example the state reverts to zero, its volatility depends on the state, and the driver is
# quadratic in $z$.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, ConvergenceError, Paths, convergence, solve

plt.rcParams.update({"figure.figsize": (9, 3), "figure.constrained_layout.use": True})

problem = BSDE(
    terminal=np.tanh,
    driver=lambda t, x, y, z: z**2,
    drift=lambda t, x: -x,
    volatility=lambda t, x: 0.6 + 0.2 * np.sin(x),
    maturity=1.0,
    x0=0.3,
)
solution = solve(problem, tolerance=1e-8)
solution

# %% [markdown]
# ## Check the answer
#
# For the driver $f = z^2$, Itô's formula shows that $e^{2Y}$ is a martingale. So $e^{2Y_0}$ is the
# expectation of $e^{2g(X_T)}$, which we can compute as a second BSDE that has no driver.

# %%
linear = replace(problem, terminal=lambda x: np.exp(2 * np.tanh(x)), driver=None)
difference = abs(np.log(solve(linear, 1e-8).y0) / 2 - solution.y0)
assert difference < 2e-8
print(f"difference {difference:.1e}")

# %% [markdown]
# ## Other points and other times
#
# By default the tolerance applies at `x0`, and the solution holds only $t = 0$ and the nearby nodes
# that are as accurate. `cover` names an interval on all of which the tolerance must hold at
# $t = 0$. `keep_times` names times to store in `solution.history`. The method `plot` draws $Y$ and
# $Z$ against $x$, with a curve for each of those times.

# %%
solution = solve(problem, 1e-6, cover=(-2, 2), keep_times=[0, 0.5, 0.9])
solution.plot()

# %% [markdown]
# ## When there is no answer
#
# If `solve` cannot meet the tolerance, it raises a `ConvergenceError` that names the cause. With
# $f = y^2$ and $g = 2$ the solution is $Y_t = 1/(t - 1/2)$, which blows up at $t = 1/2$, so there
# is no $Y_0$ to find.

# %%
try:
    solve(BSDE(lambda x: 2.0, driver=lambda t, x, y, z: y**2, volatility=1, maturity=1))
except ConvergenceError as error:
    print(error)

# %% [markdown]
# ## A reference along paths
#
# With `along_paths=True` the tolerances bind the root-mean-square errors of $Y$ and $Z$ at each
# kept time, over the law of $X$. `simulate` draws paths of $X$ by the Euler–Maruyama scheme, with
# the kept times as its steps, and reads $Y$ and $Z$ along them.

# %%
rng = np.random.default_rng(0)
options = {"z_tolerance": 1e-3, "keep_times": np.linspace(0, 1, 101), "along_paths": True}
few = solve(problem, 1e-4, progress=False, **options).simulate(6, rng)
figure, axes = plt.subplots(1, 3)
for ax, values, name in zip(axes, (few.x, few.y, few.z), "XYZ", strict=True):
    ax.plot(few.t, values.T, linewidth=1)
    ax.set(xlabel="t", title=name)

# %% [markdown]
# ## A Monte Carlo scheme, measured against it
#
# The scheme draws its own paths of $X$ and $W$. Going back from maturity, it replaces each
# conditional expectation in
#
# $$Z_i = \frac{E_i[Y_{i+1}\,\Delta W_i]}{\Delta t}, \qquad
# Y_i = E_i[Y_{i+1}] + \Delta t\,f(t_i, X_i, E_i[Y_{i+1}], Z_i)$$
#
# by a regression on polynomials of $X_i$. Subtracting $E_i[Y_{i+1}]$ in the first changes no mean,
# and removes most of its variance.


# %%
def regression(t, x, w, degree=6):
    y, z = np.zeros((2, *x.shape))
    y[:, -1] = problem.terminal(x[:, -1])
    for i in reversed(range(len(t) - 1)):
        dt, dw = t[i + 1] - t[i], w[:, i + 1] - w[:, i]
        basis = np.vander(np.tanh(x[:, i]), degree + 1)
        mean = basis @ np.linalg.lstsq(basis, y[:, i + 1])[0]
        z[:, i] = basis @ np.linalg.lstsq(basis, (y[:, i + 1] - mean) * dw / dt)[0]
        y[:, i] = mean + dt * problem.driver_at(t[i], x[:, i], mean, z[:, i])
    return y, z


def scheme(steps, paths=100_000):
    t, dt = np.linspace(0, 1, steps + 1, retstep=True)
    x, w = np.full((paths, steps + 1), problem.x0), np.zeros((paths, steps + 1))
    for i in range(steps):
        now, dw = x[:, i], rng.normal(0, dt**0.5, paths)
        x[:, i + 1] = now + problem.drift_at(t[i], now) * dt + problem.volatility_at(t[i], now) * dw
        w[:, i + 1] = w[:, i] + dw
    return Paths(t, x, *regression(t, x, w), w)


# %% [markdown]
# For a scheme that returns `Paths`, `convergence` measures the largest root-mean-square error of
# $Y$ over the times, and the root of $\sum_i \Delta t\,E|Z_i - Z_{t_i}|^2$. It also records how
# long each run took.

# %%
study = convergence(problem, scheme, [4, 8, 16])
print(study)
study.plot(against="seconds")
