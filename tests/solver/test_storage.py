"""Pickles: what they keep, what they name, and that those already written still open."""

import json
import lzma
import pickle
import pickletools
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from data.write_pickles import KEPT, SOLUTIONS, brownian, heston, readings, wave
from scipy.special import ndtr

import bsde_cfft
from bsde_cfft import ConvergenceError, Solution, solve
from bsde_cfft._storage.old_pickles import _OLD_MODULES
from bsde_cfft.finance import Call, Market, Put, price

DATA = Path(__file__).parents[1] / "data"
STORED = sorted(DATA.glob("*/*.json"))
RNG = np.random.default_rng(0)


def stored(name):
    return lzma.decompress((DATA / f"{name}.pickle.xz").read_bytes())


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


def run(script, folder):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def assert_same_readings(found, expected, error=1e-12):
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        is_exact = value is None or isinstance(value, str)
        assert found[name] == (value if is_exact else pytest.approx(value, 1e-12, error)), name


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_solution_reads_as_it_did_and_pickles_again(path):
    solution = pickle.loads(stored(f"{path.parent.name}/{path.stem}"))
    for each in (solution, reloaded(solution)):
        assert_same_readings(readings(each), json.loads(path.read_text()))


def test_the_other_objects_of_version_0_2_0():
    quote, market, payoff, problem, refusal = (
        pickle.loads(stored(f"version_0.2.0/{name}"))
        for name in ("quote", "market", "payoff", "bsde", "refusal")
    )
    assert quote.value == pytest.approx([2.3101, 5.5735], abs=1e-4)  # the Black-Scholes puts
    assert market == Market(100, 0.05, 0.2)
    assert price(Call(100), market, 1).value == pytest.approx(10.4506, abs=1e-4)
    assert payoff(np.array([90.0, 100, 110])).tolist() == [-30, -5, 15]
    assert problem == brownian(discount=0.1, barriers=(None, 2), rebate=1, obstacle=-2)
    assert refusal.solution.y_at(0.4) == pytest.approx(np.cos(0.4) * np.exp(-0.5))


def test_a_stored_study_has_no_times():
    study = pickle.loads(stored("format_2/study"))
    assert study.y_errors[0] == pytest.approx(1.5 - np.cos(0.3) * np.exp(-0.5), abs=1e-3)
    assert (
        np.isnan(study.seconds).all() and study.to_csv().endswith("nan\n") and "no Z" in str(study)
    )


def test_a_stored_convolution_steps_and_pickles_again():
    c = pickle.loads(stored("format_2/convolution"))
    for _ in range(2):
        y, z = c.terminal(integrate_kinks=True)
        assert c.expect(y, 1)[0][16] == pytest.approx(np.cos(0.3) * np.exp(-0.5), abs=1e-6)
        assert not c.driver(0, y, z).any() and b"Guard" not in pickle.dumps(c)
        c = reloaded(c)


@pytest.mark.parametrize("folder", ["version_0.2.0", "format_1", "format_2"])
def test_a_stored_solution_can_be_simulated(folder):
    paths = pickle.loads(stored(f"{folder}/plain")).simulate(40, RNG)
    assert paths.y == pytest.approx(np.cos(paths.x) * np.exp((paths.t - 1) / 2), abs=1e-4)


@pytest.mark.parametrize("folder", ["version_0.2.0", "format_1"])
def test_what_an_older_format_lacks_is_none(folder):
    solution = pickle.loads(stored(f"{folder}/barrier"))
    assert solution.contact is solution.history[0].contact is solution.history[0].z_error is None


@pytest.mark.slow
def test_an_old_pickle_opens_before_the_package_is_imported(tmp_path):
    (tmp_path / "old").write_bytes(stored("version_0.2.0/heston"))
    script = "import pickle; s = pickle.load(open('old', 'rb')); print(s.y_at([0, 0.04]))"
    expected = json.loads((DATA / "version_0.2.0/heston.json").read_text())["y0"]
    assert float(run(script, tmp_path)) == pytest.approx(expected, rel=1e-12)


