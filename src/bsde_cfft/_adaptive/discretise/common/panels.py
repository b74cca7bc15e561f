"""Where the function that starts a period in one dimension must be cut, to integrate it exactly."""

import numpy as np

from ...._checks import Array, Function
from ...._numerics.products import matmul
from ...._numerics.quadrature import Partition, partition, uneven_edges
from ...domain.record import Axis
from ...trial import ErrorTerm

_PANELS = 16  # to a standard deviation: smaller than any cell
_SPIKE_PANELS = 512  # to a standard deviation: finds a narrower spike, and costs more calls
_PANEL_RANGE = (256, 2**17)
_MISFIT = 0.1  # of a negligible error
_MASS = 1e-2  # of a negligible error times a standard deviation, which allows for many breaks


def smooth_panels(
    function: Function,
    place: Function,
    span: tuple[float, float],
    deviation: float,
    negligible: float,
    kinks: Array,
    *,
    is_thorough: bool,
) -> Partition:
    """Split panels until `function` is a polynomial on each, to within a `negligible` error.

    The first panels are even over `span`, in which a standard deviation is `deviation` long, and
    `place` takes them to the function's argument. A thorough search also tries far narrower ones.
    The known `kinks`, a flat array, and the result are in the function's argument.
    """
    found, width = [], span[1] - span[0]
    for density in (_PANELS, _SPIKE_PANELS)[: 1 + is_thorough]:
        panels = min(max(int(density * width / deviation), _PANEL_RANGE[0]), _PANEL_RANGE[1])
        edges = place(uneven_edges(*span, panels))
        length = deviation * float(edges[panels // 2 + 1] - edges[panels // 2]) * panels / width
        if kinks.size:
            edges = np.sort(np.append(edges, kinks[(kinks > edges[0]) & (kinks < edges[-1])]))
        found.append(partition(function, edges, _MISFIT * negligible, _MASS * negligible * length))
    return found[-1]._replace(edges=np.concatenate([kinks, *(each.edges for each in found)]))


def unresolved(axis: Axis, x: Array, masses: Array, is_terminal: bool) -> ErrorTerm:
    """The error from the panels at `x` that no polynomial fitted, each weighted by its probability.

    `masses` holds the integrals in x of their misfits. Both arrays have the shape (panels,).
    """
    name = "terminal" if is_terminal else "an event"
    cause = f"noise or endless detail in {name} (smooth it, or flatten it far from x0)"
    return ErrorTerm(cause, float(matmul(axis.probability(x) / axis.length(x), masses)))
