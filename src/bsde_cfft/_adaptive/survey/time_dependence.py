"""Which functions read t, and the timeline that they need."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np

from ..._checks import Array
from .timeline import SAMPLES, Timeline, merged, scan

_ACCURACY = 1e-3  # of the tolerance, relative to the size of Y: how well a panel must fit
_ACCURACY_RANGE = (1e-11, 1e-5)  # finer meets round-off, coarser leaves steps that alias
# Exercise dates tend to be round parts of the maturity or of a year.
_PARTS, _YEARS = (120, 50, 52, 7, 9), (12, 52, 100, 252, 365)
_DATES_TRIED = 120  # of each kind

Sampler = Callable[[float], Array]


def timelines(
    samplers: Mapping[str, tuple[Sampler, Array]],
    maturity: float,
    relative_tolerance: float,
    spare: int = 0,
) -> tuple[dict[str, Timeline], Timeline, set[str]]:
    """The timeline of each function and of all, and the functions that never vary in x.

    Each sampler comes with the least size against which a change in its values is measured.
    `spare` is as in `scan`.
    """
    accuracy = float(np.clip(_ACCURACY * relative_tolerance, *_ACCURACY_RANGE))
    found, flat = {}, set()
    for name, (sample, least) in samplers.items():
        found[name], values = scan(name, sample, least, spare, maturity, accuracy)
        if (values == values[:, :1]).all():
            flat.add(name)
    return found, merged(list(found.values()), maturity), flat


def warn_of_instants(name: str, sample: Sampler, maturity: float, size: float) -> None:
    """Look for a date on which an obstacle differs from itself just before and just after."""
    counts = np.arange(1, _DATES_TRIED)
    dates = [maturity * counts / n for n in _PARTS] + [counts / n for n in _YEARS]
    gap = maturity / SAMPLES / 2
    for t in np.unique(np.concatenate(dates)).tolist():
        if gap < t < maturity - gap:
            before, now, after = (sample(each) for each in (t - gap, t, t + gap))
            if (np.abs(now - before) > 100 * np.abs(after - before) + 1e-3 * size).any():
                warnings.warn(
                    f"{name} is in force at t={t:g} for less than 1/{SAMPLES} of the maturity, "
                    "which sampling cannot follow, so the result may ignore it. State single "
                    "dates with events={date: lambda x, after: np.maximum(after(x), payoff(x))}.",
                    stacklevel=7,
                )
                return
