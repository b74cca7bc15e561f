"""The errors of a scheme against solve. The schemes here err by known amounts."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from problems import brownian

from bsde_cfft import BSDE, Euler, Grid, Paths, VectorBSDE, convergence, solve_on_grid

Y0, Z0 = np.cos(1) * np.exp(-0.5), -np.sin(1) * np.exp(-0.5)  # of g = cos from x0 = 1
COSINE = brownian(x0=1.0)


def test_errors_and_orders():
    study = convergence(COSINE, lambda n: (Y0 + n**-4.0, Z0 - 1 / n), [8, 16, 64, 256])
    assert study.y_errors == pytest.approx(study.steps**-4.0, rel=0.02)
    assert study.y_orders == pytest.approx([4, 4, 4], abs=0.02)
    assert study.z_orders == pytest.approx([1, 1, 1], abs=0.02)
    assert str(study).splitlines()[2].split() == ["16", "1.53e-05", "4.00", "6.25e-02", "1.00"]
    assert str(pickle.loads(pickle.dumps(study))) == str(study)
    figure = study.plot()
    assert np.array_equal(figure.axes[0].lines[0].get_ydata(), study.y_errors)
    assert figure.axes[0].get_xscale() == figure.axes[0].get_yscale() == "log"
    pyplot.close(figure)


def test_a_scheme_may_return_a_solution():
    problem = brownian(x0=1.0, driver=lambda t, x, y, z: z**2 / 2)

    def scheme(n):
        return solve_on_grid(problem, Grid(16, 128), n, stepper=Euler())

    study = convergence(problem, scheme, [32, 64])
    assert [*study.y_orders, *study.z_orders] == pytest.approx([1, 1], abs=0.1)


def test_round_off_is_never_shown_as_an_order():
    study = convergence(COSINE, lambda n: (Y0 + 10.0**-n, Z0), [2, 6, 16, 20])
    assert study.y_errors[:2] == pytest.approx([1e-2, 1e-6], rel=0.02)
    assert np.isnan([*study.y_errors[2:], *study.y_orders[1:], *study.z_errors]).all()
    assert "nan in Y: the reference is good only to" in str(study) and "round-off" in str(study)


def test_a_reference_that_does_not_exist():
    problem = brownian(lambda x: 2.0, driver=lambda t, x, y, z: y**2)
    study = convergence(problem, lambda n: (n, None), [1, 2])
    assert np.isnan([study.y_errors, study.z_errors]).all()
    assert "blows up" in str(study) and "The scheme gave no Z" in str(study)
    figure = study.plot()
    figure.canvas.draw()
    pyplot.close(figure)


def test_y_is_measured_where_z_has_no_value():
    problem = brownian(lambda x: 0.0, obstacle=lambda t, x: 1 - np.abs(x))
    study = convergence(problem, lambda n: (1 + 1 / n, 0.0), [4, 8])
    assert study.y_orders == pytest.approx([1], abs=0.03) and np.isnan(study.z_errors).all()


def test_a_result_that_blew_up():
    study = convergence(COSINE, lambda n: (np.nan if n == 1 else Y0 + 1 / n, Z0 + 1), [1, 2, 4])
    assert study.y_errors[0] == np.inf and np.isnan(study.y_orders[0])
    assert study.y_orders[1] == pytest.approx(1, abs=0.03) and "not finite" in str(study)


def test_two_dimensions():
    problem = BSDE(lambda x: np.cos(x[0]) + x[1], volatility=1, maturity=1, x0=[1, 0])
    study = convergence(problem, lambda n: (Y0 + 1 / n, [Z0, 1 + n**-2.0]), [10, 20])
    assert [*study.y_orders, *study.z_orders] == pytest.approx([1, 2], abs=0.03)


@pytest.mark.parametrize(
    ("scheme", "steps", "message"),
    [
        (None, [1], "scheme=None is not callable"),
        (lambda n: 1.0, [1], r"scheme\(1\) returned 1.0; return a Solution"),
        (lambda n: (np.ones(9), np.ones(9)), [1], "returned 9 values of Y"),
        (lambda n: (1, 1), 8, "steps=8 is not a sequence"),
        (lambda n: (1, 1), [8, 8], "repeats a value"),
        (lambda n: (1, 1), [0], "steps=0 is out of range"),
    ],
)
def test_bad_input(scheme, steps, message):
    with pytest.raises((TypeError, ValueError), match=message):
        convergence(COSINE, scheme, steps)


def test_exact_values_spare_the_solver(monkeypatch):
    monkeypatch.setattr("bsde_cfft._study.reference.solve", None)
    study = convergence(COSINE, lambda n: (Y0 + 10.0**-n, Z0 + 1 / n), [1, 2, 17], exact=(Y0, Z0))
    assert study.y_errors == pytest.approx([0.1, 0.01, np.nan], nan_ok=True)
    assert study.z_orders == pytest.approx([1, 1]) and "round-off" in str(study)
    study = convergence(COSINE, lambda n: (Y0 + 1 / n, Z0), [1, 2], exact=(Y0, None))
    assert np.isnan(study.z_errors).all() and "exact holds no z0" in str(study)
    for exact in (1.0, (np.nan, 0), ([1, 2], 0)):
        with pytest.raises((TypeError, ValueError), match="exact.*; pass"):
            convergence(COSINE, lambda n: (Y0, Z0), [1], exact=exact)


def test_times_and_text(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])

    def scheme(n):
        clock[0] += n / 4
        return 1 / n, None

    study = convergence(COSINE, scheme, [8, 16], exact=(0, 1))
    assert study.to_csv().splitlines() == [
        "steps,y_error,y_order,z_error,z_order,seconds",
        "8,0.125,nan,nan,nan,2.0",
        f"16,0.0625,{study.y_orders[0]},nan,nan,4.0",
    ]
    assert r"16 & $6.25 \times 10^{-2}$ & $1.00$ & -- & -- & $4$ \\" in study.to_latex()
    figure = study.plot(against="seconds")
    assert figure.axes[0].lines[0].get_xdata().tolist() == [2, 4]
    pyplot.close(figure)
    with pytest.raises(ValueError, match="against='time' is unknown"):
        study.plot(against="time")


def on_paths(n, y_error=0.0, z_error=0.0, d=1):
    """Y = exp((t - 1) / 2) cos X and its Z along exact paths, with these errors added."""
    t = np.linspace(0, 1, n + 1) ** 2
    w = np.cumsum(
        np.random.default_rng(n).normal(size=(d, 500, n + 1)) * np.diff(t, prepend=0) ** 0.5, -1
    )
    y, z = np.exp((t - 1) / 2) * np.cos(1 + w[0]), np.zeros_like(w)
    z[0] = -np.exp((t - 1) / 2) * np.sin(1 + w[0])
    return Paths(t, *(np.squeeze(each) for each in (1 + w, y + y_error * t, z + z_error, w)))


@pytest.mark.parametrize("d", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_errors_along_paths(d):
    problem = COSINE if d == 1 else brownian(lambda x: np.cos(x[0]), x0=[1, 1])
    study = convergence(problem, lambda n: on_paths(n, n**-2.0, 0.1 / n, d), [3, 8])
    assert study.y_errors == pytest.approx(study.steps**-2.0, rel=0.02)
    assert study.z_errors == pytest.approx(0.1 * d**0.5 / study.steps, rel=0.02)


@pytest.mark.slow
def test_a_system_along_paths_has_the_errors_of_its_worst_component():
    def scheme(n):
        good, bad = on_paths(n), on_paths(n, 1 / n, 2 / n)
        return replace(good, y=[good.y, bad.y], z=np.array([bad.z, good.z])[..., :-1])

    problem = VectorBSDE(lambda x: [np.cos(x)] * 2, volatility=1, maturity=1, x0=1)
    study = convergence(problem, scheme, [4])
    assert [*study.y_errors, *study.z_errors] == pytest.approx([0.25, 0.5], rel=0.02)


@pytest.mark.slow
def test_noise_along_paths_is_never_shown_as_an_order():
    study = convergence(COSINE, lambda n: replace(on_paths(n), z=None), [2, 4])
    assert np.isnan([*study.y_errors, *study.y_orders, *study.z_errors]).all()
    assert "the reference is good only to" in str(study) and "gave no Z" in str(study)


@pytest.mark.parametrize(
    ("scheme", "exact", "message"),
    [
        (on_paths, (Y0, Z0), r"exact holds values at x0, but scheme\(2\) returned Paths"),
        (lambda n: replace(on_paths(n), x=on_paths(n).x * 50), None, "cannot read: at t=0, x=50"),
        (lambda n: replace(on_paths(n), x=on_paths(n).x * np.nan), None, "x holds nan"),
        (lambda n: replace(on_paths(n), y=on_paths(n).y.T), None, r"y has shape \(3, 500\)"),
        (lambda n: replace(on_paths(n), t=[0, 1, 2]), None, "ascending times between 0 and 1"),
        (lambda n: on_paths(n, 1, 1) if n == 2 else (1, 1), None, "different kinds"),
    ],
)
def test_bad_paths(scheme, exact, message):
    with pytest.raises((TypeError, ValueError), match=message):
        convergence(COSINE, scheme, [2, 4], exact)
