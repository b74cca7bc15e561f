"""What a solve shows while it runs: warnings, log messages, and one line that updates in place."""

import logging
import sys
import time
import warnings
from contextvars import ContextVar
from types import FrameType

import numpy as np

log = logging.getLogger("bsde_cfft")

_LOG_SECONDS = 5.0
_SILENT_SECONDS = 2.0  # a solve that ends sooner shows no line
_REDRAW_SECONDS = 0.2
# This package, and those whose frames can lie between two of its own.
_NOT_THE_USER = {__name__.partition(".")[0], "dataclasses", "functools", "numpy", "scipy"}

_running: ContextVar["StatusLine | None"] = ContextVar("running", default=None)  # in this thread


def warn(message: str, topic: str = "") -> None:
    """Warn at the user's line. A solve warns once of each `topic`, by default the message."""
    status, topic = _running.get(), topic or message
    if status and topic in status.warned:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and not _is_the_users(frame):
        frame, level = frame.f_back, level + 1
    _make_room()
    warnings.warn(message, stacklevel=level)
    if status:
        status.warned.add(topic)


def _is_the_users(frame: FrameType) -> bool:
    code, package = frame.f_code, frame.f_globals.get("__name__", "").partition(".")[0]
    is_generated = (code.co_filename, code.co_name) == ("<string>", "__init__")  # by a dataclass
    return package not in _NOT_THE_USER and not is_generated


def _make_room(_: logging.LogRecord | None = None) -> bool:
    """Clear the line of progress before other text is written. As a filter, it passes all."""
    if status := _running.get():
        status.clear()
    return True


log.addFilter(_make_room)


class StepLog:
    """Logs how far back in time the steps have come, every few seconds."""

    def __init__(self, maturity: float) -> None:
        self.maturity, self.reported = maturity, time.monotonic()

    def report(self, t: float) -> None:
        if time.monotonic() > self.reported + _LOG_SECONDS:
            self.reported = time.monotonic()
            log.info("back to t=%.4g of %.4g", t, self.maturity)


class StatusLine:
    """Shows the best value, its error and the share of the work on stderr, and clears them after.

    `wanted` is the user's ``progress``. None asks for the line only in a terminal or a notebook.
    Use it as a context manager, so that an error or Ctrl-C clears the line too.
    """

    def __init__(self, wanted: bool | None) -> None:
        if not (wanted is None or isinstance(wanted, bool | np.bool_)):
            raise TypeError(f"progress={wanted!r} is not a choice; pass True, False or None.")
        self.wanted, self.due, self.width = wanted, time.monotonic() + _SILENT_SECONDS, 0
        self.best: tuple[float, float] | None = None  # the value and its error
        self.unit = 1.0  # what one of the solver's units is worth to the caller
        self.warned: set[str] = set()

    def __enter__(self) -> "StatusLine":
        self._token = _running.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _running.reset(self._token)
        self.clear()

    def clear(self) -> None:
        if self.width:
            self._draw("")
            print(end="\r", file=sys.stderr, flush=True)
            self.width = 0

    def update(self, share: float) -> None:
        """`share` is the part of ``max_work`` that is spent."""
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + _REDRAW_SECONDS
        if self.wanted or (self.wanted is None and _is_watched()):
            found = "no value yet"
            if self.best:
                value, error = (self.unit * each for each in self.best)
                found = f"best value {value:.10g}, error {error:.1e}"
            self._draw(f"solving: {found}, {share:.0%} of max_work")

    def _draw(self, text: str) -> None:
        self.width = max(self.width, len(text))
        print(end=f"\r{text:<{self.width}}", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
