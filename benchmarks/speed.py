"""The speed targets, each as a ratio within one run, and the contests that we lose."""

from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks import peers
from benchmarks.families.markets import closed_form
from benchmarks.measure import best_times, machine, milliseconds, peak_memory, publish
from bsde_cfft import BSDE, Euler, ExponentialShift, Grid, solve_on_grid
from bsde_cfft.finance import Call, Market, Put, black_scholes, price
from bsde_cfft.paper._tables.markup import Table

CALL_MARKET, PUT_MARKET = Market(100, 0.01, 0.2), Market(100, 0.05, 0.2)
SPREAD_VALUE = 2.95845363  # from a Crank-Nicolson and a spectral solver, which agree
STRIKES = np.linspace(60, 140, 100)
SIGNAL = np.random.default_rng(0).random(4096)


def bare_ffts():
    for _ in range(1000):
        modes = np.fft.rfft(SIGNAL)
        np.fft.irfft(modes)
        np.fft.irfft(modes)


def paper_solve(boundary, intervals, steps, floor=True):
    problem = BSDE(
        lambda x: np.maximum(np.exp(x) - 100, 0),
        driver=lambda t, x, y, z: -0.01 * y - 0.2 * z,
        drift=0.03,
        volatility=0.2,
        maturity=1,
        x0=np.log(100),
        obstacle=(lambda t, x: 0.0) if floor else None,
    )
    return solve_on_grid(problem, Grid(10, intervals), steps, boundary=boundary, stepper=Euler()).y0


def figure2(intervals=4096, steps=1000):
    return paper_solve(ExponentialShift(-3), intervals, steps)


def call(strike=100, tolerance=1e-6):
    return price(Call(strike), CALL_MARKET, 1, tolerance=tolerance).value


def put(strike=100, tolerance=1e-4):
    return price(Put(strike), PUT_MARKET, 1, american=True, tolerance=tolerance).value


def spread():
    market = Market(100, 0.01, 0.2, borrow_rate=0.06)
    return price(Call(95) - 2 * Call(105), market, 0.25, tolerance=1e-6).value


def peer_call(*mesh):
    return peers.finite_differences(True, 100, CALL_MARKET, 1, False, mesh)


def peer_put(*mesh):
    return peers.finite_differences(False, 100, PUT_MARKET, 1, True, mesh)


def call_value(strike=100):
    return closed_form(Call, strike, CALL_MARKET, 1)


def put_value(strike=100):
    return peers.fixed_point(False, strike, PUT_MARKET, 1)


def verified(function, answer, tolerance):
    error = np.max(np.abs(function() - np.asarray(answer)))
    if not error <= tolerance:
        raise SystemExit(f"{function} errs by {error:.1e}, past {tolerance:g}; it is not timed.")
    return function


def contests():
    """The work, the rival, both functions, and the most that our time over the rival's may be."""

    def european(function):
        return verified(function, call_value(), 1e-6)

    def american(function):
        return verified(function, put_value(), 1e-4)

    def fixed_point():
        return peers.fixed_point(False, 100, PUT_MARKET, 1, ql.QdFpAmericanEngine.accurateScheme())

    calls = verified(partial(call, STRIKES), [call_value(k) for k in STRIKES], 1e-6)
    puts = verified(partial(put, STRIKES), [put_value(k) for k in STRIKES], 1e-4)
    for function in (figure2, partial(figure2, 40960)):
        verified(function, call_value(), 5e-4)
    fd, the_call, the_put = (
        "QuantLib finite differences",
        "the paper's call to 1e-6",
        "American put to 1e-4",
    )
    return [
        ("Figure 2's solve", "bare FFTs", figure2, bare_ffts, 1.5),
        (
            the_call,
            f"{fd}, 800 × 4800",
            european(call),
            european(partial(peer_call, 800, 4800, 2)),
            1 / 100,
        ),
        (
            the_put,
            f"{fd}, 8000 × 1200",
            american(put),
            american(partial(peer_put, 8000, 1200, 2)),
            1 / 15,
        ),
        (
            "two-rate call spread to 1e-6",
            "bare FFTs",
            verified(spread, SPREAD_VALUE, 1e-6),
            bare_ffts,
            1,
        ),
        (
            "Figure 2's solve, 10× the nodes",
            "Figure 2's solve",
            partial(figure2, 40960),
            figure2,
            16,
        ),
        ("100 European strikes", "one strike", calls, call, 5),
        ("100 American strikes", "one strike", puts, put, 5),
        (the_call, f"{fd}, 400 × 3200", call, european(partial(peer_call, 400, 3200, 1)), None),
        (the_put, f"{fd}, 8000 × 1000", put, american(partial(peer_put, 8000, 1000, 0)), None),
        (
            the_call,
            "the closed form",
            call,
            european(lambda: black_scholes(Call(100), CALL_MARKET, 1).value),
            None,
        ),
        (the_put, "QuantLib `QdFpAmericanEngine`", put, american(fixed_point), None),
    ]


def _in_words(ratio):
    return f"{1 / ratio:.3g}× faster" if ratio < 1 else f"{ratio:.3g}× the time"


def main():
    rows = []
    for work, rival, ours, theirs, limit in contests():
        mine, other = best_times([ours, theirs])
        target = (
            ["", ""]
            if limit is None
            else [_in_words(limit), "met" if mine <= limit * other else "MISSED"]
        )
        rows.append(
            [
                work,
                rival,
                milliseconds(mine),
                milliseconds(other),
                _in_words(mine / other),
                *target,
            ]
        )
    long, short = (peak_memory(partial(figure2, steps=steps)) for steps in (10000, 1000))
    sizes = [f"{size / 1024:.0f} KiB" for size in (long, short)]
    outcome = [
        f"{long / short:.2f}× the memory",
        "the same",
        "met" if long < 1.02 * short else "MISSED",
    ]
    rows.insert(5, ["Figure 2's solve, 10× the steps", "Figure 2's solve", *sizes, *outcome])
    note = f"From `python -m benchmarks`; docs/performance.md has the method. {machine()}"
    publish(
        "speed",
        Table(
            "Speed", note, ["work", "against", "ours", "theirs", "ratio", "target", "verdict"], rows
        ),
    )
