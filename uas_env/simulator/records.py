"""The arrays that hold every airspace: what each field means."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Record = Any
"""One element of an array below. Compiled code reads its fields as attributes."""
Records = NDArray[Any]

NOBODY = NOWHERE = -1
"""In place of the index of a UAS, or of a zone."""

AIRBORNE, FINISHED, TRUNCATED = range(3)

# Who is asked for actions; any other value is one flight's number. The rest follow the rules.
THOSE_WITH_A_CHOICE, EVERYONE, NO_ONE = -1, -2, -3

CONSTANT, SCHEDULE, TIMETABLE = range(3)

FIRST_FINISH, LAST_DEPLOYMENT = range(2)
"""The two marks between which means are taken."""


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# Speed is bound by memory, so what every slot reads (UAS, ZONE) is kept small, and apart from the
# sums that change now and then (LEDGER, TALLY).
UAS = _record(
    flight="i4",
    y="i4",
    x="i2",
    target_x="i2",  # in service: the stream over which that ends
    zone="i4",  # the zone that holds its cell
    next_in_bucket="i4",  # see conflicts.py
    step_x="i1",  # its last transition
    step_y="i1",
    service_left="i1",
    status="i1",
    nodal_arrival="?",
    in_conflict="?",  # in the last slot
    rule_move="i1",  # the action that the paper's rules take
    action="i1",
    legal="u1",  # the action mask, one bit an action
    entry_forced="?",  # an entry now would be one that Rule 6 or a wall forces
)

LEDGER = _record(
    delay="i4",
    diagonal="i4",
    offset_sum="i4",
    internal_conflicts="i4",
    exogenous_conflicts="i4",
    deployed_slot="i8",
    cost="f8",
    shared_cost="f8",  # the part of `cost` that its neighbours have already shared
    reward="f8",  # since it was last handed out
)

ZONE = _record(
    open="?",
    walled="?",
    congested="?",  # as seen from the level before
    closed_ahead="u1",  # bit k: the zone k levels on is closed
    stream="i2",
    level="i2",
    in_service="i2",  # towards its node
    count="i2",  # the look-ahead count of Definition 2
    drift="i2",  # of the exogenous UAS in that count: those flying right, less those flying left
    capacity="u1",  # the M in force on the level before
    detour="u1",
    settled="i8",  # the slots that its TALLY and `timing` are up to; see counts.py
    timing="i8",
    row_from_left="i8",  # bit k: a UAS is on the row's k-th cell
    row_from_right="i8",
    leader="i4",  # on its row: the UAS with the highest preference,
    arrival="i4",  # the oldest nodal arrival,
    passer="i4",  # the oldest that came to the node along the row,
    descender="i4",  # and the one that may descend
)

TALLY = _record(
    congested_slots="i8",
    in_service_slots="i8",
    in_queue_slots="i8",
    overflows="i8",
    most_in_service="i4",
    forced_entries="i4",
)

# Cell k of a track is (x + k·step_x, y + k·step_y); cells 0 to length - 1 lie in the grid.
TRACK = _record(x="i8", y="i8", step_x="i8", step_y="i8", length="i8", rate="f8")

SETTINGS = _record(
    look_ahead="i8",
    zone_size="i8",
    side_streams="i8",
    levels="i8",
    up="i8",  # add this to a zone's index for its Z_UP; add ±1 for its neighbours on the level
    source_zone="i8",
    exit_y="i8",
    to_destination="?",
    graph_mask="?",
    right_bias="f8",
    flights="i8",
    max_slots="i8",
    demand_form="i8",
    demand_length="i8",
    demand_period="i8",
    demand_end="i8",  # the slot from which a schedule that does not repeat deploys nothing
    wind_states="i8",
    wind_period="i8",
    tracks="i8",
    fleet_mask="i8",  # a flight's index in the fleet is `flight & fleet_mask`
    lateral_cost="f8",
    diagonal_cost="f8",
    conflict_cost="f8",
    offset_cost="f8",
    neighbour_share="f8",
    rows_at="i8",  # where the features whose place depends on L begin
    arriving_at="i8",
    leaving_at="i8",
)

PROGRESS = _record(
    seed="u8",
    audience="i8",
    flights_before="i8",  # deployed in this airspace's earlier episodes
    slot="i8",
    surveyed_slots="i8",
    wind="i8",
    over="?",
    deploying="?",
    deployed="i8",
    oldest="i8",  # every flight before this one has ended
    oldest_moved="i8",  # the same, before the last move
    airborne="i8",
    on_row="i8",  # lengths of the three lists
    asked="i8",
    ended="i8",
    finished="i8",  # totals, from here on
    delay="i8",
    diagonal="i8",
    offset_sum="i8",
    cost="f8",
    internal_conflicts="i8",
    exogenous_conflicts="i8",
    forced_entries="i8",
    masked_actions="i8",
    slots_at_mark=("i8", 2),  # 0 until the mark is made
    finished_at_mark=("i8", 2),
)

AIRSPACE = np.dtype(
    [(name, part[name]) for part in (SETTINGS, PROGRESS) for name in part.names or ()], align=True
)

FLIGHT = _record(
    airspace="i8",
    flight="i8",
    reward="f8",
    truncated="?",
    deployed_slot="i8",
    duration="i8",
    delay="i8",
    diagonal="i8",
    offset="f8",
    internal_conflicts="i8",
    exogenous_conflicts="i8",
    cost="f8",
)
"""What is handed out about a flight that has ended."""


class Arrays(NamedTuple):
    """All airspaces, one for each index of the first axis, padded to the largest.

    Zones are stored level by level inside a ring of closed ones, so that every zone of the grid
    has eight neighbours. The fleet is a ring buffer in order of age. `on_row`, `asked` and
    `ended` list indices into it, oldest first.
    """

    airspaces: Records  # AIRSPACE
    zones: Records  # ZONE
    tallies: Records  # TALLY, by zone
    flight_slots: NDArray[np.int64]  # by zone
    slot_costs: NDArray[np.float64]  # by zone, while costs are being shared
    fleet: Records  # UAS
    ledgers: Records  # LEDGER, beside the fleet
    on_row: NDArray[np.int32]
    asked: NDArray[np.int32]
    ended: NDArray[np.int32]
    tracks: Records  # TRACK
    demand: NDArray[np.float64]  # rates, or a timetable's slots
    capacity: NDArray[np.int32]  # [airspace, wind state, level of the observer, from 0]
    wind_thresholds: NDArray[np.float64]  # [airspace, state, next state], cumulative
    marks: Records  # TALLY, [airspace, mark, zone]
    delays: NDArray[np.int64]  # finished flights, by their delay
