"""The checks on single numbers, the sizes of a grid among them.

They need no numpy, so that Snakemake can check the settings in an environment of its own.
"""

import math
from numbers import Integral, Real
from typing import Any

MAX_INTERVALS = 2**22
MAX_BOX_NODES = 2**21  # in two or three dimensions, where `solve` then takes about 1 GB
MAX_AXIS_NODES = 2**11  # there, `solve` has dense matrices that act along an axis
MAX_STEPS = 2**26
MAX_EXPONENT = 700  # exp overflows just past it


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a finite float."""
    kind = "a positive, finite number" if positive else "a finite number"
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        raise TypeError(f"{name}={value!r} is a date or a duration; pass {kind}, such as years.")
    if getattr(value, "shape", None) == ():  # one of numpy's scalars, or an array that holds one
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise TypeError(f"{name}={value!r} is not a number; pass {kind}.")
    result = float(value)
    if not math.isfinite(result) or (positive and result <= 0):
        raise ValueError(f"{name}={value} is out of range; pass {kind}.")
    return result


def count(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int. A whole float such as 1e3 is accepted."""
    whole = isinstance(value, Integral) or number(name, value).is_integer()
    if isinstance(value, bool) or not whole or number(name, value) < minimum:
        raise ValueError(f"{name}={value} is out of range; pass a whole number >= {minimum}.")
    return int(number(name, value))


def check_steps(steps: int) -> None:
    if steps > MAX_STEPS:
        raise ValueError(f"steps={steps} is past the size limit; pass at most {MAX_STEPS}.")


def check_intervals(intervals: int) -> None:
    if intervals < 4:
        raise ValueError(
            f"intervals={intervals} is too few for the three-point stencil at each end; "
            "pass at least 4."
        )
    if intervals > MAX_INTERVALS:
        raise ValueError(
            f"intervals={intervals} is past the size limit; pass at most {MAX_INTERVALS}."
        )
    if intervals % 2:
        raise ValueError(
            f"intervals={intervals} is odd, which leaves no node at x0; "
            f"pass an even number such as {intervals + 1}."
        )


def check_damping(damping: float, length: float = 0.0) -> None:
    """The exponential shift must exist, and must not overflow on a grid of this `length`."""
    if min(abs(damping), abs(damping + 1)) < 1e-8:
        raise ValueError(
            f"damping={damping:g} makes the shift singular, as 0 and -1 do; "
            "pass another value, such as -3 or -0.5."
        )
    if (abs(damping) + 1) * length > MAX_EXPONENT:
        raise ValueError(
            f"damping={damping:g} overflows on a grid of length={length:g}; keep "
            f"(|damping| + 1) * length below {MAX_EXPONENT}, or call solve(), which needs no shift."
        )
