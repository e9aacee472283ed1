"""Laying grids on the Earth, and finding which zones close. Importing it needs the `geo` extra."""

from uas_env.errors import require_extra

require_extra("geo", "shapely", "pyproj")
