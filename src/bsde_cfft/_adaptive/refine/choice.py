"""What to do about an error that is above the tolerance. This depends on the errors alone.

A *trend* is a way of refining, such as halving the step, whose successive differences estimate an
error. An *unseen* error is one that no such difference shows, such as round-off.
"""

from enum import Enum, auto
from typing import NamedTuple

from ..estimate.errors import Errors
from ..trial import Level

PRESSING = 1 / 4  # an error is worth refining if it is this part of the tolerance
_NEAR_FLOOR = 1 / 30  # refining stops once the errors that it cannot remove are this part of all,
_FLOOR = 0.9  # if they are also this part of the tolerance
_DOUBT = 10  # the domain is measured again once the other errors are below this multiple of its own
_DOMAIN = "the width of the domain (Y depends on values very far from x0)"


class Action(Enum):
    GIVE_UP = auto()
    MOVE = auto()  # by the move that an unseen error asks for
    WIDEN = auto()
    MEASURE_DOMAIN = auto()
    REFINE = auto()  # along whichever trend is most urgent


class Choice(NamedTuple):
    action: Action
    cause: str = ""  # what limits the accuracy, for a refusal to name
    move: Level = Level()


def choose(errors: Errors, tolerance: float, *, is_exact: bool, is_domain_current: bool) -> Choice:
    """The first of these rules that applies.

    A method `is_exact` if it has no trends to refine along. `is_domain_current` says that the error
    of truncation was measured at the present level, and not at a coarser one.
    """
    fixed = [term for term in errors.unseen if term.move is None]
    if _is_at_floor(sum(float(term.error) for term in fixed), errors.total, tolerance, is_exact):
        return Choice(Action.GIVE_UP, fixed[0].cause)

    # Differences between trials that all miss something mean little, so that is mended first.
    seen = errors.discretisation if errors.is_measured else tolerance
    for cause, size, move in errors.unseen:
        if move and size > seen:
            return Choice(Action.MOVE, cause, move)

    if errors.is_measured and errors.truncation > errors.discretisation:
        return Choice(Action.WIDEN if is_domain_current else Action.MEASURE_DOMAIN, _DOMAIN)

    # On a coarse grid the error of the grid can look like that of the domain, so the measurement is
    # repeated while trials are still cheap.
    is_in_view = errors.truncation > max(PRESSING * tolerance, errors.discretisation / _DOUBT)
    if errors.is_measured and is_in_view and not is_domain_current:
        return Choice(Action.MEASURE_DOMAIN, _DOMAIN)

    return Choice(Action.GIVE_UP, errors.unseen[0].cause) if is_exact else Choice(Action.REFINE)


def _is_at_floor(floor: float, total: float, tolerance: float, is_exact: bool) -> bool:
    """Whether the errors that no refinement removes are too large, and it is time to say so.

    Refining goes on until they are a fair part of the total, so that the refusal carries nearly the
    best result that can be had.
    """
    if is_exact:
        return floor >= total / 2
    return floor >= _NEAR_FLOOR * total and floor > _FLOOR * tolerance
