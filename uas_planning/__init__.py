"""From users' maps and logs to a reservation. The names in `__all__` are public."""

from uas_planning.reserving.plan import plan

__all__ = ["plan"]
