"""What the solvers return behaves as Python objects are expected to."""

import copy
import inspect
import pickle
from importlib import metadata

import numpy as np
import pytest
from problems import brownian, paper_option

import bsde_cfft
from bsde_cfft import BSDE, Grid, solve, solve_on_grid
from bsde_cfft.finance import Call, Market, Put, black_scholes

TIMES = [0, 0.5, 1]


@pytest.mark.parametrize(
    "solver",
    [
        lambda problem: solve(problem, 1e-3, keep_times=TIMES),
        lambda problem: solve_on_grid(problem, Grid(4, 128), 10, keep_times=TIMES),
    ],
)
def test_the_values_of_a_solution_pickle(solver):
    solution = solver(paper_option(obstacle=lambda t, x: 0 * x))
    loaded, x = pickle.loads(pickle.dumps(solution)), np.log([99.99, 100.01])
    assert (loaded.y0, loaded.z0, loaded.error) == (solution.y0, solution.z0, solution.error)
    assert np.array_equal(loaded.history[1].y_at(x), solution.history[1].y_at(x))
    assert loaded.history[2].y_at(x) == pytest.approx([0, 0.01], abs=1e-9)
    assert loaded.history[2].z_at(x) == pytest.approx([0, 20.002], abs=1e-5)
    with pytest.raises(ValueError, match="pickled without its problem.*simulate before"):
        loaded.simulate(3, np.random.default_rng(0))
    assert copy.deepcopy(solution).simulate(3, np.random.default_rng(0)).y.shape == (3, 3)


def test_a_problem_that_pickles_can_still_be_simulated():
    loaded = pickle.loads(pickle.dumps(solve(brownian(), keep_times=TIMES)))
    paths = loaded.simulate(40, np.random.default_rng(0))
    assert paths.y == pytest.approx(np.cos(paths.x) * np.exp((paths.t - 1) / 2), abs=1e-6)
    assert repr(paths) == "Paths(40 paths at 3 times from 0 to 1)"


def test_habits():
    assert bsde_cfft.__version__ == metadata.version("bsde-cfft")
    assert len(str(inspect.signature(BSDE))) < 700
    assert repr(-Call(95) - 2 * Put(105) + Call(1)) == "-Call(95.0) - 2 * Put(105.0) + Call(1.0)"
    for maturity in (0, 1):
        quote = black_scholes(Call(100), Market(100, 0.01, 0.2), maturity)
        assert {type(each) for each in vars(quote).values()} == {float}
