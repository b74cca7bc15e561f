"""A hint to the allocator, for loops that make and drop large arrays at every step."""

import numpy as np


def retain_heap(array_bytes: int) -> None:
    """Free one large block, which teaches glibc to keep a loop's temporaries of this size.

    Otherwise it returns them to the system at every step, which doubles the time on large grids.
    """
    if array_bytes > 2**16:
        np.empty(min(16 * array_bytes, 2**25 - 2**13), dtype=np.uint8)
