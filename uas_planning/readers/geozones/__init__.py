"""Which airspace the geozones of ED-269 and ED-318 files close. It needs the `geo` extra.

zones = read_geozones([folder / name for name in survey.geozones or ()])
closed, notes = closed_airspace(zones, survey, area=area)
"""

from uas_planning.readers.geozones.closures import ClosedAirspace, Closure, closed_airspace
from uas_planning.readers.geozones.reading import read_geozones
from uas_planning.readers.geozones.records import Geozone

__all__ = ["ClosedAirspace", "Closure", "Geozone", "closed_airspace", "read_geozones"]
