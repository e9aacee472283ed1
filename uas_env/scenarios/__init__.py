"""What is to be flown: its keys, their limits, its grid, and how it is read from TOML."""

from uas_env.scenarios.fields import (
    Between,
    Flag,
    Probability,
    Table,
    Text,
    Whole,
    allowing,
    explain,
)
from uas_env.scenarios.keys import MAX_ROUTES, MAX_SEGMENTS, Blocks
from uas_env.scenarios.scenario import FORMAT_VERSION, Scenario
from uas_env.scenarios.survey import Place, Survey, Surveyed
from uas_env.scenarios.tables import (
    MAX_DEMAND_ENTRIES,
    MAX_FLIGHTS,
    MAX_LEVELS,
    MAX_LOOK_AHEAD,
    MAX_SIDE_STREAMS,
    MIN_MEAN_RATE,
    Crossing,
    Heading,
    Schedule,
    Timetable,
    Wind,
)
from uas_env.scenarios.toml_text import in_ascii

__all__ = [
    "FORMAT_VERSION",
    "MAX_DEMAND_ENTRIES",
    "MAX_FLIGHTS",
    "MAX_LEVELS",
    "MAX_LOOK_AHEAD",
    "MAX_ROUTES",
    "MAX_SEGMENTS",
    "MAX_SIDE_STREAMS",
    "MIN_MEAN_RATE",
    "Between",
    "Blocks",
    "Crossing",
    "Flag",
    "Heading",
    "Place",
    "Probability",
    "Scenario",
    "Schedule",
    "Survey",
    "Surveyed",
    "Table",
    "Text",
    "Timetable",
    "Whole",
    "Wind",
    "allowing",
    "explain",
    "in_ascii",
]
