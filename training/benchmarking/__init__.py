"""One score for a policy, on a frozen suite. docs/reference/benchmark.md has the protocol."""
