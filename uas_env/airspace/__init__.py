"""A scenario, resolved once into routes, grids and their graphs of legal moves."""

from uas_env.airspace.earth import Points
from uas_env.airspace.model import Airspace, PlacedGrid, Route, airspace_of, placed_grids
from uas_env.airspace.overload import (
    changed_since_survey,
    narrowest_place,
    overcrossed,
    overloads,
    require_flyable,
    survey_basis,
)

__all__ = [
    "Airspace",
    "PlacedGrid",
    "Points",
    "Route",
    "airspace_of",
    "changed_since_survey",
    "narrowest_place",
    "overcrossed",
    "overloads",
    "placed_grids",
    "require_flyable",
    "survey_basis",
]
