"""The backward loop."""

import logging
import time
from collections.abc import Container, Iterable

import numpy as np

from .._checks import Array, ConvergenceError, evaluate
from .._profile import Exact
from .equation import Equation, volatility_at
from .profile import Profile
from .steppers import Stepper

log = logging.getLogger("bsde_cfft")

MAX_KEPT_VALUES = 2**26  # times x nodes; 1.5 GiB with x, Y and Z
_REPORT_SECONDS = 5.0
_MAX_GROWTH = 1e20


class BlowUpError(ConvergenceError):
    step: int
    time: float


def march(
    equation: Equation,
    stepper: Stepper,
    modes: Array,
    steps: Iterable[tuple[float, float]],
    keep: Container[float],
) -> list[Profile]:
    """Step `modes` from maturity through each (t, dt) of `steps`; the last t is 0.

    Returns the profiles at t = 0 and at the times in `keep`, earliest first.
    """
    basis, problem = equation.basis, equation.problem
    # Freeing one large block teaches glibc to keep the loop's temporaries. Otherwise it returns
    # them to the system at every step, which doubles the time on large grids.
    if modes.nbytes > 2**16:
        np.empty(min(16 * modes.nbytes, 2**25 - 2**13), dtype=np.uint8)
    step = stepper._bind(equation)
    reflected = problem.obstacle is not None
    kept = [_terminal_profile(equation)] if problem.maturity in keep else []
    limit = _MAX_GROWTH**2 * max(1.0, _squared_norm(modes))
    reported = time.monotonic()

    for number, (t, dt) in enumerate(steps, start=1):
        modes, values = step(modes, t, dt)
        if not _squared_norm(modes if values is None else values) <= limit:
            raise _blow_up(number, t)
        if reflected:
            values = basis.decode(modes, 0)[0] if values is None else values
            values = equation.reflect(t, dt, values)
        if t == 0 or t in keep:
            x, y, z = equation.read(t, dt, modes, values)
            if not np.isfinite(y + z).all():
                raise _blow_up(number, t)
            kept.append(Profile(t, x, y, z, smooth=not reflected))
        if values is not None:
            modes = basis.encode(values)
        if time.monotonic() > reported + _REPORT_SECONDS:
            reported = time.monotonic()
            log.info("step %d: back to t=%.4g of %.4g", number, t, problem.maturity)
    return kept[::-1]


def check_history_size(times: int, nodes: int) -> None:
    if times * nodes > MAX_KEPT_VALUES:
        raise ValueError(
            f"keep_times asks for {times} times on {nodes} nodes, past the size limit of "
            f"{MAX_KEPT_VALUES} values; keep fewer times or use fewer nodes."
        )


def _terminal_profile(equation: Equation) -> Profile:
    """At maturity Y is known exactly, kinks and all, so it is evaluated and not interpolated."""
    problem = equation.problem
    t, nodes = problem.maturity, equation.nodes(problem.maturity)
    spacing = np.gradient(nodes)

    def y(x: Array) -> Array:
        return evaluate("terminal", problem.terminal, x, x)

    def z(x: Array) -> Array:
        h = 1e-4 * np.interp(x, nodes, spacing)
        return volatility_at(problem, t, x) * (y(x + h) - y(x - h)) / ((x + h) - (x - h))

    return Profile(
        t, nodes, y(nodes), z(nodes), smooth=False, exact=(Exact(y, nodes), Exact(z, nodes))
    )


def _squared_norm(array: Array) -> float:
    return float(np.vdot(array, array).real)


def _blow_up(step: int, t: float) -> BlowUpError:
    error = BlowUpError(
        f"The solution blew up at step {step} (t={t:.6g}). Take more steps, or a milder damping "
        "or a shorter grid; if it still blows up at that time, the BSDE itself does."
    )
    error.step, error.time = step, t
    return error
