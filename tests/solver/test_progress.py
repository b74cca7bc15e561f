"""The line of progress, on a clock that the tests control, and Ctrl-C."""

import io
import itertools
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from bsde_cfft import BSDE, ConvergenceError, solve
from bsde_cfft._display import progress as _progress
from bsde_cfft.finance import Market, Put, price

LINE = re.compile(r"best value (\S+), error (\S+), (\d+)% of max_work")
Y0 = np.log(2 + np.exp(-0.5))  # by the Cole-Hopf transform
AMERICAN_PUT = 6.0903706  # at the money for a year, at a rate of 5% and a volatility of 20%


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def watch(monkeypatch):
    """Replaces stderr, and the clock by one that gains `tick` seconds each time that it is read."""

    def start(kind=io.StringIO, tick=1.0):
        stream, clock = kind(), itertools.count(0.0, tick)
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
        return stream

    return start


def quadratic(t, x, y, z):
    return z**2 / 2


def solved(driver=quadratic, tolerance=1e-8, **options):
    problem = BSDE(lambda x: np.log(2 + np.cos(x)), driver=driver, volatility=1.0, maturity=1.0)
    return solve(problem, tolerance, **options)


def priced(maturity=1.0, **options):
    market = Market(spot=100, rate=0.05, volatility=0.2)
    return price(Put(100), market, maturity, american=True, **options)


def is_cleared(stream):
    """Whether a line was drawn, and a terminal would now show nothing, with its cursor at home."""
    text, shown = stream.getvalue(), ""
    for part in text.split("\r"):
        shown = part + shown[len(part) :]
    return "solving" in text and "\n" not in text and not shown.strip() and text.endswith("\r")


@pytest.mark.parametrize("run", [solved, priced])
@pytest.mark.parametrize(
    ("kind", "options"),
    [(io.StringIO, {}), (io.StringIO, {"progress": None}), (Terminal, {"progress": False})],
)
def test_nothing_is_shown_when_nobody_watches_or_it_is_turned_off(watch, run, kind, options):
    stream = watch(kind)
    run(**options)
    assert stream.getvalue() == ""


@pytest.mark.parametrize("run", [solved, priced])
@pytest.mark.parametrize(
    ("kind", "options"), [(io.StringIO, {"progress": True}), (Terminal, {}), (Notebook, {})]
)
def test_a_line_is_shown_on_request_or_to_a_person_and_then_cleared(
    capsys, watch, run, kind, options
):
    stream = watch(kind)
    run(**options)
    assert is_cleared(stream)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("run", [solved, priced])
def test_a_quick_solve_shows_nothing_even_on_request(watch, run):
    stream = watch(Terminal, tick=0.0)
    run(progress=True)
    assert stream.getvalue() == ""


def test_the_line_waits_about_two_seconds_and_is_redrawn_only_a_few_times_a_second(watch):
    stream, drawn = watch(tick=0.01), []

    def driver(t, x, y, z):
        drawn.append((_progress.time.monotonic(), stream.getvalue().count("\r")))
        return z**2 / 2

    solved(driver, progress=True)
    assert 1 < next(now for now, count in drawn if count) < 3
    now, count = drawn[-1]
    assert 1 < count < 20 * now


@pytest.mark.parametrize(("run", "exact"), [(solved, Y0), (priced, AMERICAN_PUT)])
def test_the_line_gives_the_best_value_and_its_error_in_the_callers_units(watch, run, exact):
    stream = watch()
    run(progress=True, tolerance=1e-5)
    values, errors, _ = np.array(LINE.findall(stream.getvalue()), dtype=float).T
    assert "no value yet" in stream.getvalue().split("\r")[1]
    assert (np.abs(values - exact) <= errors).all()
    assert errors[-1] < exact / 10


def test_the_share_rises_to_the_part_of_max_work_that_is_spent(watch):
    limit, stream = 2 * solved().work, watch()
    solved(progress=True, max_work=limit)
    shares = [int(each) for each in re.findall(r"(\d+)% of max_work", stream.getvalue())]
    assert shares == sorted(shares) and shares[0] < 10 and shares[-1] == 50


