"""Every entry of the gallery by name, in the order in which the tables list them.

This is not in `__init__.py`, because the workflow does not follow the imports of that file when it
looks for the code that a table depends on.
"""

from collections.abc import Mapping
from types import MappingProxyType

from ._entry import Entry
from ._models import MODELS
from ._one_dimension import ONE_DIMENSION
from ._several_dimensions import SEVERAL_DIMENSIONS
from ._systems import SYSTEMS_AND_WALLS

GALLERY: Mapping[str, Entry] = MappingProxyType(
    {**ONE_DIMENSION, **SEVERAL_DIMENSIONS, **MODELS, **SYSTEMS_AND_WALLS}
)
