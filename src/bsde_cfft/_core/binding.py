"""Check that the paper's method can take a problem, and give each axis of its grid a basis."""

import math
from typing import Any

import numpy as np

from .._checks import instance
from .._functions import COEFFICIENTS
from .._problem import BSDE, Grid, dimension, features
from .._scalars import MAX_AXIS_NODES, MAX_BOX_NODES
from .rates import read_rates_along
from .schemes import BalancedShift, BoundaryScheme, LinearShift


def check_parts(caller: str, problem: BSDE) -> None:
    """Refuse, in the name of `caller`, any part of a problem that it would not apply."""
    instance("problem", problem, BSDE, "a BSDE")
    if extras := [name for name in features(problem) if name not in ("obstacle", "kinks")]:
        raise ValueError(f"{caller} is the paper's method, which has no {extras[0]}; call solve().")


def check_axis(problem: BSDE, x0: float, grid: Grid, boundary: BoundaryScheme) -> None:
    """Refuse a grid or a boundary scheme that cannot serve the axis on which X starts at `x0`."""
    instance("grid", grid, Grid, "Grid(length, intervals)")
    instance("boundary", boundary, BoundaryScheme, "a scheme such as BalancedShift()")
    if np.spacing(abs(x0)) > 1e-4 * grid.length / grid.intervals:
        raise ValueError(
            f"x0={x0:g} is too large for floats to tell apart the nodes of a grid of "
            f"length={grid.length:g}; measure x from a nearer origin."
        )
    for name in COEFFICIENTS:
        if callable(getattr(problem, name)) and isinstance(boundary, LinearShift):
            raise ValueError(
                f"{name} is a function, and boundary={boundary} needs constant coefficients; "
                "pass a number or BalancedShift(), or call solve()."
            )


def bind(problem: BSDE, grid: Any, boundary: Any) -> Any:
    """The basis, or in several dimensions a tuple with a basis for each axis."""
    d = dimension(problem)
    if d == 1:
        check_axis(problem, problem.x0, grid, boundary)
        return boundary._bind_to(problem, grid)
    for name in COEFFICIENTS:
        if callable(getattr(problem, name)):
            raise ValueError(
                f"{name} is a function, and in {d} dimensions a Convolution needs it constant; "
                "pass numbers, or call solve()."
            )
    grids, boundaries = _for_each_axis("grid", grid, d), _for_each_axis("boundary", boundary, d)
    for each in zip(problem.x0, grids, boundaries, strict=True):
        check_axis(problem, *each)
    if LinearShift() in boundaries:
        raise ValueError(
            f"boundary=LinearShift() is not linear in Y, so it cannot act along each of {d} axes "
            "in turn; pass BalancedShift(), ExponentialShift() or MirroredEnds()."
        )
    shape = tuple(each.intervals + 1 for each in grids)
    if math.prod(shape) > MAX_BOX_NODES or max(shape) > MAX_AXIS_NODES:
        raise ValueError(
            f"grid has {shape} nodes, past the size limit of {MAX_BOX_NODES} in all and "
            f"{MAX_AXIS_NODES} to an axis; pass fewer intervals."
        )
    for axis, scheme in enumerate(boundaries):
        if scheme == BalancedShift():
            boundaries[axis] = BalancedShift(read_rates_along(problem, grids, axis))
    return tuple(scheme._bind(each) for scheme, each in zip(boundaries, grids, strict=True))


def _for_each_axis(name: str, value: Any, d: int) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value] * d
    if len(value) != d:
        raise ValueError(
            f"{name} has {len(value)} entries, and x0 has {d}; pass one {name} for all axes, or "
            "one for each."
        )
    return list(value)
