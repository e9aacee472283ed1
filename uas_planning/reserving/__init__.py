"""How much airspace to reserve: the bands, a search for settings, the map and the exports."""
