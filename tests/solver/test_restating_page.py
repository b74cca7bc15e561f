"""The examples of docs/solver/restating.md, against answers that do not come from the solver."""

import re

import numpy as np
import pytest
from oracles import ROOT
from scipy.integrate import solve_ivp
from scipy.signal import fftconvolve
from scipy.stats import norm, poisson

from tests.references import closed
from tests.references.gallery import control

X = np.linspace(-8, 8, 8001)
MIDDLE = len(X) // 2


def monthly(act, earned, rows=1):
    """Backward induction by the trapezoidal rule. `earned` is the mean of what a month earns."""
    weights, values = norm.pdf(X, 0, 12**-0.5) * (X[1] - X[0]), np.zeros((rows, len(X)))
    for month in range(12):
        values = fftconvolve(act(values) if month else values, weights[None], "same", 1) + earned
    return values[:, MIDDLE]


def bates():
    def log_moment(w):
        jumps = np.expm1(-0.1 * w + (0.15 * w) ** 2 / 2) - w * np.expm1(-0.1 + 0.15**2 / 2)
        return closed.heston_log_moment(w, 1, 0.04, 2, 0.04, 0.3, -0.7) + jumps

    return closed.fourier_call(100, 100, 0.05, 1, log_moment)


def heated():
    """u_t = (u + u^3 / 3)_xx, by Fourier collocation."""
    squares = np.arange(33) ** 2
    start = np.cos(np.arange(64) * np.pi / 32)

    def rate(t, u):
        return np.fft.irfft(-squares * np.fft.rfft(u + u**3 / 3))

    return solve_ivp(rate, (0, 0.5), start, rtol=1e-8, atol=1e-10).y[0, -1]


def certainty_equivalent():
    means = (closed.normal_mean(lambda w, n=n: np.exp(np.cos(w - 0.3 * n))) for n in range(25))
    return np.log(poisson.pmf(range(25), 2) @ list(means))


@pytest.mark.slow
def test_each_example_has_its_answer(capsys):
    text, names = (ROOT / "docs/solver/restating.md").read_text(encoding="utf-8"), {}
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    exec(code, names)
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)$", code, re.M)
    exercised = 100 * 2.5 / 3.5  # McKean's boundary, where 2.5 is 2 r / sigma^2
    answers = {
        "perpetual": ((100 - exercised) * (exercised / 100) ** 2.5, 2e-3),
        "below": (norm.cdf(1.5) - np.exp(-1) * norm.cdf(-0.5), 1e-6),
        "impulse": (
            monthly(lambda v: np.minimum(v, v[0, MIDDLE] + 0.3), X**2 / 12 + 1 / 288),
            1e-4,
        ),
        "switching": (
            monthly(lambda v: np.maximum(v, v[::-1] - 0.05), [(X - 0.1) / 12, 0 * X], 2),
            1e-4,
        ),
        "steered": (-np.log(2) / 2, 2e-3),
        "dropped": (np.exp(2 * np.expm1(-0.3j) - 0.5).real, 1e-6),
        "bates": (bates(), 1e-3),
        "seen": (certainty_equivalent(), 2e-4),
        "field": (1.0, 5e-3),
        "heated": (heated(), 1e-4),
        "mixed": (np.array([2 * norm.cdf(1) - 1, 2 * (norm.pdf(1) - norm.sf(1))]), 1e-4),
        "hundred": (control(100), 1e-6),
        "cylinder": (np.exp(-0.5) * (2 / np.pi) ** 0.5, 1e-4),
    }
    for name, (answer, tolerance) in answers.items():
        found = getattr(names[name], "y0", names[name])
        assert np.abs(found - answer).max() <= tolerance, name
