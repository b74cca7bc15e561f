"""What a step of the paper's method costs when the coefficients vary, and in a plane."""

from functools import partial

import numpy as np
from scipy import fft

from benchmarks import tasks
from benchmarks.measure import best_times, machine, peak_memory, publish
from bsde_cfft import BSDE, Convolution, Euler, Grid, solve_on_grid
from bsde_cfft.paper._tables.markup import Table
from tests.loops import euler_scheme

GRID, STEPS = Grid(10, 4096), 1000  # those of Figure 2
VOLATILITIES = {
    "of t": lambda t, x: 0.2 + 0.1 * t,
    "of x": lambda t, x: 0.2 * np.exp(-x / 2),
    "of t and x": lambda t, x: (0.2 + 0.1 * t) * np.exp(-x / 2),
}


def call(volatility):
    return BSDE(
        lambda x: np.maximum(100 * np.exp(x) - 100, 0),
        drift=lambda t, x: -(volatility(t, x) ** 2) / 2,
        volatility=volatility,
        maturity=1,
    )


def loop(problem):
    euler_scheme(Convolution(problem, GRID), problem.maturity, STEPS)


def plane_row():
    basket = BSDE(
        lambda x: np.maximum(np.exp(x).mean(axis=0) - 1, 0),
        volatility=[[0.2, 0], [0.15, 0.26]],
        maturity=1,
        x0=[0, 0],
    )
    c = Convolution(basket, Grid(8, 256))
    y, _ = c.terminal()
    periodic, step = y[:-1, :-1].copy(), partial(c.expect, y, 0.01)

    def bare_ffts():
        spectrum = fft.rfft2(periodic)
        for _ in range(3):  # the mean, and the two entries of Z
            fft.irfft2(spectrum)

    base, seconds = best_times([bare_ffts, step])
    memory = f"{peak_memory(step) / 1e6:.1f} MB"
    return ["`Convolution`, a step on 256 × 256 cells", f"{seconds / base:.1f}× its FFTs", memory]


def main():
    rows = []
    for name, volatility in VOLATILITIES.items():
        stepper = partial(solve_on_grid, call(volatility), GRID, STEPS, stepper=Euler())
        for method, run in (
            ("`Euler`", stepper),
            ("`Convolution`", partial(loop, call(volatility))),
        ):
            base, seconds = best_times([tasks.figure2, run], rounds=3)
            memory = f"{peak_memory(run) / 1e6:.1f} MB"
            rows.append(
                [f"{method}, coefficients {name}", f"{seconds / base:.1f}× Figure 2", memory]
            )
    rows.append(plane_row())
    note = (
        f"The rows in one dimension are a call with N = {GRID.intervals} and n = {STEPS}, as in "
        "Figure 2, whose coefficients are constant. In the plane, a step with Z is compared with "
        f"one forward and three inverse FFTs. {machine()}"
    )
    publish("grid_speed", Table("Speed on a fixed grid", note, ["work", "time", "memory"], rows))


if __name__ == "__main__":
    main()
