import numpy as np
import pytest

import training
import uas_env
from baselines import load_policy
from uas_env.loading import vary


def test_of_two_that_would_commit_to_meet_in_the_same_slot_the_younger_steps_aside():
    """Both are deployed in slot 0, four cells short of the same cell. The first route is older."""
    routes = [{"name": "north"}, {"name": "east", "source": [-20, 20], "bearing": 90}]
    sky = vary({"arrival_rate": {"slots": [0]}, "levels": 1, "routes": routes})
    assert training.run(sky, "cautious").between_route_conflicts == 1
    result = training.run(sky, "give-way")
    assert result.between_route_conflicts == 0
    assert (result.routes["north"].delay, result.routes["east"].delay) == (0, 1)


def test_the_older_yields_to_a_pilot_who_will_not():
    east = {"name": "east", "source": [-20, 20], "bearing": 90, "pilot": "unmitigated"}
    sky = vary({"arrival_rate": {"slots": [0]}, "levels": 1, "routes": [{"name": "north"}, east]})
    result = training.run(sky, "give-way")
    assert (result.between_route_conflicts, result.delay) == (0, 1)


@pytest.mark.parametrize("name", ["crossing", "obstacle"])
def test_with_no_other_route_it_is_cautious(name):
    one, other = (training.run(vary(name, flights=300), each) for each in ("give-way", "cautious"))
    assert one.to_dict() | {"scenario": 0, "format_version": 1} == other.to_dict() | {"scenario": 0}


@pytest.mark.parametrize(("name", "in_turn"), [("junction", 14), ("star", 88), ("opposed", 99)])
def test_it_has_fewer_conflicts_than_cautious_routes_that_see_each_others_choices(name, in_turn):
    """The figures, per 1,000 flights, are from a separate implementation."""
    results = [training.run(vary(name, flights=500), "give-way", seed) for seed in range(2)]
    assert (
        np.mean([1000 * each.between_route_conflicts / each.flights for each in results]) < in_turn
    )
    assert sum(each.masked_actions for each in results) == 0


def test_it_keeps_to_m_under_the_graph_mask():
    result = training.run(vary("star", flights=300, mask="graph"), "give-way")
    assert result.crowded_entries == result.forced_entries


def test_without_its_block_it_says_what_it_needs():
    observations, _ = uas_env.parallel_env("junction").reset(seed=0)
    with pytest.raises(uas_env.InputError, match=r"blocks = \['neighbours'\]"):
        load_policy("give-way").act(observations)
