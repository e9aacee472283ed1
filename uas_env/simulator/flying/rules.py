"""Rules 1 to 9 of "Congestion-Aware Path Re-routing Strategy for Dense Urban Airspace".

`apply_rules` finds, for every UAS on a row, the move that the rules make and the moves that the
mask allows. Zones and UAS are passed as indices: `here + grid.up` is Z_UP, `here - outward` is
Z_IN, `here - outward + grid.up` is Z_ID and `here + outward` is Z_ON. Rule 4's path is flown in
`motion`.
"""

from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.state.random_draws import RULE_8, RULE_9, draw
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import NOBODY, NOWHERE, GridRecord, Uas, ZoneRecord


@kernel
def outward_of(x: int) -> int:
    """The outward direction at a cell or a stream: +1 or -1. In the middle it is to the right."""
    return -1 if x < 0 else 1


@kernel
def preference(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> int:
    """ψ: L on the row's innermost cell, 0 at the node, -L on its outermost cell."""
    return outward_of(uas.x) * (zone.stream * grid.zone_size - uas.x)


@kernel
def rule_1_congested(zone: ZoneRecord) -> bool:
    """A zone is congested at a look-ahead count of M. By Rule 7, a closed one always is."""
    return (zone.count >= zone.capacity) | (not zone.open)


@kernel
def rule_2_outward_moves(grid: GridRecord, zones: Array[ZoneRecord], uas: Uas) -> int:
    """The outward moves that lead to an open zone, one bit an action."""
    here = uas.zone
    if uas.x == 0:
        return zones[here + 1].open << OUTWARD | zones[here - 1].open << OUTWARD_LEFT
    leaves_zone = preference(grid, zones[here], uas) == -grid.look_ahead
    return (not leaves_zone or zones[here + outward_of(uas.x)].open) << OUTWARD


@kernel
def rule_3_outranks(uas: Uas, older: Uas) -> bool:
    """Priority goes to the highest preference, which is the smallest |x|, then to the older."""
    return abs(uas.x) < abs(older.x)


@kernel
def rule_5_descend_condition(grid: GridRecord, zones: Array[ZoneRecord], here: int) -> bool:
    """A nodal arrival descends if Z_ID is not congested and nobody is on Z_IN's row."""
    zone = zones[here]
    if zone.stream == 0 or zone.arrival == NOBODY:
        return False
    inner = here - outward_of(zone.stream)
    return (
        zones[inner].open and zones[inner].leader == NOBODY and not zones[inner + grid.up].congested
    )


@kernel
def rule_6_sent_upstream(grid: GridRecord, zones: Array[ZoneRecord], here: int) -> int:
    """The UAS that came along the row into a conflict at the node, and so goes upstream."""
    zone = zones[here]
    return zone.passer if zone.arrival != NOBODY and zones[here + grid.up].open else NOBODY


@kernel
def rule_7_may_enter(grid: GridRecord, zones: Array[ZoneRecord], here: int) -> bool:
    """Z_UP takes a UAS unless it is congested; from a walled zone, even then."""
    return zones[here].walled or not zones[here + grid.up].congested


@kernel
def rule_7_foreseen_zone(grid: GridRecord, zones: Array[ZoneRecord], uas: Uas) -> int:
    """Behind a closed zone a UAS is sure to fly outward, so it counts where it will be in L."""
    here = uas.zone
    if zones[here + grid.up].open or uas.x == 0:
        return NOWHERE
    return here + outward_of(uas.x) if preference(grid, zones[here], uas) < 0 else here


@kernel
def rule_8_goes_right(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> bool:
    """From the nominal node, outward is to the right with probability η."""
    return draw(grid.seed, RULE_8, zone.level, uas.flight) < grid.right_bias


@kernel
def rule_9_loses_tie(grid: GridRecord, zones: Array[ZoneRecord], here: int) -> bool:
    """If streams +1 and -1 could both descend, only the right one does, with probability η."""
    zone = zones[here]
    if abs(zone.stream) != 1 or not rule_5_descend_condition(grid, zones, here - 2 * zone.stream):
        return False
    right_wins = draw(grid.seed, RULE_9, zone.level, grid.slot) < grid.right_bias
    return right_wins != (zone.stream == 1)


@kernel
def row_is_held(grid: GridRecord, zones: Array[ZoneRecord], here: int) -> bool:
    """The text after Rule 6: during a descent or a node conflict, the others fly outward."""
    return zones[here].descender != NOBODY or rule_6_sent_upstream(grid, zones, here) != NOBODY


@kernel
def could_take(uas: Uas, action: int) -> bool:
    """Whether the heading graph has this move for a UAS on a row, whatever the mask says."""
    if action == DESCEND:
        return uas.nodal_arrival and uas.x != 0
    return action != OUTWARD_LEFT or uas.x == 0


@kernel
def has_choice(mask: int) -> bool:
    return mask & (mask - 1) != 0


@kernel
def is_entry_forced(uas: Uas) -> bool:
    """By Rule 6 or a wall, which leave no way along the row."""
    return uas.within_rules & ~(1 << DESCEND) == 1 << UPSTREAM


@kernel
def take_place_on_row(
    grid: GridRecord, zones: Array[ZoneRecord], fleet: Array[Uas], index: int
) -> None:
    """Note a UAS in its zone. Called from oldest to youngest, so that ties go to the older."""
    uas = fleet[index]
    zone = zones[uas.zone]
    from_node = uas.x - zone.stream * grid.zone_size
    zone.row_from_left |= 1 << (grid.look_ahead + from_node)
    zone.row_from_right |= 1 << (grid.look_ahead - from_node)
    if zone.leader == NOBODY or rule_3_outranks(uas, fleet[zone.leader]):
        zone.leader = index
    if uas.nodal_arrival:
        if zone.arrival == NOBODY:
            zone.arrival = index
    elif from_node == 0 and zone.passer == NOBODY:
        zone.passer = index


@kernel
def clear_row(zone: ZoneRecord) -> None:
    zone.row_from_left = zone.row_from_right = 0
    zone.leader = zone.arrival = zone.passer = zone.descender = NOBODY


@kernel
def _graph_mask(grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, outward_moves: int) -> int:
    """Every move of the heading graph that stays in open zones."""
    inner = uas.zone - outward_of(uas.x)
    descends = (
        uas.nodal_arrival and uas.x != 0 and zones[inner].open and zones[inner + grid.up].open
    )
    return zones[uas.zone + grid.up].open << UPSTREAM | descends << DESCEND | outward_moves


@kernel
def _decide(grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, index: int) -> None:
    here = uas.zone
    zone = zones[here]
    outward_moves = rule_2_outward_moves(grid, zones, uas)
    descends = zone.descender == index
    sent_upstream = rule_6_sent_upstream(grid, zones, here)
    has_priority = zone.leader == index and not row_is_held(grid, zones, here)
    enters = (
        sent_upstream == index
        or (has_priority and rule_7_may_enter(grid, zones, here))
        or (outward_moves == 0 and not descends)
    )

    if descends:
        uas.rule_move = DESCEND
    elif enters:
        uas.rule_move = UPSTREAM
    elif outward_moves == 1 << OUTWARD | 1 << OUTWARD_LEFT:
        uas.rule_move = OUTWARD if uas.goes_right else OUTWARD_LEFT
    else:
        uas.rule_move = OUTWARD if outward_moves == 1 << OUTWARD else OUTWARD_LEFT
    uas.action = uas.rule_move

    # The rules mask lets a UAS decline an entry or a descent, and choose its side.
    may_enter = enters or (
        descends and sent_upstream == NOBODY and not zones[here + grid.up].congested
    )
    must_leave_row = sent_upstream == index or (zone.walled and (may_enter or descends))
    sideways = 0 if must_leave_row else outward_moves
    uas.legal = uas.within_rules = may_enter << UPSTREAM | descends << DESCEND | sideways
    if grid.graph_mask:
        uas.legal = _graph_mask(grid, zones, uas, outward_moves)


@kernel
def apply_rules(
    grid: GridRecord, zones: Array[ZoneRecord], fleet: Array[Uas], on_row: Array[int]
) -> None:
    """Set `rule_move` and `legal` for every UAS on a row, once the zones have their counts."""
    for place in range(grid.on_row):
        here = fleet[on_row[place]].zone
        if rule_5_descend_condition(grid, zones, here) and not rule_9_loses_tie(grid, zones, here):
            zones[here].descender = zones[here].arrival
    for place in range(grid.on_row):
        _decide(grid, zones, fleet[on_row[place]], on_row[place])
