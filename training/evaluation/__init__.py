"""Policy against policy against theory, with intervals over seeds."""
