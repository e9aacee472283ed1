"""Algorithm 1 of the paper: its queuing systems, solved level by level from the middle outward."""

from collections import defaultdict

from baselines.queuing.paper_zone import Solution, System, solve
from baselines.queuing.steady import Steady, Zone, ZoneMeasures


def estimate_as_printed(air: Steady) -> dict[Zone, ZoneMeasures]:
    measures: dict[Zone, ZoneMeasures] = {}
    nodal = defaultdict(float, {0: air.rate})
    for level in range(1, air.levels + 1):
        either_side = 1 - (1 - nodal[-1]) * (1 - nodal[1])
        row = {0: _solve(air, 0, level, nodal[0], 0.0, either_side, 0.0)}
        for side in (-1, 1):
            for stream in range(side, side * (air.side_streams + 1), side):
                inner = row[stream - side]
                share = air.share_to(side, level) if stream == side else 1.0
                inward = inner.measures.overflow * share
                descends = inner.row_empty * _takes_descents(air, stream - side, level)
                outer = nodal[stream + side]
                row[stream] = _solve(air, stream, level, nodal[stream], inward, outer, descends)
        measures |= {(stream, level): each.measures for stream, each in row.items()}
        nodal = defaultdict(float, {stream: each.departures for stream, each in row.items()})
    return measures


def _takes_descents(air: Steady, stream: int, level: int) -> bool:
    return air.is_open(stream, level) and air.is_open(stream, level + 1)


def _solve(
    air: Steady, stream: int, level: int, nodal: float, inward: float, outer: float, descends: float
) -> Solution:
    return solve(
        System(
            nominal=stream == 0,
            look_ahead=air.look_ahead,
            capacity=air.capacity[level - 1],
            right_bias=air.right_bias,
            blocked=not air.is_open(stream, level + 1),
            walled=air.is_walled(stream, level),
            exogenous=air.passages.get((stream, level + 1), ()),
            nodal=nodal,
            inward=inward,
            outer=outer * _takes_descents(air, stream, level),
            descends=descends,
        )
    )
