"""The geozones of ED-269 and ED-318 files. Importing it needs the `geo` extra."""

from uas_planning.readers.geozones.parser import read_geozones
from uas_planning.readers.geozones.records import Geozone

__all__ = ["Geozone", "read_geozones"]
