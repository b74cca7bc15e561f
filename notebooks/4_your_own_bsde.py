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
# The solver takes
#
# $$dX = \eta(t, X)\,dt + \sigma(t, X)\,dW, \qquad dY = -f(t, X, Y, Z)\,dt + Z\,dW, \qquad
# Y_T = g(X_T).$$
#
# Check the sign of $f$ in your source, and that its $Z$ includes the volatility:
# $Z = \sigma\,\partial_x u$. This example has a mean-reverting state with a volatility that
# varies, and a driver that is quadratic in $z$.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, ConvergenceError, solve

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
# ## Check it
#
# For this driver $e^{2Y}$ is a martingale, so a problem with no driver must give the same answer.

# %%
linear = replace(problem, terminal=lambda x: np.exp(2 * np.tanh(x)), driver=None)
difference = abs(np.log(solve(linear, 1e-8).y0) / 2 - solution.y0)
assert difference < 2e-8
print(f"difference {difference:.1e}")

# %% [markdown]
# ## Other points and other times
#
# The arrays span only the nodes that meet the tolerance. `cover` asks for more of them, and
# `keep_times` for other times than 0.

# %%
solution = solve(problem, 1e-6, cover=(-2, 2), keep_times=[0, 0.5, 0.9])

figure, (left, right) = plt.subplots(1, 2)
for now in solution.history:
    left.plot(now.x, now.y, label=f"t = {now.t}")
    right.plot(now.x, now.z)
left.set(xlabel="x", ylabel="Y")
right.set(xlabel="x", ylabel="Z")
left.legend()
plt.show()

# %% [markdown]
# ## Paths

# %%
solution = solve(problem, 1e-5, keep_times=np.linspace(0, 1, 101))
paths = solution.simulate(6, np.random.default_rng(0))

figure, axes = plt.subplots(1, 3)
for ax, values, name in zip(axes, (paths.x, paths.y, paths.z), "XYZ", strict=True):
    ax.plot(paths.t, values.T, linewidth=1)
    ax.set(xlabel="t", title=name)

# %% [markdown]
# ## When there is no answer
#
# `solve` meets the tolerance or raises. With $f = y^2$ and $g = 2$, $Y$ is infinite at $t = 1/2$.

# %%
try:
    solve(BSDE(lambda x: 2.0, driver=lambda t, x, y, z: y**2, volatility=1, maturity=1))
except ConvergenceError as error:
    print(error)
