"""The arrays that hold every airspace: what each field means."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.state.record_types import (
    F8,
    I1,
    I2,
    I4,
    I8,
    U1,
    U2,
    U4,
    U8,
    Array,
    Bool,
    Record,
)

NOBODY = NOWHERE = -1
"""In place of the index of a UAS, or of a zone."""

NO_ROUTE = -2
"""The route of an exogenous UAS in the spatial hash."""

AIRBORNE, FINISHED, TRUNCATED = range(3)

PILOTS = ("agents", "rules", "unmitigated")
AGENTS, BY_THE_RULES, UNMITIGATED = range(len(PILOTS))

# What a flight is charged for, in the order of `Terms`. WAIT is a part of LATERAL, and is free.
LATERAL, DIAGONAL, OFFSET, INTERNAL, EXOGENOUS, BETWEEN_ROUTES, CROWDING, WAIT = range(8)
PAID_TERMS, TERMS = WAIT, WAIT + 1
Counts = Annotated[Array[int], ("i4", TERMS)]

ON_THIS_GRID, FROM_THE_SOURCE = range(2)
"""The two sets of totals that a grid keeps of the flights that finish on it."""

# Who is asked for actions; any other value is one flight's number. The rest follow the rules.
THOSE_WITH_A_CHOICE, EVERYONE, NO_ONE = -1, -2, -3

Groups = tuple[int, int]
"""Who gets a row in each airspace, as a range: 0 for the UAS asked, 1 for flights that ended."""
ASKED, ASKED_AND_ENDED, ENDED = (0, 1), (0, 2), (1, 2)

CONSTANT, SCHEDULE, TIMETABLE = range(3)

MOST_CURVE_POINTS = 21

FIRST_FINISH, LAST_DEPLOYMENT = range(2)
"""The two marks between which means are taken."""


# Masks are unsigned, which spares the compiled code its test for a negative index.
# Speed is bound by memory, so what every slot reads (Uas, ZoneRecord) is kept small, and apart from
# the sums that change now and then (Ledger, Tally).
class Uas(Record):
    flight: I4  # its number on this grid
    y: I4  # on the link to this grid, minus the slots until it gets there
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
    rule_move: I1  # the action that the paper's rules, or its route's pilot, would take
    action: I1
    legal: U1  # the action mask, one bit an action
    within_rules: U1  # the same under the rules mask
    # These draws are kept once made, so that a fork with another seed still has them.
    goes_right: Bool  # Rule 8's, at the nominal node
    heard: Bool  # other routes hear of the service that it is in or would start, or of its link


class Ledger(Record):
    counts: Counts  # of each term, from its route's source on
    cost: F8
    shared_cost: F8  # the part of `cost` that its neighbours have already shared
    reward: F8  # since it was last handed out
    number: I8  # among the sky's agents, from 0 up; or among its piloted UAS, from -1 down


class FlightHistory(Record):
    """What is seldom asked about a flight."""

    deployed_slot: I8
    handed_out: Counts  # its ledger's, when its terms were last handed out
    brought: Counts  # its ledger's, when it reached this grid's source
    brought_cost: F8
    error_x: F8  # from where it believes it is to where it is, in the sky's cells
    error_y: F8


class ZoneRecord(Record):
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
    settled: I8  # the slots that its Tally and `timing` are up to; see counts.py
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
class TrackRecord(Record):
    x: I8
    y: I8
    step_x: I8
    step_y: I8
    length: I8
    rate: F8


class SeededTrack(TrackRecord):
    """In a fork, the UAS that were in sight keep the seed that they were drawn from."""

    kept_before: I8  # those that enter the track before this slot
    kept_seed: U8
    older: I8  # add this to its index for the same track before that fork


class _GridSettings(Record):
    look_ahead: I8
    zone_size: I8
    side_streams: I8
    levels: I8
    up: I8  # add this to a zone's index for its Z_UP; add ±1 for its neighbours on the level
    source_zone: I8
    exit_y: I8
    to_destination: Bool
    graph_mask: Bool
    sees_within_rules: Bool  # its UAS take others to have only the choices of the rules mask
    leads_on: Bool  # to another segment, which is the next grid
    pilot: I1
    route: I2
    segment: I2
    right_bias: F8
    flights: I8
    demand_form: I8
    demand_length: I8
    demand_period: I8
    demand_end: I8  # the slot from which a schedule that does not repeat deploys nothing
    wind_states: I8
    wind_period: I8
    tracks: I8
    fleet_mask: U4  # a flight's index in the fleet is `flight & fleet_mask`
    weights: Annotated[Array[float], ("f8", PAID_TERMS)]
    neighbour_share: F8
    displacing: F8
    rows_at: I8  # where the features whose place depends on L begin
    arriving_at: I8
    leaving_at: I8


class _GridProgress(Record):
    seed: U8
    slot: I8
    surveyed_slots: I8
    wind: I8
    over: Bool
    deploying: Bool
    moved: Bool  # somebody did, in this slot
    admitted: I8  # flights from `deployed` up to this are on the link to the grid
    deployed: I8
    oldest: I8  # every flight before this one has left the grid
    oldest_moved: I8  # the same, before the last move
    airborne: I8  # over the grid, or on the link
    bucket_mask: U4  # see conflicts.py
    on_row: I8  # lengths of the three lists
    asked: I8
    ended: I8
    slots_at_mark: Annotated[Array[int], ("i8", 2)]  # 0 until the mark is made
    finished: I8  # totals, from here on
    finished_at_mark: Annotated[Array[int], ("i8", 2)]
    internal_conflicts: I8
    exogenous_conflicts: I8
    between_route_conflicts: I8
    forced_entries: I8
    crowded_entries: I8
    masked_actions: I8
    slots_inside_separation: F8
    cost: Annotated[Array[float], ("f8", 2)]
    counts: Annotated[Array[int], ("i8", (2, TERMS))]


class GridPlacement(Record):
    """A grid's place in its sky, whose cells are those of the sky's first grid."""

    origin_x: F8
    origin_y: F8
    forward_x: F8
    forward_y: F8
    link_slots: I8
    link: Annotated[Array[float], ("f8", 8)]  # the fields of its `Course`


class _GridInItsSky(Record):
    zones_per_cell: F8
    broadcast_loss: F8
    first_foreseen: I8  # see `ForeseenCount`
    sky_seed: U8  # for the wind, which all grids share
    levels_before: I8  # on its route's earlier segments
    slots_before: I8  # that those and their links take, without delay


class GridRecord(_GridInItsSky, GridPlacement, _GridProgress, _GridSettings):
    """One grid."""


class ForeseenCount(Record):
    """What other routes add to a zone's count and drift: as it stands, and as it is being found."""

    count: I4
    drift: I4
    new_count: I4
    new_drift: I4
    listed: Bool
    next: I4  # the zones that have any are a linked list


