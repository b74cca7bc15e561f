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


@pytest.mark.skipif(
    not list(metadata.distributions(name="bsde-cfft")), reason="conda runs it from the checkout"
)
def test_the_version_is_the_installed_one():
    assert bsde_cfft.__version__ == metadata.version("bsde-cfft")


def test_habits():
    assert len(str(inspect.signature(BSDE))) < 700
    assert repr(-Call(95) - 2 * Put(105) + Call(1)) == "-Call(95.0) - 2 * Put(105.0) + Call(1.0)"
    for maturity in (0, 1):
        quote = black_scholes(Call(100), Market(100, 0.01, 0.2), maturity)
        assert {type(each) for each in vars(quote).values()} == {float}


@pytest.mark.parametrize(
    "solver",
    [
        lambda: solve(brownian(), keep_times=TIMES),
        lambda: solve_on_grid(brownian(), Grid(10, 64), 4, keep_times=TIMES),
        lambda: solve(brownian(lambda x: np.cos(x[0]), x0=[0.3, 0]), 1e-3, keep_times=TIMES),
    ],
)
def test_editing_the_arrays_changes_nothing_else_and_the_edits_are_kept(solver):
    solution, untouched = solver(), solver()
    for now in (solution, *solution.history):
        for array in (now.x, now.y, now.z):
            array[...] = 7
    if np.ndim(solution.z0):
        solution.z0[...] = 7
    point = [0.4, 0.1] if solution.y.ndim > 1 else 0.4
    copies = copy.copy(solution), copy.deepcopy(solution), pickle.loads(pickle.dumps(solution))
    for each in (solution, *copies):
        for now, same in zip((each, *each.history), (untouched, *untouched.history), strict=True):
            assert (now.x == 7).all() and (now.y == 7).all() and (now.z == 7).all()
            assert now.y_at(point) == pytest.approx(same.y_at(point), abs=1e-5)
            assert now.z_at(point) == pytest.approx(same.z_at(point), abs=1e-5)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_what_a_pickle_cannot(duplicate):
    basket = brownian(lambda x: np.maximum(x[0] + 0.7 * x[1], 0), x0=[0, 0])
    solution = solve(basket, 1e-3, keep_times=[1])
    for end in (duplicate(solution).history[0], duplicate(solution.history[0])):
        assert end.y_at([0.1, 0.1]) == pytest.approx(0.17)
    for name in ("y", "z0"):
        is_shared = np.shares_memory(getattr(duplicate(solution), name), getattr(solution, name))
        assert is_shared == (duplicate is copy.copy)
