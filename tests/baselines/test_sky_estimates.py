import numpy as np
import pytest
from scipy.stats import binom

from baselines import estimate
from baselines.theory.queuing.other_routes import passages_of_others
from tests.small_skies import side_by_side
from uas_env import InputError, placed_grids
from uas_env.loading import vary


def crossed(**other):
    """An empty route north, whose level 3 is crossed along its row by one that never turns."""
    east = {"name": "east", "source": [-165, 110], "bearing": 90, "levels": 6}
    east |= {"pilot": "unmitigated", "arrival_rate": 0.22} | other
    return vary({"levels": 4, "side_streams": 1, "routes": [{"name": "north"}, east]})


def mean_counts(sky):
    """What the second route adds to the zones of the first."""
    grids = placed_grids(sky)
    alone = [estimate(grid.scenario).in_service for grid in grids]
    passages = passages_of_others(grids, alone)[0]
    return {zone: sum(rate * slots for rate, slots in each) for zone, each in passages.items()}


@pytest.mark.parametrize("loss", [0, 0.25])
def test_a_route_counts_in_a_zone_for_the_ten_slots_in_eleven_that_it_is_in_service(loss):
    assert mean_counts(crossed(broadcast_loss=loss)) == pytest.approx(
        {(stream, 3): 0.22 * 10 * (1 - loss) for stream in (-1, 0, 1)}
    )


def test_a_uas_does_not_count_where_it_would_be_past_its_exit():
    # The exit row is on our stream 0. Only six cells of that zone lie up to it.
    assert mean_counts(crossed(levels=3)) == pytest.approx({(-1, 3): 2.2, (0, 3): 0.22 * 6})


def test_a_link_counts_in_every_slot():
    sky = crossed(levels=1, segments=[{"levels": 1, "link_slots": 44}])
    assert mean_counts(sky) == pytest.approx({(stream, 3): 0.22 * 11 for stream in (-1, 0, 1)})


def test_the_crossed_zones_are_congested_as_by_a_random_crossing_and_it_says_so():
    sky = vary(crossed(), capacity=3, **{"routes.north.arrival_rate": 0.0})
    predicted = estimate(sky)
    expected = np.zeros((4, 3))
    expected[1] = binom.sf(2, 11, 0.2)
    assert predicted.routes["north"].congested == pytest.approx(expected)
    assert predicted.routes["east"].in_service[:, 1] == pytest.approx(2.2)
    assert predicted.in_service.shape == (4, 3)
    assert "other routes are taken as crossings" in predicted.approximations[0]


def test_a_hundred_routes_far_apart_are_each_estimated_as_alone():
    sky = vary(side_by_side(100))
    predicted, alone = estimate(sky), estimate(sky.each_route[0])
    assert all((each.congested == alone.congested).all() for each in predicted.routes.values())
    assert len(predicted.routes) == 100
    assert "as crossings" in predicted.approximations[0]


def test_turning_and_shifting_a_sky_changes_no_estimate():
    turned = {"routes.north.source": [7, 0], "routes.north.bearing": 90}
    turned |= {"routes.east.source": [117, 165], "routes.east.bearing": 180}
    one, other = (estimate(vary(crossed(), arrival_rate=0.3, **keys)) for keys in ({}, turned))
    assert one.in_service == pytest.approx(other.in_service)
    assert one.in_service[1, 1] < one.in_service[0, 1] / 2


@pytest.mark.parametrize("method", ["conserving", "paper"])
def test_a_crossing_of_a_hundred_full_routes_congests_for_certain(method):
    east = crossed(arrival_rate=1.0, levels=4, side_streams=0).to_dict()["routes"][1]
    routes = [{"name": "north"}, *(east | {"name": str(at)} for at in range(100))]
    sky = vary(crossed(), capacity=22, arrival_rate=0.3, routes=routes)
    predicted = estimate(sky, method).routes["north"]
    if method == "conserving":  # As printed, the paper's modulation gives 0 from M = S on.
        assert predicted.congested[1, 1] == pytest.approx(1)
    assert np.isfinite(predicted.in_service).all()


def test_the_exact_chain_refuses_a_sky():
    with pytest.raises(InputError, match="assumes one route"):
        estimate("junction", "exact")
