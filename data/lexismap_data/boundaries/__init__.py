"""Maps and neighbour lists: reading them, and matching their areas to those of a table."""

from lexismap_data.boundaries.built_in import BUILT_IN, suggest_built_in
from lexismap_data.boundaries.choices import BoundaryChoices, BoundaryReading, Gap
from lexismap_data.boundaries.formats import is_boundary_file
from lexismap_data.boundaries.matching import Matching, match_areas
from lexismap_data.boundaries.reading import read_boundaries

__all__ = [
    "BUILT_IN",
    "BoundaryChoices",
    "BoundaryReading",
    "Gap",
    "Matching",
    "is_boundary_file",
    "match_areas",
    "read_boundaries",
    "suggest_built_in",
]
