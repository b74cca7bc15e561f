"""Seeded random problems whose answers come from outside the solver."""

import numpy as np

from benchmarks.families import edges, features, markets, sampling, systems

# What each is, and how many problems a run draws. A family's seeds depend on its place here.
FAMILIES = {
    markets.european: ("European, 1e-9·max(S, K)", 400),
    markets.two_rates: ("two rates, 1e-6", 400),
    markets.two_rate_driver: ("two rates through the driver, 1e-6", 100),
    markets.american: ("American, 1e-6·K", 400),
    markets.manufactured: ("manufactured BSDEs, 1e-9 to 1e-4", 200),
    sampling.american_portfolio: (
        "American portfolios with a peak near the spot, 1e-3 to 4e-2",
        30,
    ),
    sampling.late_barrier: ("a barrier that starts late, 1e-5 to 1e-2", 30),
    sampling.moving_obstacle: ("obstacles that move, 1e-5 to 1e-2", 30),
    sampling.exercise_windows: ("exercise on one day in many, 1e-4 to 1e-2", 20),
    sampling.boundary_gamma: ("gamma beside an exercise boundary, 2%", 30),
    sampling.not_pointwise: ("a payoff that is not pointwise is named", 30),
    sampling.fine_terminal: ("g finer than the grid, under a driver, 1e-7 to 1e-3", 20),
    sampling.entropic: ("entropic drivers, 1e-8 to 1e-3", 40),
    sampling.absolute_z: ("the driver k|z|, 1e-6 to 1e-3", 30),
    sampling.front: ("a front that the driver carries in, 1e-6 to 1e-3", 20),
    sampling.pulse: ("a day's pulse of variance, 1e-6 to 1e-2", 30),
    sampling.term_structure: ("term structures of up to 600 pillars, 1e-6 to 1e-2", 30),
    sampling.cycle: ("a smooth cycle of variance, 1e-6 to 1e-2", 20),
    sampling.drift_jump: ("a jump in the drift, 1e-5 to 1e-2", 30),
    sampling.local_volatility: ("local-volatility tables, 1e-5 to 1e-2", 20),
    edges.square_root: ("CIR bonds, with and without Feller's condition, 1e-8 to 1e-5", 40),
    edges.absorbing: ("CEV puts with β from −0.5 to 0.9, 1e-8·S to 1e-5·S", 40),
    edges.instant_zero: ("a volatility that is zero at an instant, 1e-8 to 1e-4", 20),
    edges.crossed_zero: ("a zero that is crossed, 1e-8 to 1e-4", 20),
    edges.pole: ("a drift with a pole, 1e-6 to 1e-3", 20),
    edges.epstein_zin: ("Epstein–Zin utility, 1e-7 to 1e-4", 20),
    edges.zero_prices: ("a zero strike or spot, 1e-7", 20),
    features.bermudan: ("Bermudan puts, 1e-8 to 1e-3", 30),
    features.cash_dividend: ("a cash dividend, European and American, 1e-8 to 1e-2", 30),
    features.knock_out: ("knock-outs with rebates, 1e-9 to 1e-5", 60),
    features.driven_barrier: ("two barriers under a driver, 1e-6 to 1e-3", 20),
    features.game: ("game puts, 2e-4 to 1e-2", 20),
    features.jump_option: ("options under Merton's and Kou's jumps, 1e-8 to 1e-4", 40),
    features.driven_jumps: ("jumps under a driver, 1e-7 to 1e-4", 20),
    systems.coupled: ("manufactured coupled problems, 1e-8 to 1e-4", 40),
    systems.burgers: ("Burgers' equation, 1e-8 to 1e-4", 20),
    systems.two_dimensions: ("along a direction in two dimensions, with Z0, 1e-7 to 3e-3", 40),
    systems.three_dimensions: ("the same in three, 1e-6 to 3e-2", 20),
    systems.two_assets: ("calls on two assets, with ρ up to ±0.99, 1e-5 to 1e-3", 30),
    systems.heston: ("Heston calls, 1e-4 to 1e-2", 12),
    features.early_knock_out: ("knock-outs with early exercise, 1e-5 to 1e-2", 60),
}


def draw(family, seed):
    return family(np.random.default_rng([seed, list(FAMILIES).index(family)]))
