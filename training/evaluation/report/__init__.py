"""The HTML report of an evaluation: one file, which needs no network."""
