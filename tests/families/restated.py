"""Known problems under random combinations of restatements, which make the features meet."""

import numpy as np

from bsde_cfft import solve
from bsde_cfft._adaptive.solve import solve_with
from tests.families.bases import BASES
from tests.families.case import Case, Outcome, log_uniform, ordinary, outcome, stock, vanilla
from tests.families.restatements import RESTATEMENTS
from tests.references import closed

METHODS = ("spectral", "differences")
MOST = 6  # restatements in one draw


def restate(make, restatements, seed):
    """The base that `make` draws, restated: the `Known`, its tolerance, and a label.

    The label is the call that gives the same problem again. Each step has a generator of its own,
    so a failure can be narrowed down by leaving restatements out. They may be given in any order,
    and those that do not apply are passed over.
    """
    base, applied = make(np.random.default_rng(seed)), []
    known = base.known
    for place, each in enumerate(RESTATEMENTS, 1):
        rng = np.random.default_rng([seed, place])
        if each in restatements and (changed := each(known, base, rng)):
            known = changed
            applied.append(each.__name__)
    problem, rng = known.problem, np.random.default_rng([seed, len(RESTATEMENTS) + 1])
    is_reflected = problem.obstacle is not None or problem.upper_obstacle is not None
    tightest = 1e-6 * (10 if is_reflected else 1) * (30 if np.ndim(problem.x0) else 1)
    tolerance = max(abs(known.y0), 0.3) * log_uniform(rng, tightest, max(1e-3, 10 * tightest))
    return known, tolerance, f"restate({make.__name__}, [{', '.join(applied)}], {seed})"


def random_restatement(rng):
    chosen = rng.choice(RESTATEMENTS, rng.integers(2, MOST + 1), replace=False).tolist()
    return restate(BASES[rng.integers(len(BASES))], chosen, int(rng.integers(10**6)))


def restated(rng):
    (problem, y0, z0), tolerance, label = random_restatement(rng)
    return Case(label, lambda: outcome(solve(problem, tolerance)), y0, tolerance, z0)


def _forced(rng, first, second):
    """The second method is used only if the first declines, so a refusal is the first's own."""
    (problem, y0, z0), tolerance, label = random_restatement(rng)

    def run():
        solution = solve_with(first, problem, tolerance)
        return outcome(solution or solve_with(second, problem, tolerance))

    return Case(label, run, y0, tolerance, z0)


def restated_spectral(rng):
    return _forced(rng, *METHODS)


def restated_differences(rng):
    return _forced(rng, *reversed(METHODS))


def kept_times(rng):
    """Black-Scholes at times from two meshes, so that some differ only by rounding.

    An obstacle that never binds, or an event that does nothing, changes the method and not Y. The
    tolerance does not bind a kept time, so each error there counts against its own estimate.
    """
    rate, sigma, maturity, strike = ordinary(rng)
    steps, tolerance = int(rng.integers(3, 13)), log_uniform(rng, 1e-7, 1e-3)
    times = np.union1d(np.linspace(0, maturity, steps + 1), np.arange(steps) / steps * maturity)
    times = np.union1d(times[times < maturity], np.nextafter(times[1], 0))
    idle = [
        {},
        {"obstacle": lambda t, x: -1 - t},
        {"events": {times[2]: lambda x, after: after(x)}},
    ]
    problem = stock(vanilla(strike, -1), rate, sigma, maturity, **idle[kind := rng.integers(3)])
    answers = closed.option(100, strike, rate, sigma, maturity - times, -1)[0]

    def run():
        history = solve(problem, tolerance, keep_times=times).history
        errors = np.array([each.y_at(problem.x0) for each in history]) - answers
        scales = np.maximum([each.error / tolerance for each in history], 1)
        return Outcome(answers + errors / scales, [each.error for each in history] / scales)

    return Case(f"T={maturity:.3g} steps={steps} kind={kind}", run, answers, tolerance)
