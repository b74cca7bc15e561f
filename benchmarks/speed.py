"""Times and memory, each as a ratio within one run, including the contests that we lose."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks import tasks
from benchmarks.measure import best_times, machine, milliseconds, peak_memory, publish
from benchmarks.tasks import CALL_MARKET, PUT_MARKET, STRIKES
from bsde_cfft import solve
from bsde_cfft.finance import Call, Market, black_scholes
from bsde_cfft.gallery import GALLERY
from bsde_cfft.paper._tables.markup import Table
from tests.families import vectors
from tests.families.case import stock, vanilla
from tests.references import closed, peers
from tests.references.systems import swing_puts


class Contest(NamedTuple):
    work: str
    ours: Callable
    rival: str
    theirs: Callable


def verified(function, answer, tolerance):
    error = np.max(np.abs(function() - np.asarray(answer)))
    if not error <= tolerance:
        raise SystemExit(f"{function} errs by {error:.1e}, past {tolerance:g}; it is not timed.")
    return function


def against_peers():
    """Each mesh is the cheapest that a scan found to meet the tolerance."""

    def contest(work, ours, answer, tolerance, peer, mesh):
        shape = " × ".join(map(str, mesh if mesh[2] > 1 else mesh[:2]))
        both = [verified(each, answer, tolerance) for each in (ours, partial(peer, mesh))]
        return Contest(work, both[0], f"QuantLib finite differences, {shape}", both[1])

    peer_bermudan = partial(peers.monthly_put, 100, PUT_MARKET)
    peer_maximum = partial(peers.call_on_maximum, 100, [PUT_MARKET, Market(100, 0.05, 0.3)], 0.25)
    peer_heston = partial(peers.heston_call, 100, 100, 0.05, (0.04, 2, 0.04, 0.3, -0.7))
    peer_american = partial(
        peers.heston_american_put, 10, 10, 0.1, (0.0625, 5, 0.16, 0.9, 0.1), 0.25
    )
    call, put = "the paper's call to 1e-6", "American put to 1e-4"
    yield contest(call, tasks.call, tasks.call_value(), 1e-6, tasks.peer_call, (400, 3200, 1))
    yield contest(put, tasks.put, tasks.put_value(), 1e-4, tasks.peer_put, (8000, 1000, 0))
    answer, work = tasks.gallery_value("Bermudan put"), "12-date Bermudan put to 1e-6"
    yield contest(work, tasks.bermudan, answer, 1e-6, peer_bermudan, (1440, 3200, 0))
    for name, peer, mesh in (
        ("call on the maximum of two", peer_maximum, (200, 350, 170)),
        ("Heston call", peer_heston, (15, 400, 50)),
        ("Heston American put", peer_american, (800, 400, 50)),
    ):
        ours, answer = partial(tasks.from_gallery, name, 1e-4), tasks.gallery_value(name)
        yield contest(f"{name} to 1e-4", ours, answer, 1e-4, peer, mesh)

    def formula():
        return black_scholes(Call(100), CALL_MARKET, 1).value

    def fixed_point():
        return peers.fixed_point(False, 100, PUT_MARKET, 1, ql.QdFpAmericanEngine.accurateScheme())

    yield Contest(call, tasks.call, "the closed form", verified(formula, tasks.call_value(), 1e-6))
    rival = "QuantLib `QdFpAmericanEngine`"
    yield Contest(put, tasks.put, rival, verified(fixed_point, tasks.put_value(), 1e-4))


def against_ffts():
    coupled = partial(tasks.from_gallery, "y in the volatility", 1e-6)
    for work, ours, answer, tolerance in (
        ("Figure 2's solve", tasks.figure2, tasks.call_value(), 5e-4),
        ("two-rate call spread to 1e-6", tasks.spread, tasks.SPREAD_VALUE, 1e-6),
        (
            "30-year CIR bond to 1e-6",
            tasks.long_bond,
            closed.cir_bond(0.02, 0.1, 0.042, 0.03, 30),
            1e-6,
        ),
        ("y in the volatility to 1e-6", coupled, 1.0, 1e-6),
    ):
        yield Contest(work, verified(ours, answer, tolerance), "bare FFTs", tasks.bare_ffts)


def against_ourselves():
    def dated(count):
        answer = closed.bermudan_put(100, 100, 0.05, 0.2, np.arange(1, count + 1) / count)
        return verified(partial(tasks.bermudan, count), answer, 1e-6)

    barrier = verified(tasks.up_and_out, tasks.gallery_value("up-and-out call"), 1e-6)
    fine = verified(partial(tasks.figure2, 40960), tasks.call_value(), 5e-4)
    calls = verified(partial(tasks.call, STRIKES), [*map(tasks.call_value, STRIKES)], 1e-6)
    puts = verified(partial(tasks.put, STRIKES), [*map(tasks.put_value, STRIKES)], 1e-4)
    yield Contest("up-and-out call to 1e-6", barrier, "the paper's call", tasks.call)
    yield Contest("Figure 2's solve, 10× the nodes", fine, "Figure 2's solve", tasks.figure2)
    yield Contest("100 European strikes", calls, "one strike", tasks.call)
    yield Contest("100 American strikes", puts, "one strike", tasks.put)
    yield Contest("Bermudan put, 250 dates", dated(250), "25 dates", dated(25))


def kept_times():
    """What keeping times and simulating cost. The tests check their values."""

    def keeping(problem, tolerance, count):
        times = np.linspace(0, problem.maturity, count)
        return partial(solve, problem, tolerance, keep_times=times)

    for name, count in (
        ("control in two dimensions", 51),
        ("Heston call", 51),
        ("call on the maximum of two", 51),
        ("control in three dimensions", 41),
    ):
        problem, tolerance = GALLERY[name].problem, 1e-4 if count == 51 else 1e-3
        work = f"{name} to {tolerance:.0e}, {count} kept times".replace("e-0", "e-")
        yield Contest(
            work, keeping(problem, tolerance, count), "none kept", keeping(problem, tolerance, 0)
        )
    few, many = (keeping(tasks.AMERICAN, 1e-4, count) for count in (101, 1001))
    yield Contest("American put to 1e-4, 1001 kept times", many, "101 kept times", few)
    few, many = (partial(few().simulate, n, np.random.default_rng(0)) for n in (10**4, 10**5))
    yield Contest("100,000 paths of that put, on 101 times", many, "10,000 paths", few)


def for_systems():
    def swing(rights):
        problem, answer = (
            vectors.swing_put(rights, 30, 0.12, 0.4, 12, 30),
            swing_puts(rights, 30, 30, 0.12, 0.4, 12),
        )
        return verified(lambda: solve(problem, 1e-4).y0, answer, 1e-4)

    peer = partial(peers.monthly_swing_put, 3, 30, Market(30, 0.12, 0.4), (24, 300))
    peer = verified(peer, tasks.gallery_value("swing option"), 1e-4)
    work = "swing option, 3 rights on 12 dates, to 1e-4"
    yield Contest(work, swing(3), "QuantLib finite differences, 24 × 300", peer)
    yield Contest("the same with 12 rights", swing(12), "3 rights", swing(3))
    regimes = replace(
        GALLERY["regime switching"].problem,
        obstacle=lambda t, x: [np.maximum(9 - np.exp(x), 0)] * 2,
    )
    ours = verified(lambda: solve(regimes, 1e-4).y0[1], tasks.AMERICAN_IN_REGIMES, 1e-4)
    scalar = partial(tasks.by_method, "differences", tasks.AMERICAN, 1e-4)
    yield Contest(
        "American put in two regimes to 1e-4",
        ours,
        "the American put by our differences",
        scalar,
    )


def against_differences():
    """What each setting of the spectral method gains over the general method."""
    call = stock(vanilla(100), 0.01, 0.2, 1)

    def from_gallery(name):
        return GALLERY[name].problem, tasks.gallery_value(name)

    for work, (problem, answer), tolerance in (
        ("one convolution: the paper's call to 1e-6", (call, tasks.call_value()), 1e-6),
        ("images: up-and-out call to 1e-6", from_gallery("up-and-out call"), 1e-6),
        ("reflection: American put to 1e-4", (tasks.AMERICAN, tasks.put_value()), 1e-4),
        ("Runge–Kutta: quadratic driver to 1e-8", from_gallery("quadratic"), 1e-8),
        ("cosine series: maximum of two to 1e-4", from_gallery("call on the maximum of two"), 1e-4),
    ):
        spectral, differences = (
            verified(partial(tasks.by_method, method, problem, tolerance), answer, tolerance)
            for method in ("spectral", "differences")
        )
        yield Contest(work, spectral, "our finite differences", differences)


def _in_words(ratio):
    return f"{1 / ratio:.3g}× faster" if ratio < 1 else f"{ratio:.3g}× the time"


def timed(contest):
    work, ours, rival, theirs = contest
    mine, other = best_times([ours, theirs])
    return [work, rival, milliseconds(mine), milliseconds(other), _in_words(mine / other)]


def memory():
    def row(work, rival, ours, theirs):
        sizes = [f"{size / 1e6:.3g} MB" for size in (ours, theirs)]
        return [work, rival, *sizes, f"{ours / theirs:.2f}× the memory"]

    long, short = (peak_memory(partial(tasks.figure2, steps=steps)) for steps in (10000, 1000))
    yield row("Figure 2's solve, 10× the steps", "Figure 2's solve", long, short)
    keeping = partial(solve, tasks.AMERICAN, 1e-4, keep_times=np.linspace(0, 1, 1001))
    more = peak_memory(keeping) - peak_memory(partial(solve, tasks.AMERICAN, 1e-4))
    returned = sum(3 * each.y.nbytes for each in keeping().history)
    yield row("what 1001 kept times add to the American put", "their x, y and z", more, returned)
    peaks = [
        peak_memory(partial(tasks.from_gallery, name, entry._recipe.tolerance))
        for name, entry in GALLERY.items()
    ]
    yield row("the largest problem of the gallery", "the median one", max(peaks), np.median(peaks))


def main():
    contests = [
        *against_peers(),
        *against_ffts(),
        *against_ourselves(),
        *kept_times(),
        *for_systems(),
        *against_differences(),
    ]
    rows = [*map(timed, contests), *memory()]
    note = f"From `python -m benchmarks`; docs/solver/performance.md has the method. {machine()}"
    columns = ["work", "against", "ours", "theirs", "ratio"]
    publish("speed", Table("Speed", note, columns, rows))
