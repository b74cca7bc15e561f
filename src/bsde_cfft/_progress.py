"""Housekeeping for long loops."""

import logging
import time

import numpy as np

log = logging.getLogger("bsde_cfft")

_REPORT_SECONDS = 5.0


class Progress:
    """Logs how far back a solve has come, every few seconds."""

    def __init__(self, maturity: float) -> None:
        self.maturity, self.reported = maturity, time.monotonic()

    def report(self, t: float) -> None:
        if time.monotonic() > self.reported + _REPORT_SECONDS:
            self.reported = time.monotonic()
            log.info("back to t=%.4g of %.4g", t, self.maturity)


def retain_heap(array_bytes: int) -> None:
    """Free one large block, which teaches glibc to keep a loop's temporaries of this size.

    Otherwise it returns them to the system at every step, which doubles the time on large grids.
    """
    if array_bytes > 2**16:
        np.empty(min(16 * array_bytes, 2**25 - 2**13), dtype=np.uint8)
