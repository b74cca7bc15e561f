"""The result of an experiment: named arrays, which are kept in a file between jobs."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .files import write

Arrays = dict[str, NDArray[Any]]


def stack(rows: Sequence[Arrays]) -> Arrays:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write(path, buffer.getvalue())


def load_arrays(path: Path) -> Arrays:
    with np.load(path) as arrays:
        return dict(arrays)
