"""A scenario, resolved once into routes, grids and their graphs of legal moves."""
