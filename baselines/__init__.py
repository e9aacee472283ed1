"""What a learner is compared with. The names in `__all__` are public."""

from baselines.policies.loading import load_policy, policy_names
from baselines.policies.policy import Policy

__all__ = ["Policy", "load_policy", "policy_names"]
