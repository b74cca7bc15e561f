"""The count of work that `max_work` limits.

Each stepper reports its passes over the nodes as it makes them, so no method can overrun the limit.
"""

from .._checks import number
from .._display.progress import StatusLine

MAX_WORK = 5e8
CALL_OVERHEAD = 1000  # the fixed cost of a pass, in nodes


class OutOfWork(Exception):
    """The next pass would take the work past the limit."""


class Budget:
    def __init__(self, max_work: float, status: StatusLine) -> None:
        self.limit, self.spent = number("max_work", max_work, positive=True), 0.0
        self.status = status

    def spend(self, passes: float, nodes: int) -> None:
        work = passes * (nodes + CALL_OVERHEAD)
        if self.spent + work > self.limit:
            raise OutOfWork
        self.spent += work
        self.status.update(self.spent / self.limit)
