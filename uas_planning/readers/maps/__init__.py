"""Buildings, from the files that users have, and shapes on the Earth.

Importing it needs the `geo` extra.
"""

from uas_env.errors import require_extra

require_extra("geo", "shapely", "pyproj")
