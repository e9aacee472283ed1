"""Finding waypoints where the straight line is blocked. Importing it needs the `geo` extra."""
