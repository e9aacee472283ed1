"""Finding waypoints where the straight line is blocked. Importing it needs the `geo` extra."""

from uas_env.errors import require_extra

require_extra("geo", "shapely", "pyproj")
