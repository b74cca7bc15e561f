"""A coordinate q, zero at x0, in which the volatility is nearly constant.

The convolution takes the largest volatility on the grid and leaves the rest to the stepper, so
the less the volatility varies, the fewer steps are needed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ..survey.terrain import Kind, Ruler

_FLAT_ENOUGH = 1.5  # a ratio of volatilities that is not worth a chart
_WORTHWHILE = 0.8  # of the plain ratio's log: what a chart must bring it below
_DISTANCES = 2.0 ** np.arange(-4, 4)  # of the width of the range: where a chart's centre may lie
_POINTS = 65
_CLEARANCE = 2.0  # times the range


@dataclass(frozen=True)
class Chart:
    """The plain one: x = x0 + q."""

    x0: float

    def x(self, q: Any) -> Any:
        return self.x0 + q

    def q(self, x: Any) -> Any:
        return x - self.x0

    def stretch(self, q: Any) -> tuple[Any, Any]:
        """dx/dq, and its logarithmic derivative."""
        return 1.0, 0.0


@dataclass(frozen=True)
class Logarithm(Chart):
    """For a volatility in proportion to the distance from `centre`."""

    centre: float

    def x(self, q: Any) -> Any:
        return self.centre + (self.x0 - self.centre) * np.exp(self._sign * q)

    def q(self, x: Any) -> Any:
        return self._sign * np.log(np.maximum((x - self.centre) / (self.x0 - self.centre), 0))

    def stretch(self, q: Any) -> tuple[Any, Any]:
        return abs(self.x0 - self.centre) * np.exp(self._sign * q), self._sign

    @property
    def _sign(self) -> float:
        return 1.0 if self.x0 > self.centre else -1.0


@dataclass(frozen=True)
class Hyperbolic(Chart):
    """For a volatility that grows linearly on both sides of a valley of that `width`."""

    centre: float
    width: float

    def x(self, q: Any) -> Any:
        return self.x0 + self.width * (np.sinh(q + self._start) - np.sinh(self._start))

    def q(self, x: Any) -> Any:
        return np.arcsinh((x - self.centre) / self.width) - self._start

    def stretch(self, q: Any) -> tuple[Any, Any]:
        return self.width * np.cosh(q + self._start), np.tanh(q + self._start)

    @property
    def _start(self) -> float:
        return float(np.arcsinh((self.x0 - self.centre) / self.width))


@dataclass(frozen=True)
class Square(Chart):
    """For a volatility like the root of the distance from `centre`, about which Y is even in q."""

    centre: float

    def x(self, q: Any) -> Any:
        return self.centre + (q + self._start) ** 2

    def q(self, x: Any) -> Any:
        return np.sqrt(np.maximum(x - self.centre, 0)) - self._start

    def stretch(self, q: Any) -> tuple[Any, Any]:
        return 2 * (q + self._start), 1 / (q + self._start)

    @property
    def _start(self) -> float:
        return (self.x0 - self.centre) ** 0.5


def fit_chart(ruler: Ruler, span: tuple[float, float]) -> Chart:
    """The chart in which the volatility varies least over `span`, which is in the ruler's w."""
    plain = Chart(ruler.x0)
    if ruler.table is None:
        return plain
    x: Array = ruler.x(np.linspace(*span, _POINTS))
    sigma, width = ruler.volatility(x), x[-1] - x[0]

    def variation(chart: Chart) -> float:
        ratio = np.log(sigma / chart.stretch(chart.q(x))[0])
        return float(np.nan_to_num(np.ptp(ratio), nan=np.inf))

    if variation(plain) < np.log(_FLAT_ENOUGH):
        return plain
    # The ruler stops just short of an edge, so a centre there would lose the last digits.
    zeros = [
        float(np.round(e.x, 12)) for e in ruler.edges if e.kind not in (Kind.OPEN, Kind.BARRIER)
    ]
    near = min(x[1] - x[0], x[-1] - x[-2]) * _POINTS
    # The volatility in q has a pole at any other centre, which a wider domain must not near.
    low, high = ruler.x(ruler.clip(_CLEARANCE * np.array(span)))
    others = np.append(x[0] - near * _DISTANCES, x[-1] + near * _DISTANCES)
    centres = [*zeros, *others[(others < low) | (others > high)]]
    charts: list[Chart] = [Logarithm(ruler.x0, float(c)) for c in centres if c != ruler.x0]
    valley = float(x[sigma.argmin()])
    for each in (near * _DISTANCES / 4, width * _DISTANCES / 4):
        charts += [Hyperbolic(ruler.x0, valley, float(w)) for w in each]
    best = min(charts, key=variation)
    return best if variation(best) < _WORTHWHILE * variation(plain) else plain
