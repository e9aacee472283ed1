"""The graph in Python, against a grid worked by hand, and against the compiled rules."""

import numpy as np
import pytest

import training
from baselines import load_policy
from uas_env import Action, Batch, placed_grids
from uas_env.graph import NO_WAY, graph_of
from uas_env.loading import vary


def test_a_wall_makes_a_dead_end_and_a_detour():
    graph = graph_of(1, 2, ((-1, 2), (0, 2)), False)
    assert graph.open.tolist() == [[False, True, True], [False, False, True], [True, True, True]]
    assert graph.detour.tolist() == [[NO_WAY, 1, 0], [NO_WAY, NO_WAY, 0], [0, 0, 0]]
    assert graph.walled.tolist() == [[False, False, True], [False, False, True], [False] * 3]
    assert graph.reachable[2].tolist() == [False, False, True]
    assert graph.moves == [
        (0, 1, Action.OUTWARD, 0, 2),
        (0, 2, Action.UPSTREAM, 1, 2),
        (1, 2, Action.UPSTREAM, 2, 2),
    ]


def zone_of(now, row, scenario):
    column, level = (now.positions[row] + scenario.look_ahead) // scenario.zone_size
    return int(level), int(column) + scenario.side_streams


@pytest.mark.parametrize("drawn", training.random_scenarios(12, seed=5), ids=lambda at: at.name)
def test_the_compiled_rules_allow_the_graphs_moves_and_no_others(drawn):
    scenario = vary(drawn, mask="graph", flights=150, crossings=[])
    (grid,) = placed_grids(scenario)
    legal = np.zeros((*grid.graph.open.shape, len(Action)), bool)
    for row, column, action, _, _ in grid.graph.moves:
        legal[row, column, action] = True
    batch, policy = Batch([scenario], autoreset=False), load_policy("random")
    step, last_zone, flown, arrivals = batch.reset(0), {}, set(), 0
    while not batch.done:
        now = batch.snapshot()
        for row in np.flatnonzero(now.positions[:, 1] % scenario.zone_size == 0):
            here, flight = zone_of(now, row, scenario), now.flights[row]
            flown.add((*last_zone.get(flight, here), *here))
            last_zone[flight] = here
        for row, mask, seen in zip(
            now.rows_of(step.flights), step.action_masks, step.observations, strict=True
        ):
            moves = legal[zone_of(now, row, scenario)]
            assert mask[Action.UPSTREAM] == moves[Action.UPSTREAM]
            if seen[5] and now.positions[row, 0] == 0:  # It has just reached the nominal node.
                assert mask.tolist() == moves.tolist()
            arrivals += bool(seen[5])
            assert mask[Action.DESCEND] == (seen[5] and moves[Action.DESCEND])
        step = batch.step(policy.act_on_step(step))
    between_zones = {move for move in flown if move[:2] != move[2:]}
    assert between_zones <= {(*move[:2], *move[3:]) for move in grid.graph.moves}
    assert min(arrivals, len(between_zones)) > 3