class HashEntry(Record):
    """A UAS in the spatial hash, under the point at which other routes will look for it."""

    x: F8  # in the sky's cells
    y: F8
    next: I4  # see spatial_hash.py
    next_route: I4
    index: U4  # in its grid's fleet; for an exogenous UAS, see exogenous.py
    grid: U2  # counted within its sky
    route: I2


class TrueMove(HashEntry):
    """A UAS's last move, position error included. It is filed under its middle."""

    step_x: F8
    step_y: F8
    height: F8  # of that middle, and `climb` its step: both 0 but for an out-of-plane crossing
    climb: F8
    flight: I8  # its ledger's number; for an exogenous UAS, the slot in which it entered its track
    cell_y: I4  # on its own grid, afterwards
    left_source: Bool
    reached_destination: Bool  # its grid's
    lands: Bool  # there, as its route goes no further
    on_link: Bool
    is_over_grid: Bool  # if exogenous


class SkyRecord(Record):
    """One airspace: a run of grids, route after route, that share a clock."""

    first_grid: I8
    stop_grid: I8
    seed: U8
    fork_depth: I8
    audience: I8
    max_slots: I8
    slot: I8
    begun: Bool
    over: Bool
    deploying: Bool
    has_other_routes: Bool
    has_agents: Bool
    broadcasts: Bool  # somebody observes through the spatial hash
    shows_rows: Bool  # which then has UAS on rows too, and everyone under their present place
    shows_own_route: Bool  # and exogenous UAS, and services that other routes have not heard of
    has_separation: Bool  # the scenario sets one
    tests_every_pair: Bool  # it sets that, or a position error
    lists_moves: Bool  # for that test, or for a log of encounters
    separation: F8  # in cells, as is the error
    position_error: F8
    flights_before: I8  # agents deployed in this airspace's earlier episodes
    deployed: I8  # agents
    airborne: I8
    piloted_deployed: I8
    piloted_airborne: I8
    asked: I8
    ended: I8
    first_row: I8  # of those asked, among the rows that were last observed
    neighbours_at: I8  # where that block of features begins, if it is wanted
    approach_at: I8
    rules_mask_at: I8
    ways_at: I8
    between_route_conflicts: I8
    slots_inside_separation: F8
    most_uas: I8  # exogenous ones included
    moves: I8  # how many were last listed, and `moves_slot` the slot in which they were made
    moves_slot: I8
    state_length: I8
    entries: I8
    bucket_mask: U4
    lookup_mask: U4
    top_speed: F8  # cells a slot
    sight: F8  # see spatial_hash.py
    curve_points: I8  # 0 unless a safety curve is wanted
    curve_limits: Annotated[Array[float], ("f8", MOST_CURVE_POINTS)]  # in cells, rising
    curve_counts: Annotated[Array[int], ("i8", MOST_CURVE_POINTS)]
    to_map: Annotated[Array[float], ("f8", (3, 2))]  # in metres: its origin, and its two axes


