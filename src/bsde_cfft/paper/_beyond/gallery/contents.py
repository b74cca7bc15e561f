"""Every entry of the gallery by name, in the order in which the tables list them.

This is not in `__init__.py`, because the workflow does not follow the imports of that file when it
looks for the code that a table depends on.
"""

from .entry import Entry
from .models import MODELS
from .one_dimension import ONE_DIMENSION
from .several_dimensions import SEVERAL_DIMENSIONS
from .systems import SYSTEMS_AND_WALLS

GALLERY: dict[str, Entry] = {**ONE_DIMENSION, **SEVERAL_DIMENSIONS, **MODELS, **SYSTEMS_AND_WALLS}
