"""Error against time, for the paper's call and an American put."""

from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks import tasks
from benchmarks.measure import RESULTS, best_times
from bsde_cfft import BSDE, Euler, ExponentialShift, Grid, LinearShift, solve_on_grid
from bsde_cfft.finance import Call, black_scholes
from bsde_cfft.paper._figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, panels, render, styled
from bsde_cfft.paper._workflow.files import write
from tests.references import peers

STYLES = {
    "linear shift (2017)": (ORANGE, "v-"),
    "exponential shift (2025)": (BLUE, "s-"),
    "QuantLib finite differences": (PURPLE, "D-"),
    "price(tolerance=…)": (GREEN, "o-"),
    "closed form; QuantLib QdFp": (GREY, "*:"),
}


def paper_put(boundary, intervals, steps):
    def payoff(x):
        return np.maximum(100 - np.exp(x), 0)

    problem = BSDE(
        payoff,
        drift=0.03,
        volatility=0.2,
        maturity=1,
        x0=np.log(100),
        discount=0.05,
        obstacle=lambda t, x: payoff(x),
    )
    return solve_on_grid(problem, Grid(3, intervals), steps, boundary=boundary, stepper=Euler()).y0


def contenders():
    """For each panel, its answer and the runs of each method in the order of STYLES."""
    schemes, doublings = (LinearShift(), ExponentialShift(-3)), 2 ** np.arange(6)
    meshes = [(int(2 * 2**k * 128), 64 * 4**k) for k in range(5)]  # both errors fall fourfold
    engine = ql.QdFpAmericanEngine
    yield (
        "European call",
        tasks.call_value(),
        [
            *(
                [partial(tasks.paper_solve, each, *mesh, floor=i == 1) for mesh in meshes]
                for i, each in enumerate(schemes)
            ),
            [partial(tasks.peer_call, (25 * k, 150 * k, 2)) for k in doublings.tolist()],
            [partial(tasks.call, tolerance=tolerance) for tolerance in (1e-2, 1e-6, 1e-10)],
            [lambda: black_scholes(Call(100), tasks.CALL_MARKET, 1).value],
        ],
    )
    yield (
        "American put",
        tasks.put_value(),
        [
            *([partial(paper_put, each, *mesh) for mesh in meshes] for each in schemes),
            [partial(tasks.peer_put, (125 * 4**k, 150 * 2**k, 2)) for k in range(5)],
            [
                partial(tasks.put, tolerance=tolerance)
                for tolerance in (1e-1, 1e-4, 3e-5, 1e-5, 3e-6)
            ],
            [
                partial(peers.fixed_point, False, 100, tasks.PUT_MARKET, 1, scheme)
                for scheme in (engine.fastScheme(), engine.accurateScheme())
            ],
        ],
    )


def main():
    with styled():
        figure, axes = panels("Error at the money against time", columns=2, height=4.2)
        for ax, (title, answer, methods) in zip(axes, contenders(), strict=True):
            for (label, (colour, marks)), runs in zip(STYLES.items(), methods, strict=True):
                # An error below round-off is drawn at round-off.
                errors = [max(abs(run() - answer), 1e-14) for run in runs]
                ax.loglog(
                    best_times(runs, rounds=3, burst=0.05),
                    errors,
                    marks,
                    color=colour,
                    label=label,
                    markersize=5,
                )
            ax.set(title=title, xlabel="seconds", ylabel="absolute error")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        for suffix in ("png", "pdf"):
            write(RESULTS / f"work_precision.{suffix}", render(figure, suffix))
