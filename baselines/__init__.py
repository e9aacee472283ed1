"""What a learner is compared with. The names in `__all__` are public."""

from baselines.bounds.cost import CostBound, cost_bound
from baselines.policies.controller import Controller
from baselines.policies.loading import load_policy, policy_names
from baselines.policies.policy import Policy
from baselines.queuing.estimate import Estimate, estimate, least_streams

__all__ = [
    "Controller",
    "CostBound",
    "Estimate",
    "Policy",
    "cost_bound",
    "estimate",
    "least_streams",
    "load_policy",
    "policy_names",
]
