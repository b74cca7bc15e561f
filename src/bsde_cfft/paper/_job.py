"""One job of the workflow. It gets all that it needs from its arguments, so it can run anywhere.

_job compute EXPERIMENT SETTINGS_JSON OUTPUT
_job stack OUTPUT ROW...
_job publish PRODUCT SETTINGS_JSON RESULT...
"""

import json
import sys
from pathlib import Path

from ._catalogue import compute, publish, stack
from ._files import load_arrays, save_arrays


def main(action: str, name: str, *rest: str) -> None:
    if action == "compute":
        save_arrays(Path(rest[1]), compute(name, json.loads(rest[0])))
    elif action == "stack":
        save_arrays(Path(name), stack([load_arrays(Path(row)) for row in rest]))
    else:
        publish(name, [load_arrays(Path(path)) for path in rest[1:]], json.loads(rest[0]), Path())


if __name__ == "__main__":
    main(*sys.argv[1:])
