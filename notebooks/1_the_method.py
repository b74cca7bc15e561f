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
# # The method, step by step
#
# A BSDE's solution is $Y_t = u(t, X_t)$. One step back in time averages $u$ over a Gaussian, which
# is a convolution, and an FFT does that quickly. This notebook takes one such step by hand for a
# call option in the log-price $x = \ln(S/S_0)$, and then checks it against the solver.

# %%
import matplotlib.pyplot as plt
import numpy as np

from bsde_cfft import BSDE, Euler, ExponentialShift, Grid, solve_on_grid
from bsde_cfft.finance import Call, Market, black_scholes

plt.rcParams.update({"figure.figsize": (9, 3), "figure.constrained_layout.use": True})

rate, sigma, dt = 0.01, 0.2, 0.25
drift = rate - sigma**2 / 2
length, intervals = 3.0, 256


def payoff(x):
    return np.maximum(100 * np.exp(x) - 100, 0)


x, dx = np.linspace(-length / 2, length / 2, intervals + 1, retstep=True)
u = payoff(x)
exact = black_scholes(Call(100), Market(100 * np.exp(x), rate, sigma), dt).value

# %% [markdown]
# ## The FFT wraps around
#
# The step multiplies the mode $e^{wx}$ by $\exp(\Delta t\,(\eta w + \sigma^2 w^2/2))$. But an FFT
# takes its input for periodic, so the large values at the right end leak into the left.

# %%
iv = 2j * np.pi * np.fft.rfftfreq(intervals, dx)


def multiplier(w):
    return np.exp(dt * (drift * w + sigma**2 * w**2 / 2))


def convolve(values, w):
    result = np.fft.irfft(np.fft.rfft(values[:-1]) * multiplier(w))
    return np.append(result, result[0])  # the last node is the periodic twin of the first


naive = np.exp(-rate * dt) * convolve(u, iv)
plt.plot(x, exact, label="Black–Scholes")
plt.plot(x, naive, "--", label="plain FFT")
plt.gca().set(xlabel="x", ylabel="price")
plt.legend()
plt.show()

# %% [markdown]
# ## Shift and damp
#
# Subtract $h = Ae^x + B$, whose average is known in closed form, and multiply by $e^{\alpha x}$.
# Two unknowns can make the value and the slope of $\tilde u = e^{\alpha x}(u - h)$ agree at the
# two ends. Drawn over two periods, $\tilde u$ shows no seam, and its only kink is the strike.

# %%
alpha, ends = -0.5, [0, -1]
damping, growth = np.exp(alpha * x), np.exp(x)
slopes = np.gradient(u, dx, edge_order=2)[ends]

A = np.diff(damping[ends] * slopes)[0] / np.diff((damping * growth)[ends])[0]
B = np.diff((damping * (u - A * growth))[ends])[0] / np.diff(damping[ends])[0]
periodic = damping * (u - A * growth - B)

figure, (left, right) = plt.subplots(1, 2)
left.plot(x, u, label="payoff u")
left.plot(x, A * growth + B, "--", label="shift h")
left.set(xlabel="x")
left.legend()
right.plot(x, periodic, x + length, periodic)
right.axvline(length / 2, color="grey", linestyle=":")
right.set(xlabel="x", title="shifted and damped, and its next period")
plt.show()

# %% [markdown]
# ## Convolve and undo
#
# Damping turns the mode $e^{ivx}$ of $\tilde u$ into the mode $e^{(iv - \alpha)x}$ of $u$. The
# shift's two terms are modes too, with $w = 1$ and $w = 0$.

# %%
mean = convolve(periodic, iv - alpha) / damping + A * multiplier(1) * growth + B
by_hand = np.exp(-rate * dt) * mean

plt.semilogy(x, np.abs(naive - exact) + 1e-16, label="plain FFT")
plt.semilogy(x, np.abs(by_hand - exact) + 1e-16, label="shifted and damped")
plt.gca().set(xlabel="x", ylabel="absolute error", ylim=(1e-10, 1e3))
plt.legend()
plt.show()

# %% [markdown]
# The bump at the strike comes from sampling the kink, and those at the ends from the estimated
# slopes. The next notebook removes both.
#
# ## The solver takes the same step
#
# With a driver $f$ it would add $\Delta t\, f(t, x, E[Y], Z)$ after each convolution, and repeat.

# %%
problem = BSDE(payoff, drift=drift, volatility=sigma, maturity=dt, discount=rate)
solution = solve_on_grid(
    problem, Grid(length, intervals), steps=1, boundary=ExponentialShift(alpha), stepper=Euler()
)

difference = np.abs(solution.y - by_hand).max()
assert difference < 1e-10
print(f"largest difference from the step by hand: {difference:.1e}")
