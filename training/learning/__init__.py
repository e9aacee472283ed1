"""Multi-agent training with one shared policy. Only `ppo` and `trainer` need torch."""