class EndedFlight(Record):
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
    between_route_conflicts: I8
    route: I8


class Arrays(NamedTuple):
    """The grids of all airspaces, one for each index of the first axis, padded to the largest.

    Zones are stored level by level inside a ring of closed ones, so that every zone of the grid
    has eight neighbours. The fleet is a ring buffer in order of age. `on_row`, `asked` and
    `ended` list indices into it, oldest first.
    """

    grids: Array[GridRecord]
    zones: Array[Array[ZoneRecord]]
    tallies: Array[Array[Tally]]  # by zone
    flight_slots: Array[Array[int]]  # by zone
    slot_costs: Array[Array[float]]  # by zone, while costs are being shared
    prices: Array[Array[float]]  # by zone: what an entry takes off the reward, though it is no cost
    fleet: Array[Array[Uas]]
    ledgers: Array[Array[Ledger]]  # beside the fleet
    histories: Array[Array[FlightHistory]]  # beside the fleet
    foreseen: Array[Array[ForeseenCount]]  # by zone, where there are other routes
    on_row: Array[Array[int]]
    asked: Array[Array[int]]
    ended: Array[Array[int]]
    tracks: Array[Array[SeededTrack]]
    demand: Array[Array[float]]  # rates, or a timetable's slots
    capacity: Array[Array[Array[int]]]  # by wind state, then level of the observer, from 0
    wind_thresholds: Array[Array[Array[float]]]  # by state, then next state; cumulative
    marks: Array[Array[Array[Tally]]]  # by mark, then zone
    delays: Array[Array[Array[int]]]  # finished flights, by set of totals, then by delay


class Skies(NamedTuple):
    """The airspaces, one for each index of the first axis. An array that is not needed is empty."""

    records: Array[SkyRecord]
    entries: Array[Array[HashEntry]]
    moves: Array[Array[TrueMove]]
    buckets: Array[Array[int]]  # see spatial_hash.py
    grid_lookups: Array[Array[int]]  # see sky_geometry.py


class Rows(NamedTuple):
    """One row for each UAS observed."""

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    airspaces: NDArray[np.int64]
    flights: NDArray[np.int64]
    rewards: NDArray[np.float64]
