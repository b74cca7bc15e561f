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
# With a pair as `x0`, the functions get `x` and `z` of shape (2, points). The first problem is a
# call on the better of two correlated stocks, in their log-prices. Its payoff has kinks along three
# lines, and none is declared.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, solve

plt.rcParams.update({"figure.constrained_layout.use": True})


def payoff(x):
    return np.maximum(np.exp(x.max(axis=0)) - 100, 0)


sigma, rho = np.array([0.2, 0.3]), 0.25
european = BSDE(
    payoff,
    drift=0.05 - sigma**2 / 2,
    volatility=sigma[:, None] * np.linalg.cholesky([[1, rho], [rho, 1]]),
    maturity=1,
    x0=np.log([100, 100]),
    discount=0.05,
)
solution = solve(european, 1e-4, cover=np.log([[70, 130], [70, 130]]))
solution

# %% [markdown]
# ## The surface of Y
#
# `x` and `y` plot as they are. Their lattice leans with the correlation, and spans the `cover` and
# as much around it as meets the tolerance.

# %%
ax = plt.figure(figsize=(7, 5)).add_subplot(projection="3d")
ax.plot_surface(*np.exp(solution.x), solution.y, cmap="viridis")
ax.set(xlabel="first stock", ylabel="second stock", title="Y at t = 0")
ax.view_init(25, -125)

# %% [markdown]
# $Z = \sigma^\top \nabla u$, so the shares of each stock in the hedge follow from `z0`.

# %%
np.linalg.solve(np.transpose(european.volatility), solution.z0) / 100

# %% [markdown]
# ## Where to exercise
#
# Now the stocks are independent and pay a yield of 10%, and the holder may exercise every four
# months for three years. Each date is an event.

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
# A kept time on a date holds Y just before it, which is the payoff where the holder exercises.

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
figure.colorbar(shades, ax=axes, label="Y less the payoff")
plt.show()

# %% [markdown]
# The holder waits along the diagonal, however high the stocks are: while either may pull ahead, the
# choice between them is worth more than the dividends.
