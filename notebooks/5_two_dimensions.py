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
# # Two dimensions
#
# If `x0` is a pair of numbers, the state has two dimensions. Your functions then receive `x` and
# `z` as arrays of shape (2, points), and the volatility is a 2 × 2 matrix.
#
# ## The paper's loop on a basket
#
# The paper's shift and damping can be applied along each axis in turn, so its Algorithm 1 reads as
# it does in one dimension. Here the state is the log-prices of two correlated stocks, and the
# option is a call on their mean.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, Convolution, Grid, solve

plt.rcParams.update({"figure.constrained_layout.use": True})

sigma, rho = np.array([0.2, 0.3]), 0.25
basket = BSDE(
    lambda x: np.maximum(np.exp(x).mean(axis=0) - 100, 0),
    drift=0.05 - sigma**2 / 2,
    volatility=sigma[:, None] * np.linalg.cholesky([[1, rho], [rho, 1]]),
    maturity=1,
    x0=np.log([100, 100]),
    discount=0.05,
)

c, dt = Convolution(basket, [Grid(3, 128), Grid(4, 128)]), 1 / 100
y, z = c.terminal()
for t in dt * np.arange(100)[::-1]:
    mean, z = c.expect(y, dt, t)
    y = mean + dt * c.driver(t, mean, z)
print(f"the loop gives {y[64, 64]:.4f}, and solve {solve(basket, 1e-4).y0:.4f}")

# %% [markdown]
# ## A tolerance in place of a grid
#
# `solve` chooses its own grid and steps. The next problem is a call on the better of the two
# stocks. The payoff has kinks along three half-lines, which you do not need to declare. `cover` has
# a row (low, high) for each coordinate, and asks for the tolerance to hold on all of that
# rectangle.


# %%
def payoff(x):
    return np.maximum(np.exp(x.max(axis=0)) - 100, 0)


european = replace(basket, terminal=payoff)
solution = solve(european, 1e-4, cover=np.log([[70, 130], [70, 130]]))
solution

# %% [markdown]
# ## Y and Z
#
# `plot` draws the contours of $Y$ and of both entries of $Z$ at $t = 0$. They span the `cover`, and
# as much around it as meets the tolerance. The region need not be a rectangle, because the solver
# may shear its grid to follow the correlation. For a plot of your own, the nodes and the values are
# in `solution.x`, `solution.y` and `solution.z`.

# %%
solution.plot()

# %% [markdown]
# In several dimensions $Z = \sigma^\top \nabla u$, where $\sigma$ is the volatility matrix. Solving
# for $\nabla u$ gives the amount of money that the hedge holds in each stock. Dividing by the spots
# gives the numbers of shares.

# %%
np.linalg.solve(np.transpose(european.volatility), solution.z0) / 100

# %% [markdown]
# ## Where to exercise a Bermudan option
#
# Now the stocks are independent and pay a dividend yield of 10%, and the holder may exercise every
# four months for three years. Each exercise date is an entry of `events`. Its function gives $Y$
# just before the date from the function `after`, which gives $Y$ just after it.

# %%
dates = np.arange(1, 9) / 3
bermudan = replace(
    european,
    drift=0.05 - 0.1 - 0.2**2 / 2,
    volatility=0.2,
    maturity=3,
    events={t: lambda x, after: np.maximum(after(x), payoff(x)) for t in dates},
)
solution = solve(bermudan, 1e-3, cover=np.log([[60, 200], [60, 200]]), keep_times=dates[[0, -1]])
print(f"{solution.y0:.3f}")

# %% [markdown]
# If a kept time is the date of an event, its snapshot holds $Y$ just before the event. The holder
# therefore exercises wherever that snapshot equals the payoff. The figure shows the first and the
# last date before maturity.

# %%
spots = np.array(np.meshgrid(*[np.linspace(60, 200, 300)] * 2))
x = np.log(spots)

figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True)
for ax, now in zip(axes, solution.history, strict=True):
    waiting = now.y_at(x) - payoff(x)
    shades = ax.contourf(*spots, waiting, np.linspace(0, 24, 13), cmap="Blues", extend="max")
    ax.contourf(*spots, (waiting < 1e-9) & (payoff(x) > 0), [0.5, 1.5], colors="tab:orange")
    ax.set(xlabel="first stock", title=f"t = {now.t:.2f}: exercise in orange", aspect="equal")
axes[0].set(ylabel="second stock")
figure.colorbar(shades, ax=axes, label="Y minus the payoff")
plt.show()

# %% [markdown]
# The holder waits near the diagonal, however high the two stocks are. While either of them may
# still pull ahead, the right to choose between them later is worth more than the dividends that are
# lost by waiting.
#
# ## The American put under Heston's model
#
# In Heston's model the variance $v$ of the stock is itself random:
#
# $$d\ln S = (r - v/2)\,dt + \sqrt{v}\,dW, \qquad
# dv = \kappa(\theta - v)\,dt + \xi\sqrt{v}\,dB, \qquad d\langle W, B\rangle = \rho\,dt.$$
#
# The state is $(\ln S, v)$. The holder of an American put may exercise at any time, so its payoff
# is an obstacle that $Y$ may not fall below. The solver's convolution, which it calls the spectral
# method, does not suit these coefficients, and `solve` turns to finite differences with alternating
# directions. For these parameters the published price is 0.520030 (Fang and Oosterlee, 2011).


# %%
def put(x):
    return np.maximum(10 - np.exp(x[0]), 0)


rate, kappa, theta, xi, rho = 0.1, 5, 0.16, 0.9, 0.1
loadings = np.array([[1, 0], [xi * rho, xi * np.sqrt(1 - rho**2)]])
heston = BSDE(
    put,
    drift=lambda t, x: [rate - x[1] / 2, kappa * (theta - x[1])],
    volatility=lambda t, x: loadings[..., None] * np.sqrt(x[1]),
    maturity=0.25,
    x0=[np.log(10), 0.0625],
    discount=rate,
    obstacle=lambda t, x: put(x),
)
solution = solve(heston, 1e-3, cover=[np.log([6, 11]), [0.02, 0.4]])
assert abs(solution.y0 - 0.520030) < 1e-3
solution

# %% [markdown]
# The figure shows the time value at $t = 0$, which is $Y$ minus the payoff. The exercise boundary
# is the edge of the region in which the time value is zero.
#
# $Y$ leaves the payoff tangentially, so the time value grows like the square of the distance from
# the boundary, and a small error in $Y$ would move its zero a long way. The square root of the time
# value is nearly linear in the spot, however. For each variance we therefore extrapolate that root
# to zero from two levels that are above the tolerance.

# %%
spots, variances = np.linspace(6, 11, 400), np.linspace(0.02, 0.4, 60)
x = np.array(np.meshgrid(np.log(spots), variances))
time_value = np.maximum(solution.y_at(x) - put(x), 0)

in_the_money = spots < 10
roots = np.sqrt(np.maximum.accumulate(time_value[:, in_the_money], axis=1))
near, far = np.transpose([np.interp([0.05, 0.1], row, spots[in_the_money]) for row in roots])
boundary = 2 * near - far

figure, ax = plt.subplots(figsize=(7, 4))
shades = ax.contourf(spots, variances, time_value, 12, cmap="Blues")
ax.fill_betweenx(variances, spots[0], boundary, color="tab:orange", label="exercise now")
ax.plot(boundary, variances, color="black", label="exercise boundary")
ax.set(xlabel="spot", ylabel="variance", title="The American put under Heston's model at t = 0")
ax.legend(loc="lower left")
figure.colorbar(shades, label="Y minus the payoff")
plt.show()

# %% [markdown]
# The boundary moves to lower spots as the variance rises. A higher variance makes the right to wait
# more valuable, so the put must be deeper in the money before the interest on the strike outweighs
# it.