def test_showing_progress_does_not_change_the_result(watch):
    watch()
    shown, silent = solved(progress=True), solved(progress=False)
    assert (shown.y0, shown.error, shown.work) == (silent.y0, silent.error, silent.work)


def test_a_chain_that_takes_several_solves_leaves_no_line_behind(watch):
    stream = watch()
    priced([0.5, 1.0], progress=True)
    assert is_cleared(stream)


@pytest.mark.parametrize("run", [solved, priced])
def test_the_line_is_cleared_when_the_tolerance_is_not_met(watch, run):
    stream = watch()
    with pytest.raises(ConvergenceError, match="max_work"):
        run(tolerance=1e-10, max_work=2e5, progress=True)
    assert is_cleared(stream)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_the_line_is_cleared_when_a_users_function_raises(watch, error):
    stream = watch()

    def driver(t, x, y, z):
        if stream.getvalue():
            raise error
        return z**2 / 2

    with pytest.raises(error):
        solved(driver, progress=True)
    assert is_cleared(stream)


def test_the_line_is_cleared_when_a_price_is_interrupted(watch):
    class Interrupted(io.StringIO):
        def flush(self):
            if self.getvalue().count("\r") == 3:
                raise KeyboardInterrupt

    stream = watch(Interrupted)
    with pytest.raises(KeyboardInterrupt):
        priced(progress=True)
    assert is_cleared(stream)


@pytest.mark.parametrize("run", [solved, priced])
@pytest.mark.parametrize("value", ["yes", 2, 0.5, [True], np.array([True, False])], ids=repr)
def test_a_value_that_is_no_choice_is_refused_with_the_choices(run, value):
    with pytest.raises(TypeError, match="progress=.*True, False or None"):
        run(progress=value)


def call_path():
    """The lines of the package through which a user's function is now being called."""
    frame, path = sys._getframe(), []
    while frame := frame.f_back:
        if frame.f_globals["__name__"].startswith("bsde_cfft"):
            path.append((frame.f_code, frame.f_lineno))
    return tuple(path)


def with_a_driver(spied):
    driver = spied(lambda t, x, y, z: np.sin(z))
    solve(BSDE(spied(np.cos), driver=driver, volatility=1.0, maturity=1.0), 1e-2)


def with_a_rate_curve(spied):
    solve(BSDE(np.cos, discount=spied(lambda t, x: t), volatility=1.0, maturity=1.0), 1e-2)


def with_an_obstacle_and_an_event(spied):
    parts = {
        "obstacle": spied(lambda t, x: np.sin(x)),
        "events": {0.5: spied(lambda x, after: after(x) + 1)},
    }
    solve(BSDE(np.cos, volatility=1.0, maturity=1.0, **parts), 1e-1)


def with_a_drift_and_jumps(spied):
    parts = {"drift": spied(lambda t, x: 0.1), "jumps": spied(lambda j: np.exp(-(j**2)))}
    solve(BSDE(np.cos, volatility=1.0, maturity=1.0, **parts), 1e-1)


def with_a_payoff(spied):
    price(spied(np.sqrt), Market(spot=100, rate=0.05, volatility=0.2), 1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        with_a_driver,
        with_a_rate_curve,
        with_an_obstacle_and_an_event,
        with_a_drift_and_jumps,
        with_a_payoff,
    ],
)
def test_ctrl_c_in_a_users_function_stops_the_solve_wherever_it_is_called_from(run):
    paths, fatal = [], None

    def spied(function):
        def spy(*arguments):
            assert fatal not in paths[-1:], "the solve went on after Ctrl-C"
            paths.append(call_path())
            if paths[-1] == fatal:
                raise KeyboardInterrupt
            return function(*arguments)

        return spy

    run(spied)
    first_through = {line: path for path in reversed(paths) for line in path}
    assert len(first_through) > 10
    for fatal in dict.fromkeys(first_through.values()):
        paths.clear()
        with pytest.raises(KeyboardInterrupt):
            run(spied)
        assert paths[-1] == fatal
