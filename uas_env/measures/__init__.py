"""What is measured: the result of an episode, spread and bands, and snapshots in time."""
