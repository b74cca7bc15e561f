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
# # The boundary error as α, L and N vary
#
# The problem has no driver, so each step is an exact convolution, and its kink is declared, so the
# payoff is integrated exactly. What error remains comes from the two ends of the grid.

# %%
import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, BalancedShift, Euler, ExponentialShift, Grid, LinearShift, solve_on_grid
from bsde_cfft.finance import Call, Market, Put, black_scholes

plt.rcParams.update({"figure.figsize": (9, 3.2), "figure.constrained_layout.use": True})


def error(payoff, boundary, length=10, intervals=1024):
    """The nodes, and the price error over max(S, K) at each."""
    problem = BSDE(
        lambda x: payoff(100 * np.exp(x)),
        drift=0.01 - 0.2**2 / 2,
        volatility=0.2,
        maturity=1,
        discount=0.01,
        kinks=[0],
    )
    s = solve_on_grid(problem, Grid(length, intervals), 100, boundary=boundary, stepper=Euler())
    spot = 100 * np.exp(s.x)
    exact = black_scholes(payoff, Market(spot, 0.01, 0.2), 1).value
    return s.x, np.abs(s.y - exact) / np.maximum(spot, 100) + 1e-17


def compare(variants):
    figure, axes = plt.subplots(1, 2, sharey=True)
    for ax, payoff in zip(axes, (Call(100), Put(100)), strict=True):
        for label, options in variants.items():
            ax.semilogy(*error(payoff, **options), label=label, linewidth=1)
        ax.set(xlabel="ln(S/K)", title=type(payoff).__name__)
    axes[0].set_ylabel("error / max(S, K)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")


# %% [markdown]
# ## The damping α
#
# The FFT joins the two ends, so an error made at one end reappears at the other, scaled by the
# ratio of the damping factors. The paper's α = −3 protects the left end at the cost of the right.
# That suits a call, which is zero on the left, and ruins a put. Only α = −1/2 favours neither.

# %%
compare({f"α = {alpha}": {"boundary": ExponentialShift(alpha)} for alpha in (-3, -1.5, -0.5, 0.5)})

# %% [markdown]
# ## The length L
#
# At a fixed spacing, a longer grid moves the boundary error away from the money. For the put it
# also makes that error much larger.

# %%
paper = ExponentialShift(-3)
compare(
    {
        f"L = {length}": {"boundary": paper, "length": length, "intervals": 128 * length}
        for length in (4, 6, 10)
    }
)

# %% [markdown]
# ## The number of intervals N
#
# The error at the ends starts in the three-point estimate of the slope there, so it shrinks with
# the square of the spacing.

# %%
sizes = (1024, 2048, 4096)
compare({f"N = {n}": {"boundary": paper, "intervals": n} for n in sizes})

at_right_edge = [error(Call(100), paper, intervals=n)[1][-1] for n in sizes]
order = -np.polyfit(np.log(sizes), np.log(at_right_edge), 1)[0]
print(f"fitted order at the call's right edge: {order:.2f}")

# %% [markdown]
# ## The three schemes
#
# `BalancedShift` has α = −1/2 and slopes that are exact on $1$ and $e^x$. Only round-off is left.

# %%
schemes = {"linear": LinearShift(), "exponential": paper, "balanced": BalancedShift()}
compare({name: {"boundary": scheme} for name, scheme in schemes.items()})

assert all(error(kind(100), BalancedShift())[1].max() < 1e-10 for kind in (Call, Put))
