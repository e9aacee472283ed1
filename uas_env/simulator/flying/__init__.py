"""One slot of flight. `slot` runs it from start to end, and `rules` holds the paper's nine."""
