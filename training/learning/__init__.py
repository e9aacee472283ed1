"""Multi-agent training with one shared policy. Only `ppo` and `session` need torch."""
