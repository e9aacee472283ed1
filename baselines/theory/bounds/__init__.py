"""What no policy can beat. docs/estimator.md gives the argument."""
