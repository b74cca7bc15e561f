"""Matrix products that start no BLAS threads, because those stall when the cores are busy."""

import math

import numpy as np

from .._checks import ONE_THREAD, Array

_ONE_THREAD_PRODUCT = 450_000  # multiplications in a product; BLAS starts threads for more
_DEEPEST = 256  # terms of each sum in one call: more leave the blocks too narrow to be quick


def matmul(a: Array, b: Array) -> Array:
    """``a @ b`` for real vectors and matrices, in blocks that BLAS multiplies on this thread."""
    if b.ndim == 1:
        return a @ b if a.size <= ONE_THREAD else np.einsum("...k,k", a, b)
    if a.ndim > 2:
        return matmul(a.reshape(-1, a.shape[-1]), b).reshape(*a.shape[:-1], -1)
    if a.ndim == 1:
        return matmul(b.T, a)
    (rows, depth), columns = a.shape, b.shape[1]
    if rows * depth * columns <= _ONE_THREAD_PRODUCT:
        return a @ b
    parts = -(-depth // _DEEPEST)
    step = -(-depth // parts)
    total = _in_blocks(a[:, :step], b[:step])
    for start in range(step, depth, step):
        total += _in_blocks(a[:, start : start + step], b[start : start + step])
    return total


def _in_blocks(a: Array, b: Array) -> Array:
    """Equal blocks go to numpy as one stack, which spares a loop in Python."""
    (rows, depth), columns = a.shape, b.shape[1]
    area, result = _ONE_THREAD_PRODUCT // depth, np.empty((rows, columns))
    width = max(math.isqrt(area), area // rows)
    width = columns if columns <= width else width // 8 * 8  # BLAS works in eights and in fours
    height = min(rows, area // width // 4 * 4 or area // width)
    for down, m in _runs(rows, height):
        for across, n in _runs(columns, width):
            left = a[down].reshape(-1, 1, m, depth)
            right = b[:, across].reshape(depth, -1, n).swapaxes(0, 1)
            out = result[down, across].reshape(len(left), m, -1, n).swapaxes(1, 2)
            np.matmul(left, right, out=out)
    return result


def _runs(length: int, size: int) -> list[tuple[slice, int]]:
    """The part of an axis that blocks of that size fill, and any rest, each with its size."""
    rest = length % size
    whole = (slice(length - rest), size)
    return [whole, (slice(length - rest, None), rest)] if rest else [whole]
