"""What is to be flown: its keys, their limits, its grid, and how it is read from TOML."""
