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
# # Nonlinear and American pricing
#
# `price` writes an option as a BSDE and solves it to a tolerance. No grid has to be chosen.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft.finance import Call, Market, Put, black_scholes, price

plt.rcParams.update({"figure.figsize": (9, 3), "figure.constrained_layout.use": True})

market = Market(spot=100, rate=0.01, volatility=0.2)
quote = price(Call(100), market, maturity=1)
assert abs(quote.value - black_scholes(Call(100), market, 1).value) <= quote.error
quote

# %% [markdown]
# ## Borrowing costs more than lending
#
# A hedge holds $Z/\sigma$ in the stock and $Y - Z/\sigma$ in cash. If debt costs $R > r$, the
# driver gains $(R - r)(Z/\sigma - Y)^+$, and prices no longer add. Hedging this spread as a whole
# is cheaper than hedging its legs, because one leg lends what the other borrows.

# %%
two_rates = replace(market, borrow_rate=0.06)
long, short = Call(95), -2 * Call(105)

whole = price(long + short, two_rates, 0.25).value
legs = price(long, two_rates, 0.25).value + price(short, two_rates, 0.25).value
print(f"as a whole {whole:.6f}, leg by leg {legs:.6f}")

# %% [markdown]
# The seller's cost is the ask, and the buyer's is minus the price of the opposite payoff. An array
# of spots gives arrays back, from one solve.

# %%
spots = np.linspace(80, 120, 161)
across = replace(two_rates, spot=spots)
ask = price(long + short, across, 0.25, tolerance=1e-5).value
bid = -price(-long - short, across, 0.25, tolerance=1e-5).value
assert np.all(bid < ask)

figure, (left, right) = plt.subplots(1, 2)
left.plot(spots, (long + short)(spots), ":", color="grey", label="payoff")
left.plot(spots, ask, label="ask")
left.plot(spots, bid, label="bid")
left.set(xlabel="spot", ylabel="price")
left.legend()
right.plot(spots, ask - bid)
right.set(xlabel="spot", ylabel="ask − bid")
plt.show()

# %% [markdown]
# ## Early exercise
#
# An American option's value is reflected above its payoff. Where the two meet, the delta is
# continuous and the gamma jumps.

# %%
spots = np.linspace(65, 135, 281)
market = Market(spots, rate=0.05, volatility=0.2)
european = price(Put(100), market, 1)
american = price(Put(100), market, 1, american=True)

figure, axes = plt.subplots(1, 3)
for ax, name in zip(axes, ("value", "delta", "gamma"), strict=True):
    ax.plot(spots, getattr(european, name), label="European")
    ax.plot(spots, getattr(american, name), label="American")
    ax.set(xlabel="spot", title=name)
axes[0].legend()

exercised = spots[(spots < 100) & (american.value - Put(100)(spots) < 1e-9)]
print(f"exercise now at a spot of {exercised.max():.2f} or less")
