"""The arrays that hold every airspace: what each field means."""

from typing import Annotated, NamedTuple

from uas_env.simulator.typed import F8, I1, I2, I4, I8, U1, U8, Array, Bool, Record

NOBODY = NOWHERE = -1
"""In place of the index of a UAS, or of a zone."""

AIRBORNE, FINISHED, TRUNCATED = range(3)

# Who is asked for actions; any other value is one flight's number. The rest follow the rules.
THOSE_WITH_A_CHOICE, EVERYONE, NO_ONE = -1, -2, -3

CONSTANT, SCHEDULE, TIMETABLE = range(3)

FIRST_FINISH, LAST_DEPLOYMENT = range(2)
"""The two marks between which means are taken."""


# Speed is bound by memory, so what every slot reads (UAS, ZONE) is kept small, and apart from the
# sums that change now and then (LEDGER, TALLY).
class Uas(Record):
    flight: I4
    y: I4
    x: I2
    target_x: I2  # in service: the stream over which that ends
    zone: I4  # the zone that holds its cell
    next_in_bucket: I4  # see conflicts.py
    step_x: I1  # its last transition
    step_y: I1
    service_left: I1
    status: I1
    nodal_arrival: Bool
    in_conflict: Bool  # in the last slot
    rule_move: I1  # the action that the paper's rules take
    action: I1
    legal: U1  # the action mask, one bit an action
    entry_forced: Bool  # an entry now would be one that Rule 6 or a wall forces


class Ledger(Record):
    delay: I4
    diagonal: I4
    offset_sum: I4
    internal_conflicts: I4
    exogenous_conflicts: I4
    deployed_slot: I8
    cost: F8
    shared_cost: F8  # the part of `cost` that its neighbours have already shared
    reward: F8  # since it was last handed out


class Zone(Record):
    open: Bool
    walled: Bool
    congested: Bool  # as seen from the level before
    closed_ahead: U1  # bit k: the zone k levels on is closed
    stream: I2
    level: I2
    in_service: I2  # towards its node
    count: I2  # the look-ahead count of Definition 2
    drift: I2  # of the exogenous UAS in that count: those flying right, less those flying left
    capacity: U1  # the M in force on the level before
    detour: U1
    settled: I8  # the slots that its TALLY and `timing` are up to; see counts.py
    timing: I8
    row_from_left: I8  # bit k: a UAS is on the row's k-th cell
    row_from_right: I8
    leader: I4  # on its row: the UAS with the highest preference,
    arrival: I4  # the oldest nodal arrival,
    passer: I4  # the oldest that came to the node along the row,
    descender: I4  # and the one that may descend


class Tally(Record):
    congested_slots: I8
    in_service_slots: I8
    in_queue_slots: I8
    overflows: I8
    most_in_service: I4
    forced_entries: I4


# Cell k of a track is (x + k·step_x, y + k·step_y); cells 0 to length - 1 lie in the grid.
class Track(Record):
    x: I8
    y: I8
    step_x: I8
    step_y: I8
    length: I8
    rate: F8


class Settings(Record):
    look_ahead: I8
    zone_size: I8
    side_streams: I8
    levels: I8
    up: I8  # add this to a zone's index for its Z_UP; add ±1 for its neighbours on the level
    source_zone: I8
    exit_y: I8
    to_destination: Bool
    graph_mask: Bool
    right_bias: F8
    flights: I8
    max_slots: I8
    demand_form: I8
    demand_length: I8
    demand_period: I8
    demand_end: I8  # the slot from which a schedule that does not repeat deploys nothing
    wind_states: I8
    wind_period: I8
    tracks: I8
    fleet_mask: I8  # a flight's index in the fleet is `flight & fleet_mask`
    lateral_cost: F8
    diagonal_cost: F8
    conflict_cost: F8
    offset_cost: F8
    neighbour_share: F8
    rows_at: I8  # where the features whose place depends on L begin
    arriving_at: I8
    leaving_at: I8


class Progress(Record):
    seed: U8
    audience: I8
    flights_before: I8  # deployed in this airspace's earlier episodes
    slot: I8
    surveyed_slots: I8
    wind: I8
    over: Bool
    deploying: Bool
    deployed: I8
    oldest: I8  # every flight before this one has ended
    oldest_moved: I8  # the same, before the last move
    airborne: I8
    on_row: I8  # lengths of the three lists
    asked: I8
    ended: I8
    finished: I8  # totals, from here on
    delay: I8
    diagonal: I8
    offset_sum: I8
    cost: F8
    internal_conflicts: I8
    exogenous_conflicts: I8
    forced_entries: I8
    masked_actions: I8
    slots_at_mark: Annotated[Array[int], ("i8", 2)]  # 0 until the mark is made
    finished_at_mark: Annotated[Array[int], ("i8", 2)]


class Air(Progress, Settings):
    pass


class Flight(Record):
    """What is handed out about a flight that has ended."""

    airspace: I8
    flight: I8
    reward: F8
    truncated: Bool
    deployed_slot: I8
    duration: I8
    delay: I8
    diagonal: I8
    offset: F8
    internal_conflicts: I8
    exogenous_conflicts: I8
    cost: F8


class Arrays(NamedTuple):
    """All airspaces, one for each index of the first axis, padded to the largest.

    Zones are stored level by level inside a ring of closed ones, so that every zone of the grid
    has eight neighbours. The fleet is a ring buffer in order of age. `on_row`, `asked` and
    `ended` list indices into it, oldest first.
    """

    airspaces: Array[Air]
    zones: Array[Array[Zone]]
    tallies: Array[Array[Tally]]  # by zone
    flight_slots: Array[Array[int]]  # by zone
    slot_costs: Array[Array[float]]  # by zone, while costs are being shared
    fleet: Array[Array[Uas]]
    ledgers: Array[Array[Ledger]]  # beside the fleet
    on_row: Array[Array[int]]
    asked: Array[Array[int]]
    ended: Array[Array[int]]
    tracks: Array[Array[Track]]
    demand: Array[Array[float]]  # rates, or a timetable's slots
    capacity: Array[Array[Array[int]]]  # by wind state, then level of the observer, from 0
    wind_thresholds: Array[Array[Array[float]]]  # by state, then next state; cumulative
    marks: Array[Array[Array[Tally]]]  # by mark, then zone
    delays: Array[Array[int]]  # finished flights, by their delay
