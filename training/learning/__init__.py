"""Multi-agent training with one shared policy. `networks`, `ppo` and `trainer` import torch."""