def test_the_old_module_names_hide_no_real_module():
    folder = Path(bsde_cfft.__file__).parent
    for name in (each.replace(".", "/") for each in _OLD_MODULES):
        assert not [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/*.py")]


def test_the_stored_files_hold_no_path():
    for path in DATA.glob("*/*.xz"):
        strings = (each for _, each, _ in pickletools.genops(lzma.decompress(path.read_bytes())))
        assert not any(re.search(r"(^|\s)/\w+/", each) for each in strings if isinstance(each, str))


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_new_pickle_names_one_class_and_reads_as_the_solution_does(name):
    solution = SOLUTIONS[name]()
    for value in (solution, *solution.history[-1:]):
        strings = (each for _, each, _ in pickletools.genops(pickle.dumps(value)))
        named = {each for each in strings if isinstance(each, str) and "bsde_cfft" in each}
        assert named == {"bsde_cfft._solution"}
    assert b"_adaptive" not in pickle.dumps(solution)
    assert_same_readings(readings(reloaded(solution)), readings(solution), error=1e-5)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_snapshot_pickles_alone_in_every_protocol(protocol):
    snapshot = solve(brownian(), keep_times=[0.5]).history[0]
    loaded = pickle.loads(pickle.dumps(snapshot, protocol))
    assert (loaded.t, loaded.error) == (0.5, snapshot.error)
    assert loaded.z_at(0.4) == pytest.approx(-np.sin(0.4) * np.exp(-0.25), abs=1e-5)


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("bsde_cfft._solution.FORMAT", 99)
        written = pickle.dumps(solve(brownian()))
    with pytest.raises(pickle.UnpicklingError, match="in format 99.*upgrade bsde-cfft"):
        pickle.loads(written)


@pytest.mark.parametrize("strike", [0, 0.1, 0.3])
@pytest.mark.parametrize("pays", [np.greater, np.greater_equal])
def test_a_jump_keeps_its_place_to_the_last_bit(strike, pays):
    solution = solve(brownian(lambda x: pays(x, strike) * 1.0), keep_times=[1])
    x = np.array([np.nextafter(strike, -1), strike, np.nextafter(strike, 1)])
    assert reloaded(solution).history[0].y_at(x) == pytest.approx(pays(x, strike) * 1.0, abs=1e-12)


def test_a_table_is_accurate_at_a_kink_although_y_is_huge_elsewhere():
    call = brownian(lambda x: np.maximum(np.exp(x) - 1.1, 0), maturity=16, drift=-0.5)
    end = reloaded(solve(call, 1e-4, keep_times=[16])).history[0]
    x = np.log(1.1) + np.array([-1e-2, -1e-4, 1e-4, 1e-2])
    assert end.y_at(x) == pytest.approx(np.maximum(np.exp(x) - 1.1, 0), abs=1e-8)
    assert end.z_at(x) == pytest.approx([0, 0, *np.exp(x[2:])], abs=1e-5)


def test_noise_is_refused_where_it_lies():
    is_noisy = False

    def terminal(x):
        noise = is_noisy * (np.abs(x - between) < width) * np.sin(1e15 * x)
        return np.cos(x) + noise

    between = width = 0
    solution = solve(brownian(terminal), keep_times=[1])
    low, high = solution.history[0].x[3:5]
    is_noisy, between, width = True, (low + high) / 2, (high - low) / 4
    end = reloaded(solution).history[0]
    assert end.y_at(0.4) == pytest.approx(np.cos(0.4))
    with pytest.raises(ValueError, match="too rough to be pickled.*before pickling"):
        end.y_at(between + width / np.pi)


def test_a_function_that_has_changed_since_the_solve_is_not_stored():
    strike = 0
    solution = solve(brownian(lambda x: np.maximum(x - strike, 0)), keep_times=[1])
    strike = 1
    end = reloaded(solution).history[0]
    assert np.array_equal(end.y, np.maximum(end.x, 0))
    with pytest.raises(ValueError, match="no accurate table"):
        end.y_at(0.5)


def test_in_two_dimensions_a_smooth_maturity_is_kept_and_an_oblique_kink_is_refused():
    x = np.array([[0.13, -0.41], [0.27, 0.05]])
    end = reloaded(solve(wave([0, 0]), keep_times=[1])).history[0]
    assert end.y_at(x) == pytest.approx(np.cos(x.sum(axis=0) / 2), abs=1e-7)
    assert end.z_at(x)[1] == pytest.approx(-np.sin(x.sum(axis=0) / 2) / 2, abs=1e-6)

    basket = brownian(lambda x: np.maximum(x[0] + 0.7 * x[1], 0), x0=[0, 0])
    end = reloaded(solve(basket, 1e-3, keep_times=[1])).history[0]
    assert end.y == pytest.approx(basket.terminal(end.x))
    for read in (end.y_at, end.z_at):
        with pytest.raises(ValueError, match="no accurate table.*use its arrays y and z"):
            read(x)


def test_z_is_kept_between_nodes_that_are_too_far_apart_to_interpolate_it():
    call = brownian(lambda x: np.maximum(x[0], 0), x0=[0, 0])
    near_the_end = solve(call, 1e-4, keep_times=[0.99]).history[0]
    x = np.array([np.linspace(-0.2, 0.2, 41), np.zeros(41)])
    assert near_the_end.z_at(x)[0] == pytest.approx(ndtr(x[0] / 0.1), abs=1e-2)
    assert reloaded(near_the_end).z_at(x) == pytest.approx(near_the_end.z_at(x), abs=1e-12)


def test_z_is_kept_down_to_a_variance_of_zero():
    solution = solve(replace(heston(), terminal=lambda x: x[0]), 1e-5, cover=[[0, 0], [0, 0.05]])
    variance = np.array([1e-8, 1e-6, 1e-4, 1e-2])
    z = reloaded(solution).z_at([0 * variance, variance])
    slope = -(1 - np.exp(-2)) / 4  # of Y in the variance
    assert z[0] == pytest.approx(np.sqrt(variance) * (1 - 0.15 * slope), abs=1e-5)


def test_a_rebate_in_two_dimensions_is_read_only_past_the_barriers():
    def rebate(t, x):
        return np.where((x[0] <= -1) | (x[1] >= 0.7), x[0] * x[1] + t, np.nan)

    problem = wave([0, 0], barriers=[(-1, None), (None, 0.7)], rebate=rebate)
    solution = solve(problem, 1e-2, cover=[[-2, 0], [0, 1]])
    loaded, past = reloaded(solution), np.array([[-1.5, -1, -0.3, -1.2], [0.2, 0.1, 0.7, 0.9]])
    assert loaded.y_at(past) == pytest.approx(past[0] * past[1], abs=1e-6)
    assert not loaded.z_at(past).any() and loaded.y_at([0, 0]) == solution.y0


@pytest.mark.slow
def test_a_refusal_pickles_with_its_solution_or_its_quote():
    with pytest.raises(ConvergenceError) as caught:
        solve(brownian(lambda x: np.cos(x)), 1e-17)
    loaded = reloaded(caught.value)
    assert str(loaded) == str(caught.value)
    assert loaded.solution.y_at(0.4) == pytest.approx(np.cos(0.4) * np.exp(-0.5))
    with pytest.raises(ConvergenceError) as caught:
        price(Put(100), Market(100, 0.05, 0.2), 1, tolerance=1e-17)
    assert reloaded(caught.value).solution.value == pytest.approx(5.5735, abs=1e-4)


class Model:
    def terminal(self, x):
        return np.cos(x)


def test_an_object_may_hold_both_the_functions_and_their_solution():
    model = Model()
    model.solution = solve(brownian(model.terminal), keep_times=KEPT)
    assert len(pickle.dumps(model)) < 3 * len(pickle.dumps(solve(brownian(), keep_times=KEPT)))
    loaded = reloaded(model).solution
    assert isinstance(loaded, Solution) and loaded.simulate(3, RNG).y.shape == (3, 3)


DEFINITIONS = """
import pickle
import numpy as np
SIGMA = 1.0
def terminal(x): return np.cos(x)
def volatility(t, x): return SIGMA + 0 * x
"""
WRITER = f"""{DEFINITIONS}
from bsde_cfft import BSDE, solve
s = solve(BSDE(terminal, volatility=volatility, maturity=1), keep_times=[0, 0.5, 1])
pickle.dump(s, open("solution", "wb"))
"""


@pytest.mark.slow
def test_functions_of_another_program_are_used_only_if_they_are_the_same(tmp_path, monkeypatch):
    run(WRITER, tmp_path)
    written = (tmp_path / "solution").read_bytes()

    def load(script):
        program = type(sys)("__main__")
        exec(script, vars(program))
        monkeypatch.setitem(sys.modules, "__main__", program)
        return pickle.loads(written)

    for script, message in {
        "": "lacks the functions.*'terminal'",
        f"{DEFINITIONS}SIGMA = 1.001": "volatility=.* differs",
        f"{DEFINITIONS}def terminal(x): return np.sin(x)": "terminal=.* differs",
        f"{DEFINITIONS}def volatility(): pass": "volatility=.* differs",
        f"{DEFINITIONS}volatility = 1.0": "volatility=1.0 in this program differs",
    }.items():
        solution = load(script)
        assert solution.history[2].y_at(0.4) == pytest.approx(np.cos(0.4))
        assert solution.z_at(0.4) == pytest.approx(-np.sin(0.4) * np.exp(-0.5), abs=1e-5)
        with pytest.raises(ValueError, match=f"{message}.*simulate before pickling"):
            solution.simulate(3, RNG)
        written = pickle.dumps(solution)  # passing through this program must not lose them
    paths = load(DEFINITIONS).simulate(3, RNG)
    assert paths.x == pytest.approx(paths.w)
