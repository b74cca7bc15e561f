"""Cut [0, maturity] into panels on which a function of t is close to a polynomial.

Its values at many points are mixed into one signal. A panel on which a Chebyshev interpolant fits
that signal badly is cut: at the kink or jump that bisection finds in it, or else in the middle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._checks import Array, ConvergenceError, Field, finite_or_zero
from ..._core.runge_kutta import INSET
from ..._numerics.products import matmul
from ..._numerics.quadrature import TEST_POINTS, TO_CHEBYSHEV

SAMPLES = 4096  # whatever lasts 1/4000 of the maturity holds one. Each may cost a call.
DENSE = (np.arange(SAMPLES) + 0.5**0.5) / SAMPLES  # their times, as parts of the maturity
MAX_PANELS = 20_000
_BINS = 64  # of time; in each, the spare point with the sharpest pulse is added to the signal
_BRIEF = 1e-3  # a panel of less than this part of the maturity may fit worse, in proportion
_LAXER = 30.0  # how much worse known panels may fit at other points, which they were not made for
_LOCATED = INSET / 5  # of the maturity
_SMOOTH_DECAY = 40  # over three halvings a second difference falls 64-fold, at a kink 16 at most
_NOISE = 1e-14
_OVER_NOISE = 2.0  # times the median fourth difference, which noise alone hardly ever reaches
_NOISIEST = 100.0  # times the accuracy; more noise could reach the tolerance
_NEAR_END = 1e-9  # of a panel: a singularity there is the end's own, as that of sqrt(t) at 0
_GRADING = 1 / 8  # where such a panel is cut

# Takes an array of times, as parts of the maturity, and gives one number for each.
Signal = Callable[[Array], Array]


class TimePanels(NamedTuple):
    edges: Array  # the times between the panels
    breaks: Array  # those that lie on a kink or a jump


def find_panels(
    name: str,
    sample: Callable[[Array], Array],
    dense: Array,
    least: Field,
    spare: int,
    maturity: float,
    accuracy: float,
    known: Array | None = None,
) -> TimePanels:
    """The panels for the function `name`, which a polynomial must fit to a relative `accuracy`.

    `sample` takes times and gives values of shape (times, points), and `dense` holds those at the
    `DENSE` times. Each point counts relative to its largest value, or to `least` if that is larger.

    The last `spare` points are left out of the signal unless they show a pulse that the others
    miss. A kink that moves in x is a kink in t at each point, so each would add a needless edge.

    If `known` edges are given and already do, they are returned, which spares the search.
    """

    dense = finite_or_zero(dense)
    sizes = np.maximum(np.maximum(dense.max(axis=0), -dense.min(axis=0)), least)
    watched = len(sizes) - spare
    counts = np.arange(len(sizes)) < watched
    if spare:
        counts[watched + _brief_ones(dense, sizes, watched, accuracy)] = True
    # The weights are in irrational ratios, so that changes at different points cannot cancel.
    mix = 1 + np.sqrt(np.arange(2, dense.shape[1] + 2)) * np.pi % 1
    mix *= counts / (sizes * np.sqrt(counts.sum()))

    def signal(times: Array) -> Array:
        return matmul(finite_or_zero(sample(times * maturity)), mix)

    dense_signal = matmul(dense, mix)
    # No panel fits better than the noise of the function, as that of a difference quotient.
    noise = np.median(np.abs(np.diff(dense_signal, 4)))
    accuracy = float(np.clip(_OVER_NOISE * noise, accuracy, _NOISIEST * accuracy))
    if known is not None:
        left, right = np.append(0, known / maturity), np.append(known / maturity, 1)
        if not _is_rough(signal, dense_signal, left, right, _LAXER * accuracy).any():
            return TimePanels(known, np.empty(0))
    edges, breaks = _refine(name, signal, dense_signal, np.empty(0), accuracy)
    if len(edges) > len(breaks) > 0:  # most of the other edges only led to the breaks
        edges, more = _refine(name, signal, dense_signal, breaks, accuracy)
        breaks = np.union1d(breaks, more)
    return TimePanels(maturity * edges, maturity * breaks)


def _brief_ones(dense: Array, sizes: Array, watched: int, accuracy: float) -> Array:
    """The spare columns that have a pulse when the first `watched` columns have none like it."""
    changes = np.zeros(dense.shape)
    np.abs(np.subtract(dense[1:], dense[:-1], out=changes[:-1]), out=changes[:-1])
    # A pulse comes and goes, and a kink that passes by does not.
    turns_back = changes.sum(axis=0) - np.abs(dense[-1] - dense[0]) > accuracy * sizes
    sharpest = changes.reshape(_BINS, -1, len(sizes)).max(axis=1) / sizes
    pulses = (sharpest * turns_back)[:, watched:]
    unseen = pulses.max(axis=1) > accuracy + 2 * sharpest[:, :watched].max(axis=1)
    return pulses[unseen].argmax(axis=1)


def _refine(
    name: str, signal: Signal, dense_signal: Array, edges: Array, accuracy: float
) -> tuple[Array, Array]:
    """All the inner edges, and those new ones that lie on a kink or a jump."""
    left = np.append(0, edges)
    right = np.append(edges, 1)
    breaks = np.empty(0)
    while (rough := _is_rough(signal, dense_signal, left, right, accuracy)).any():
        left, right = left[rough], right[rough]
        if len(edges) + len(left) > MAX_PANELS:
            raise ConvergenceError(
                f"{name} changes in t more than {MAX_PANELS} times, or is noisy; smooth it, or "
                "shorten the maturity."
            )
        width = right - left
        part = (_singularity(signal, left + INSET, right - INSET) - left) / width
        near = _NEAR_END + 4 * INSET / width
        is_break = (part > near) & (part < 1 - near)
        graded = np.where(np.isnan(part), 0.5, np.where(part < 0.5, _GRADING, 1 - _GRADING))
        splits = left + width * np.where(is_break, part, graded)
        edges, breaks = np.append(edges, splits), np.append(breaks, splits[is_break])
        left = np.sort(np.append(left, splits))
        right = np.sort(np.append(splits, right))
    return np.sort(edges), np.sort(breaks)


def _is_rough(
    signal: Signal, dense_signal: Array, left: Array, right: Array, accuracy: float
) -> Array:
    start, width = left + INSET, right - left - 2 * INSET
    times = start[:, None] + width[:, None] * TEST_POINTS
    series = signal(times.ravel()).reshape(times.shape) @ TO_CHEBYSHEV
    misfit = np.abs(series[:, -2:]).sum(axis=1)
    # A polynomial that fits its own points must also pass through the samples between them.
    panel = np.maximum(start.searchsorted(DENSE) - 1, 0)
    position = 2 * (DENSE - start[panel]) / width[panel] - 1
    inside = np.abs(position) < 1
    fitted = chebyshev.chebval(position[inside], series[panel[inside]].T, tensor=False)
    np.maximum.at(misfit, panel[inside], np.abs(fitted - dense_signal[inside]) / 2)
    return misfit * np.minimum(width / _BRIEF, 1) > accuracy


def _singularity(signal: Signal, left: Array, right: Array) -> Array:
    """Close in on the largest second difference in each panel. NaN where it proves smooth."""
    times = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 5)
    values = signal(times.ravel()).reshape(times.shape)
    found, active = np.full(len(left), np.nan), np.arange(len(left))
    history = np.zeros((3, len(left)))
    while active.size:
        bends = np.abs(np.diff(values, 2))
        best, bend = bends.argmax(axis=1), bends.max(axis=1)
        window = np.arange(len(best))[:, None], best[:, None] + np.arange(3)
        times, values = times[window], values[window]
        smooth = (bend < history[0] / _SMOOTH_DECAY) | ((bend < _NOISE) & (history[0] == 0))
        done = ~smooth & ((bend < _NOISE) | (times[:, 2] - times[:, 0] < _LOCATED))
        found[active[done]] = times[done, 1]
        going = ~(smooth | done)
        active, times, values = active[going], times[going], values[going]
        history = np.vstack([history[1:], bend])[:, going]
        if active.size:
            between = (times[:, 1:] + times[:, :-1]) / 2
            values = np.insert(values, [1, 2], signal(between.ravel()).reshape(-1, 2), axis=1)
            times = np.insert(times, [1, 2], between, axis=1)
    return found
