"""From users' maps and logs to a reservation. The names in `__all__` are public."""

# ruff: noqa: E402
from uas_env.name_clashes import refuse_hidden

refuse_hidden()

from uas_planning.reserving.plan import plan

__all__ = ["plan"]
