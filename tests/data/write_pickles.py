"""Write the pickles in this folder, and the values that the writing version reads from them.

    PYTHONPATH=<that version>/src python tests/data/write_pickles.py <folder> [name ...]

The folder version_0.2.0 was written by commit 2f875a8, format_1 by the first commit to have that
format, and format_2 by version 0.4.0. They stand for files that users hold, so never write them
again with later code.
"""

import json
import lzma
import pickle
import sys
from pathlib import Path

import numpy as np

from bsde_cfft import (
    BSDE,
    ConvergenceError,
    Convolution,
    Grid,
    VectorBSDE,
    convergence,
    solve,
    solve_on_grid,
)
from bsde_cfft.finance import Call, Market, Put, price

BROWNIAN = BSDE(np.cos, volatility=1, maturity=1, x0=0.3)
MARKET = Market(100, 0.05, 0.2)
KEPT = [0, 0.5, 1]


def brownian(terminal=np.cos, **parts):
    return BSDE(terminal, **{"volatility": 1, "maturity": 1, "x0": 0.3} | parts)


def wave(x0, **parts):
    return brownian(lambda x: np.cos(x.sum(axis=0) / 2), x0=x0, **parts)


def american_put():
    def put(x):
        return np.maximum(1 - np.exp(x), 0)

    return brownian(
        lambda x: put(x),
        volatility=0.2,
        x0=0,
        drift=0.03,
        discount=0.05,
        obstacle=lambda t, x: put(x),
    )


def heston():
    def volatility(t, x):
        root = np.sqrt(np.maximum(x[1], 0))
        return [[root, 0], [-0.15 * root, 0.26 * root]]

    return brownian(
        lambda x: np.maximum(1 - np.exp(x[0]), 0),
        drift=lambda t, x: [-x[1] / 2, 2 * (0.04 - x[1])],
        volatility=volatility,
        x0=[0, 0.04],
    )


def refusal():
    try:
        solve(BROWNIAN, 1e-17)
    except ConvergenceError as error:
        return error


SOLUTIONS = {
    "plain": lambda: solve(BROWNIAN, 1e-5, keep_times=KEPT),
    "obstacle": lambda: solve(american_put(), 1e-3, keep_times=[0.5]),
    "barrier": lambda: solve(
        brownian(barriers=(-0.5, 1), rebate=lambda t, x: x + t),
        1e-3,
        cover=(-1, 2),
        keep_times=[0.5],
    ),
    "past_a_barrier": lambda: solve(brownian(barriers=(None, 0), rebate=lambda t, x: x**2)),
    "events": lambda: solve(
        brownian(
            lambda x: np.maximum(x, 0), events={0.5: lambda x, after: np.maximum(after(x), x + 0.1)}
        ),
        1e-3,
        keep_times=KEPT,
    ),
    "grid": lambda: solve_on_grid(BROWNIAN, Grid(10, 32), 4, keep_times=KEPT),
    "two_dimensions": lambda: solve(
        wave([0.3, 0], drift=lambda t, x: [3 * t, 1], volatility=[[1, 0], [0.5, 0.8]]),
        1e-3,
        keep_times=[0.5, 1],
    ),
    "three_dimensions": lambda: solve(wave([0.3, 0, 1], drift=0.2), 1e-3),
    "lognormal": lambda: solve(
        brownian(lambda x: np.sqrt(x[0] * x[1]), volatility=lambda t, x: 0.3 * x, x0=[1, 2]),
        1e-3,
        keep_times=[0.5],
    ),
    "hyperbolic": lambda: solve(
        wave([0.3, 0], volatility=lambda t, x: [0.5 * np.sqrt(1 + x[0] ** 2), 1]), 1e-3
    ),
    "heston": lambda: solve(heston(), 1e-3),
    "along_paths": lambda: solve(american_put(), 1e-3, keep_times=[0.5], along_paths=True),
    "walls": lambda: solve(brownian(walls=(0, 2), wall_driver=0.5), 1e-3, keep_times=[0.5]),
    "system": lambda: solve(
        VectorBSDE(lambda x: [np.cos(x), x], volatility=1, maturity=1, obstacle=-0.5),
        1e-3,
        keep_times=[0.5],
    ),
}
OTHERS = {
    "quote": lambda: price(Put([90, 100]), MARKET, 1),
    "market": lambda: MARKET,
    "payoff": lambda: Call(95) - 2 * Put(105),
    "bsde": lambda: brownian(discount=0.1, barriers=(None, 2), rebate=1, obstacle=-2),
    "refusal": refusal,
    "study": lambda: convergence(BROWNIAN, lambda n: (1 + 1 / n, None), [2, 4]),
    "convolution": lambda: Convolution(BROWNIAN, Grid(4 * np.pi, 32)),
}


def points_between(snapshot):
    """Points that lie between nodes, from one end of them to the other."""
    x = np.atleast_2d(snapshot.x)
    fractions = np.array([0.01, 0.3, 0.52, 0.77, 0.99])
    low = tuple((np.roll(fractions, i) * (n - 1)).astype(int) for i, n in enumerate(x.shape[1:]))
    points = 0.6 * x[:, *low] + 0.4 * x[:, *(each + 1 for each in low)]
    return points[0] if len(x) == 1 else points


def readings(solution):
    """All that can be read from a solution, as lists of numbers. None is a refusal to read."""
    found = {"repr": repr(solution)}
    for name in ("y0", "z0", "steps", "intervals", "work", "stability_ratio", "z_error"):
        found[name] = np.array(getattr(solution, name, None)).tolist()
    for i, now in enumerate((solution, *solution.history)):
        found |= {f"{i} t": now.t, f"{i} error": now.error, f"{i} repr": repr(now)}
        for name in "xyz":
            array = getattr(now, name)
            found[f"{i} {name}"] = [*array.shape, array.flat[0], array.flat[-1], array.sum()]
        for name in ("y_at", "z_at"):
            try:
                found[f"{i} {name}"] = getattr(now, name)(points_between(now)).ravel().tolist()
            except ValueError:
                found[f"{i} {name}"] = None
    return found


def write(folder, names):
    folder.mkdir(exist_ok=True)
    for name in names:
        stored = pickle.dumps((SOLUTIONS | OTHERS)[name]())
        (folder / f"{name}.pickle.xz").write_bytes(lzma.compress(stored))
        if name in SOLUTIONS:
            found = readings(pickle.loads(stored))
            lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(found[key])}" for key in found)
            (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]), sys.argv[2:] or [*SOLUTIONS, *OTHERS])
