"""Time meshes: a few blocks, each of which a refinement cuts into more equal steps."""

import math
from itertools import pairwise

import numpy as np

from .._checks import Array

# Block edges, as parts of the maturity.
UNEVEN = np.array([0, 0.23, 0.46, 0.73, 1])  # equal steps could alias a periodic driver
UNIFORM = np.linspace(0, 1, 17)  # extrapolation needs the first step to scale like the rest
# After a kink the steps start short, and grow like the root of the time that has passed.
GRADED = 1 - np.array([64, 52, 40, 28, 16, 10, 4, 1, 0]) / 64
_POWER_LAW = 1 - np.linspace(1, 0, 9) ** 2.2


def graded_for_obstacle(layer: float) -> Array:
    """Also graded toward t = 0, to the time maturity / layer^2 that a boundary layer lives on."""
    halvings = np.arange(1, 2 * math.log2(max(layer / 1.5, 1)))
    return np.append(_POWER_LAW, _POWER_LAW[1] * 0.5**halvings)


def blocks(pattern: Array, maturity: float, required: Array) -> list[float]:
    edges = maturity * pattern
    for t in required:  # an edge that nearly coincides with a required one would only add work
        edges = edges[(np.abs(edges - t) > 1e-9 * maturity) | (edges == 0) | (edges == maturity)]
    return sorted({*edges.tolist(), *required.tolist()})


def subdivide(edges: list[float], parts: int, graded: bool) -> list[tuple[float, float]]:
    """The (t, dt) of each step, earliest first. `parts` is a power of two."""
    edges, counts = list(edges), [parts] * (len(edges) - 1)
    while graded and counts[-1] > 1:
        edges.insert(-1, edges[-1] - (edges[-1] - edges[-2]) / 4)
        counts[-1:] = [counts[-1] // 2] * 2
    return [
        (start + i * ((end - start) / count), (end - start) / count)
        for (start, end), count in zip(pairwise(edges), counts, strict=True)
        for i in range(count)
    ]
