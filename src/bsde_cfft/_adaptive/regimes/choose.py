"""Which regimes suit a one-dimensional problem, the most promising first."""

from ..._functions import OBSTACLES
from ..._problem import FBSDE, has_constant_coefficients
from ..survey.record import Survey
from .convolved import BetweenBarriers, Kinked, OneConvolution, Reflecting, Smooth
from .fitted import Fitted
from .regime import Regime


def choose(survey: Survey) -> list[type[Regime]]:
    problem, breaks = survey.problem, survey.breaks
    is_convolution = survey.is_linear and survey.is_flat
    if problem.obstacle is not None or problem.upper_obstacle is not None:
        is_plain = is_convolution and has_constant_coefficients(problem) and not survey.timed
        has_more = problem.upper_obstacle is not None or problem.events or survey.jumps
        if (
            is_plain
            and not has_more
            and not any(survey.edges)
            and not any(breaks.get(n) for n in OBSTACLES)
        ):
            return [Reflecting, Fitted]
        return [Fitted]
    if any(survey.edges):
        return (
            [BetweenBarriers, Fitted]
            if is_convolution and BetweenBarriers.suits(survey)
            else [Fitted]
        )
    if is_convolution:
        return [OneConvolution]
    if any(found.jumps for found in breaks.values()):
        return [Fitted]
    if isinstance(problem, FBSDE):
        return [Smooth]  # differences would carry a shock along at the wrong speed, unnoticed
    is_pushed = survey.response.is_wide(problem.maturity, survey.reach.spread)
    is_kinked = survey.terminal_breaks and has_constant_coefficients(problem) and not is_pushed
    convolved = Kinked if is_kinked else Smooth
    has_cusp = is_pushed and any(each.jump for each in survey.terminal_breaks)
    if (
        has_cusp
        or survey.response.is_unevenly_stiff
        or any(found.standing for found in breaks.values())
    ):
        return [Fitted, convolved]
    return [convolved, Fitted]
