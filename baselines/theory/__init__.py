"""What is worked out without flying: the queuing estimate, and the bounds on any policy."""
