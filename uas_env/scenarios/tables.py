"""The tables inside a scenario: demand over time, wind, crossings and cost weights."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from uas_env.scenarios.fields import Between, Flag, Probability, Table, Whole, allowing

MAX_LOOK_AHEAD = 25
MAX_SIDE_STREAMS = 50
MAX_LEVELS = 1_000
MAX_FLIGHTS = 100_000_000
MAX_DEMAND_ENTRIES = 1_000_000
MAX_WIND_STATES = 32
MAX_CROSSINGS = 256
MIN_MEAN_RATE = 1e-4
"""Below this, nearly all of a run would be spent waiting under an empty sky."""

SideStreams = Annotated[int, Whole(0, MAX_SIDE_STREAMS)]
Levels = Annotated[int, Whole(1, MAX_LEVELS)]
Flights = Annotated[int, Whole(1, MAX_FLIGHTS)]
Exit = Annotated[Literal["open", "destination"], allowing("'open' or 'destination'")]
Capacity = Annotated[int, Whole(1, 2 * (2 * MAX_LOOK_AHEAD + 1))]
Period = Annotated[int, Whole(1, 1_000_000)]
Weight = Annotated[float, Between(0, 1_000_000)]

Heading = Literal[
    "right",
    "left",
    "upstream",
    "downstream",
    "upstream-right",
    "upstream-left",
    "downstream-right",
    "downstream-left",
    "out-of-plane",
]
STEP_OF_HEADING: dict[Heading, tuple[int, int]] = {
    "right": (1, 0),
    "left": (-1, 0),
    "upstream": (0, 1),
    "downstream": (0, -1),
    "upstream-right": (1, 1),
    "upstream-left": (-1, 1),
    "downstream-right": (1, -1),
    "downstream-left": (-1, -1),
    "out-of-plane": (0, 0),
}
_DEFAULT_OFFSET = -3


class Schedule(Table):
    """λ over time."""

    rates: tuple[Probability, ...] = Field(
        min_length=1, max_length=MAX_DEMAND_ENTRIES, description="λ in each period."
    )
    period: Period = Field(description="Slots for which each rate holds.")
    repeat: Flag = Field(default=True, description="Start again at the end, or stop deploying.")

    @model_validator(mode="after")
    def _must_deploy(self) -> Self:
        if sum(self.rates) / len(self.rates) < MIN_MEAN_RATE:
            raise ValueError(
                f"the schedule never deploys; its rates must average at least {MIN_MEAN_RATE}"
            )
        return self


class Timetable(Table):
    """Demand as the exact slots of its requests. The source serves one a slot, in order."""

    slots: tuple[Annotated[int, Whole(0, 100_000_000)], ...] = Field(
        min_length=1, max_length=MAX_DEMAND_ENTRIES, description="The slot of each request."
    )

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if any(later < earlier for earlier, later in pairwise(self.slots)):
            raise ValueError("slots must be in rising order")
        return self


class Wind(Table):
    """M as set by a wind state that follows a Markov chain."""

    by_wind: tuple[Capacity, ...] = Field(
        min_length=1, max_length=MAX_WIND_STATES, description="M in each wind state."
    )
    transitions: tuple[tuple[Probability, ...], ...] = Field(
        description="Row i holds the chance of each next state, from state i."
    )
    period: Period = Field(default=1, description="Slots between steps of the chain.")
    start: Annotated[int, Whole(0, MAX_WIND_STATES - 1)] = Field(
        default=0, description="The state at reset."
    )

    @model_validator(mode="after")
    def _must_be_a_chain(self) -> Self:
        states = len(self.by_wind)
        if len(self.transitions) != states or any(len(row) != states for row in self.transitions):
            raise ValueError(f"transitions must be {states} rows of {states}, to match by_wind")
        for state, row in enumerate(self.transitions):
            if not math.isclose(sum(row), 1, abs_tol=1e-6):
                raise ValueError(f"transitions row {state} must add up to 1, not {sum(row):g}")
        if self.start >= states:
            raise ValueError(f"start must be a state from 0 to {states - 1}, not {self.start}")
        return self


class Crossing(Table):
    """A straight track of exogenous UAS, through one given cell and on across the grid."""

    rate: Probability = Field(description="λ_e, the chance that a UAS enters the track in a slot.")
    level: Annotated[int, Whole(1, MAX_LEVELS + 1)] = Field(
        description="Level of a zone that the track passes through."
    )
    offset: Annotated[int, Whole(-MAX_LOOK_AHEAD, MAX_LOOK_AHEAD)] | None = Field(
        default=None, description="Cells upstream of that zone's node; -3, or -L if L is less."
    )
    heading: Annotated[Heading, allowing(f"one of {', '.join(STEP_OF_HEADING)}")] = Field(
        default="right", description="The way its UAS fly."
    )
    stream: Annotated[int, Whole(-MAX_SIDE_STREAMS, MAX_SIDE_STREAMS)] = Field(
        default=0, description="Stream of that zone."
    )
    shift: Annotated[int, Whole(-MAX_LOOK_AHEAD, MAX_LOOK_AHEAD)] = Field(
        default=0, description="Cells to the right of that zone's node."
    )

    @property
    def step(self) -> tuple[int, int]:
        """Cells flown in a slot, as (x, y); (0, 0) out of plane."""
        return STEP_OF_HEADING[self.heading]

    def cell(self, look_ahead: int) -> tuple[int, int]:
        """The given cell, as (x, y)."""
        size = 2 * look_ahead + 1
        offset = max(_DEFAULT_OFFSET, -look_ahead) if self.offset is None else self.offset
        return self.stream * size + self.shift, (self.level - 1) * size + offset


class Costs(Table):
    """The weights of a flight's cost. Its reward is minus that cost."""

    added_in_format: ClassVar = {2: ("crowding",), 3: ("displacing",)}

    lateral: Weight = Field(default=0.1, description="For each lateral transition.")
    diagonal: Weight = Field(default=0.02, description="For each diagonal transition.")
    conflict: Weight = Field(default=5.0, description="For each conflict that it is in.")
    offset: Weight = Field(default=0.12, description="Times |X|, at the end of each service.")
    crowding: Weight = Field(
        default=0.0, description="For each entry that takes a zone's look-ahead count past M."
    )
    neighbour_share: Probability = Field(
        default=0.0,
        description="Share of what others in its zone pay that is taken off its reward as well.",
    )
    displacing: Weight = Field(
        default=0.0,
        description="Off its reward alone, for each UAS behind it whose room an entry takes.",
    )


def _demand_form(value: Any) -> str:
    if isinstance(value, Timetable) or (isinstance(value, Mapping) and "slots" in value):
        return "<timetable>"
    return "<schedule>" if isinstance(value, Schedule | Mapping) else "<constant>"


def _capacity_form(value: Any) -> str:
    if isinstance(value, Wind | Mapping):
        return "<wind>"
    return "<per level>" if isinstance(value, list | tuple | np.ndarray) else "<constant>"


Demand = Annotated[
    Annotated[Probability, Tag("<constant>")]
    | Annotated[Schedule, Tag("<schedule>")]
    | Annotated[Timetable, Tag("<timetable>")],
    Discriminator(_demand_form),
]
Capacities = Annotated[
    Annotated[Capacity, Tag("<constant>")]
    | Annotated[tuple[Capacity, ...], Tag("<per level>")]
    | Annotated[Wind, Tag("<wind>")],
    Discriminator(_capacity_form),
]
