"""What a learner is compared with. The names in `__all__` are public."""

from baselines.loading.load import by_route, load_policy, policy_names
from baselines.policies.policy import Controller, Policy
from baselines.policies.priced_ways import PricedWays
from baselines.theory.bounds.cost import CostBound, cost_bound
from baselines.theory.bounds.prices import room_prices
from baselines.theory.estimate import Estimate, estimate, least_streams

__all__ = [
    "Controller",
    "CostBound",
    "Estimate",
    "Policy",
    "PricedWays",
    "by_route",
    "cost_bound",
    "estimate",
    "least_streams",
    "load_policy",
    "policy_names",
    "room_prices",
]
