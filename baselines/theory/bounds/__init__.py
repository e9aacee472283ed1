"""What no policy can beat. docs/reference/estimator.md gives the argument."""
