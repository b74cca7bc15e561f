"""The estimated error of one trial, as a sum, with the size of each of its parts.

Each way of refining adds a term from its trend of differences. A trial on a wider domain gives the
error of truncating it. The method adds what no difference can show: round-off, and its audit.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..discretise.window import Window
from ..trial import ErrorTerm, Estimate
from .trend import Trend


class Errors(NamedTuple):
    whole: Estimate
    total: float
    discretisation: float  # from the trends; infinite until each has a difference
    truncation: float  # infinite until it is measured, if it needs to be
    unseen: list[ErrorTerm]  # what the method added, each as one number, the largest first
    is_measured: bool  # whether every trend has a difference


def summed(
    window: Window,
    kept: int,
    trends: Sequence[Trend],
    truncation: Estimate | float,
    unseen: Sequence[ErrorTerm],
) -> Errors:
    """`kept` counts the times after 0 that the trial has read."""
    zero = window.as_estimate(0.0, kept)
    from_trends = zero
    for trend in trends:
        from_trends += trend.estimate()
    estimates = [window.as_estimate(term.error, kept) for term in unseen]
    whole = sum(estimates, from_trends + truncation)
    sized = [t._replace(error=window.worst(e)) for t, e in zip(unseen, estimates, strict=True)]
    return Errors(
        whole=whole,
        total=window.worst(whole),
        discretisation=window.worst(from_trends),
        truncation=window.worst(zero + truncation),
        unseen=sorted(sized, key=lambda term: -float(term.error)),
        is_measured=all(trend.differences for trend in trends),
    )
