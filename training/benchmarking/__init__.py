"""One score for a policy, on a frozen suite of scenarios. docs/benchmark.md has the protocol."""
