"""What is measured: the result of an episode, spread and bands, and snapshots in time."""

from uas_env.measures.measuring import flight_measures, measure
from uas_env.measures.result import Result, load_result
from uas_env.measures.snapshot import (
    GridState,
    Integers,
    Snapshot,
    Traffic,
    take_snapshot,
    traffic_fields,
)
from uas_env.measures.spread import (
    Band,
    listed_band,
    narrowest_band,
    spread_by_level,
    stacked_levels,
    unbroken_runs,
    width,
)
from uas_env.measures.table import MEASURES, Measure
from uas_env.measures.zone_means import ZONE_MEASURES, ZoneMeans, ZoneRow

__all__ = [
    "MEASURES",
    "ZONE_MEASURES",
    "Band",
    "GridState",
    "Integers",
    "Measure",
    "Result",
    "Snapshot",
    "Traffic",
    "ZoneMeans",
    "ZoneRow",
    "flight_measures",
    "listed_band",
    "load_result",
    "measure",
    "narrowest_band",
    "spread_by_level",
    "stacked_levels",
    "take_snapshot",
    "traffic_fields",
    "unbroken_runs",
    "width",
]
