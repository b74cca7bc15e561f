"""Where the function that starts a leg must be cut, for its integrals to be exact."""

import numpy as np

from ..._checks import Array, Function
from ..._quadrature import Partition, partition, uneven_edges
from ..findings import Finding
from ..survey.record import Survey

_PANELS = 16  # to a standard deviation: smaller than any cell
_SPIKE_PANELS = 512  # to a standard deviation: finds a narrower spike, and costs more calls
_PANEL_RANGE = (256, 2**17)
_MISFIT = 0.1  # of a negligible error
_MASS = 1e-2  # of a negligible error times a standard deviation, which allows for many breaks


def cut(
    function: Function,
    place: Function,
    span: tuple[float, float],
    spread: float,
    negligible: float,
    kinks: Array,
    *,
    is_thorough: bool,
) -> Partition:
    """Test panels that are even over `span`, and that `place` takes to the function's argument."""
    found = []
    for density in (_PANELS, _SPIKE_PANELS)[: 1 + is_thorough]:
        panels = min(
            max(int(density * (span[1] - span[0]) / spread), _PANEL_RANGE[0]), _PANEL_RANGE[1]
        )
        edges = place(uneven_edges(*span, panels))
        length = (
            spread
            * float((edges[panels // 2 + 1] - edges[panels // 2]) / (span[1] - span[0]))
            * panels
        )
        if kinks.size:
            edges = np.sort(np.append(edges, kinks[(kinks > edges[0]) & (kinks < edges[-1])]))
        found.append(partition(function, edges, _MISFIT * negligible, _MASS * negligible * length))
    return found[-1]._replace(edges=np.concatenate([kinks, *(each.edges for each in found)]))


def unresolved(survey: Survey, x: Array, masses: Array, is_terminal: bool) -> Finding:
    """From the integrals in x of what no panel fitted, each counting by the chance of its place."""
    ruler, reach = survey.ruler, survey.reach
    error = reach.chance(ruler.w(x)) / (reach.spread * ruler.volatility(x)) @ masses
    name = "terminal" if is_terminal else "an event"
    return Finding(
        f"noise or endless detail in {name} (smooth it, or flatten it far from x0)", float(error)
    )
