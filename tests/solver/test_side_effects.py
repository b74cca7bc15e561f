"""What a solve does to the process around it: warnings, the log, global state and threads."""

import dataclasses
import io
import logging
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsde_cfft import BSDE, convergence, solve
from bsde_cfft._display import progress as _progress
from bsde_cfft._numerics.products import matmul
from bsde_cfft.finance import Market, Put, _price, price

PLANE = {"terminal": lambda x: x[0], "maturity": 1, "x0": [0, 0]}
NO_JUMPS = BSDE(np.cos, volatility=1, maturity=1, jumps=np.zeros_like)
INSTANT = BSDE(np.cos, volatility=1, maturity=1, obstacle=lambda t, x: 2.0 if t == 0.5 else -2.0)

WARNING_CALLS = {
    "BSDE": lambda: BSDE(volatility=[[1], [2]], **PLANE),
    "replace": lambda: dataclasses.replace(BSDE(volatility=1, **PLANE), volatility=[[1], [2]]),
    "a column": lambda: solve(BSDE(volatility=lambda t, x: [[1], [2]], **PLANE), 1e-1),
    "an instant": lambda: solve(INSTANT, 1e-1),
    "convergence": lambda: convergence(NO_JUMPS, lambda n: (0.6 + 1 / n, 1 / n), steps=[2, 4]),
}


@pytest.mark.parametrize("name", WARNING_CALLS)
def test_a_warning_comes_once_and_points_at_the_users_line(name):
    with pytest.warns(UserWarning) as caught:
        WARNING_CALLS[name]()
    line = WARNING_CALLS[name].__code__.co_firstlineno
    assert [(each.filename, each.lineno) for each in caught] == [(__file__, line)]


def test_a_warning_under_price_points_there_too(monkeypatch):
    monkeypatch.setattr(_price, "hedging_bsde", lambda *_: NO_JUMPS)
    with pytest.warns(UserWarning) as caught:
        price(Put(100), Market(spot=100, rate=0.05, volatility=0.2), 1)
    assert [each.filename for each in caught] == [__file__]


def test_a_log_record_does_not_land_on_the_line_of_progress(monkeypatch, caplog):
    stream = io.StringIO()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_SILENT_SECONDS", 0.0)
    monkeypatch.setattr(_progress, "_REDRAW_SECONDS", 0.0)
    monkeypatch.setattr(_progress.log, "handlers", [logging.StreamHandler(stream)])
    with caplog.at_level(logging.INFO, "bsde_cfft"):
        solve(BSDE(np.cos, volatility=1, maturity=1, obstacle=0.5), 1e-2, progress=True)
    *lines, _ = stream.getvalue().split("\n")
    assert lines
    for line in lines:
        *drawn, blank, record = line.split("\r")
        assert not blank.strip() and len(blank) >= max(map(len, drawn)) > 0
        assert "estimated error" in record and "solving" not in record


def test_the_filters_of_warnings_are_never_changed_for_another_thread_could_keep_the_change():
    filters, copy, seen = warnings.filters, list(warnings.filters), []

    def drift(t, x):
        seen.append(warnings.filters is filters and filters == copy)
        return -t * x

    errors, logger = np.geterr(), dict(vars(_progress.log))
    solve(BSDE(np.cos, drift=drift, volatility=1, maturity=1), 1e-2)
    assert all(seen) and np.geterr() == errors and vars(_progress.log) == logger


@pytest.mark.parametrize(
    "shapes",
    [
        ((131, 600), (600, 77)),
        ((3, 3), (3, 60_001)),
        ((40_001, 14), (14, 2)),
        ((5, 3000), (3000, 90)),
        ((200, 300), (300,)),
        ((300,), (300, 200)),
        ((20_000,), (20_000,)),
        ((0, 4), (4, 3)),
    ],
)
def test_a_product_in_blocks_is_the_product(shapes):
    a, b = (np.random.default_rng(0).random(shape) for shape in shapes)
    for order in "CF":
        assert_allclose(matmul(np.asarray(a, order=order), b), a @ b, rtol=1e-13)


IN_A_PLANE = """
import time
import numpy as np
from bsde_cfft import BSDE, solve

def elsewhere():
    return time.process_time() - time.thread_time()

while (start := elsewhere()) < (time.sleep(0.05) or elsewhere()) - 1e-3:
    pass  # the threads of BLAS spin for a while after they are made
solve(BSDE(lambda x: np.abs(x).max(axis=0), volatility=1, maturity=1, x0=[0, 0]), 1e-5)
print(elsewhere() - start)
"""


@pytest.mark.slow
def test_a_solve_in_a_plane_does_no_work_on_other_threads():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    spent = subprocess.check_output([sys.executable, "-c", IN_A_PLANE], env=environment)
    assert float(spent) < 0.01
