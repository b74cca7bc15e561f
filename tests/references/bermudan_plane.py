"""A Bermudan call on the larger of two independent stocks, by sums over a grid."""

import numpy as np


def bermudan_maximum(spot, strike, drift, sigma, discount, step, dates):
    """`dates` exercise dates lie `step` apart. `drift` is that of each log-spot."""

    def on(cells):
        x, h = np.linspace(-2.4, 2.4, cells + 1, retstep=True)
        moves = (x - x[:, None] - drift * step) / (sigma * step**0.5)
        transition = h * np.exp(-(moves**2) / 2) / (sigma * (2 * np.pi * step) ** 0.5)
        payoff = np.maximum(spot * np.exp(np.maximum(x, x[:, None])) - strike, 0)
        held = np.zeros_like(payoff)
        for _ in range(dates):
            held = np.exp(-discount * step) * transition @ np.maximum(held, payoff) @ transition.T
        return held[cells // 2, cells // 2]

    # The kinks of the payoff lie on nodes if the strike is the spot, so the error is of order 2.
    return (4 * on(1200) - on(600)) / 3
