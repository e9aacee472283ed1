import json
from datetime import timedelta

import numpy as np
import pytest
import shapely
from implicitdict import ImplicitDict
from uas_standards.astm.f3548.v21.api import Volume4D

import training
from baselines import load_policy
from tests.towns import EAST, NORTH, building, flag, town
from uas_env import InputError, fly_rules
from uas_env.errors import PolicyWarning
from uas_env.loading import vary
from uas_planning.reserving.settings import safest
from uas_planning.reserving.volumes import ReservedArea, as_geojson


def test_the_bands_hold_their_share_and_no_narrower_one_would():
    plan = training.plan("obstacle", share=0.9, seeds=4, workers=1)
    assert (plan["seeds"], plan["fresh_seeds"]) == ([0, 1, 2, 3], [4, 5, 6, 7])
    planned, fresh = (
        sum(fly_rules("obstacle", seed).flight_time for seed in plan[key])
        for key in ("seeds", "fresh_seeds")
    )
    for row, times, fresh_times in zip(plan["levels"], planned, fresh, strict=True):
        low, high = np.add(row["band"], (5, 6))
        assert (
            times[low:high].sum()
            >= 0.9 * times.sum()
            > np.convolve(times, np.ones(high - low - 1)).max()
        )
        assert row["held"] == pytest.approx(fresh_times[low:high].sum() / fresh_times.sum())
    left, right = plan["levels"][3]["runs"]
    assert (left[1], right[0]) == (-1, 2)
    assert plan["held"]["low"] > 0.9


@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
def test_it_points_out_where_walls_force_entries():
    plan = training.plan(
        vary("corridor", side_streams=0, levels=1, arrival_rate=1.0, flights=50), seeds=1, workers=1
    )
    (zone,) = plan["crowded_zones"]
    assert (zone["stream"], zone["level"], zone["most_in_service"], zone["cause"]) == (
        0,
        2,
        10,
        "wall",
    )


@pytest.mark.slow
def test_the_search_takes_the_least_m_that_fits():
    # Three streams carry λ = 0.8 from M = 3 up, but at M = 3 well over 1% spills beyond them.
    plan = training.plan(vary("corridor", levels=3), max_width=165, seeds=3, workers=1)
    chosen = plan["scenario"]["capacity"]
    assert plan["width_metres"] <= 165
    assert (
        4
        <= chosen
        == min(each["capacity"] for each in plan["settings_tried"] if each["width_metres"] <= 165)
    )


def test_fewer_conflicts_beat_a_lower_m_and_a_tie_does_not():
    def setting(capacity, conflicts):
        figures = {
            "conflicts": {"mean": conflicts, "high": conflicts + 2},
            "most_in_service": {"mean": capacity},
        }
        return {"capacity": capacity, "right_bias": 0.5, "width_metres": 110, **figures}

    assert safest([setting(2, 30), setting(3, 11), setting(4, 10)], 110)["capacity"] == 3
    with pytest.raises(InputError, match="the narrowest is 110 m"):
        safest([setting(2, 30)], 55)


@pytest.fixture
def exported(cli, tmp_path):
    (tmp_path / "town.geojson").write_text(town(building(-10, 150, 10, 170, height=99)))
    route = flag("from", 0, 0), flag("via", 0, 900), flag("to", 700, 900)
    cli("import town.geojson --output r.toml", *route)
    plan = "plan r.toml --set flights=200 --seeds 2 --workers 1 --out p --json"
    document = cli(
        plan, "--ground", -30, "--start", "2027-03-01T09:00:00+01:00", "--minutes", 45
    ).json
    return document, *(
        json.loads((tmp_path / "p" / name).read_text())
        for name in ("reservation.geojson", "volumes.json")
    )


def test_the_geojson_follows_rfc_7946_and_covers_the_route_but_not_the_building(exported):
    document, collection, _ = exported
    shapes = []
    for feature in collection["features"]:
        (outline,) = feature["geometry"]["coordinates"]
        assert outline[0] == outline[-1]
        shapes.append(shapely.Polygon((np.array(outline) - (100, 0)) * (EAST, NORTH)))
        assert shapes[-1].is_valid
        assert shapes[-1].exterior.is_ccw
    reserved = shapely.union_all(shapely.buffer(shapes, 0.01))
    assert reserved.geom_type == "Polygon"
    assert shapely.contains_xy(reserved, [0, 0, 690, 0], [0, 900, 900, 160]).tolist() == [
        True,
        True,
        True,
        False,
    ]
    zones = sum(high - low + 1 for row in document["levels"] for low, high in row["runs"])
    assert sum(shape.area for shape in shapes[:-1]) == pytest.approx(zones * 55**2, rel=1e-4)


def test_the_volumes_are_valid_astm_f3548(exported):
    _, collection, volumes = exported
    assert len(volumes) == len(collection["features"])
    for each in volumes:
        parsed = ImplicitDict.parse(each, Volume4D)
        vertices = [(vertex.lng, vertex.lat) for vertex in parsed.volume.outline_polygon.vertices]
        assert len(set(vertices)) == len(vertices) >= 3
        lower, upper = parsed.volume.altitude_lower, parsed.volume.altitude_upper
        assert (lower.value, upper.value, lower.reference, lower.units) == (45, 55, "W84", "M")
        assert each["time_start"] == {"value": "2027-03-01T08:00:00Z", "format": "RFC3339"}
        assert parsed.time_end.value.datetime - parsed.time_start.value.datetime == timedelta(
            minutes=45
        )


@pytest.mark.slow
@pytest.mark.usefixtures("exported")
def test_without_the_ground_it_asks_for_it_and_leaves_no_stale_volumes(cli, tmp_path):
    out = cli("plan p/scenario.toml --seeds 1 --workers 1 --out p --overwrite").out
    assert "pass --ground" in out
    assert sorted(file.name for file in (tmp_path / "p").iterdir()) == [
        "map.png",
        "plan.json",
        "reservation.geojson",
        "scenario.toml",
    ]


def test_an_area_across_the_antimeridian_is_cut_in_two():
    corners = np.array([[179.9, 0], [-179.8, 0], [-179.8, 1], [179.9, 1]])
    parts = shapely.geometry.shape(
        as_geojson([ReservedArea(corners)], None)["features"][0]["geometry"]
    ).geoms
    assert [part.bounds[::2] for part in parts] == [(179.9, 180), (-180, -179.8)]


def test_a_mask_that_was_asked_for_is_flown_and_warned_of_once():
    policy = load_policy("random")
    policy.trained_mask = "graph"
    keys = {"flights": 60, "mask": "rules"}
    with pytest.warns(PolicyWarning) as warned:
        plan = training.plan("obstacle", policy, overrides=keys, seeds=1, workers=1)
    assert len(warned) == 1
    with pytest.warns(PolicyWarning):
        asked = training.run("obstacle", policy, 1, **keys)
    unasked = training.run("obstacle", policy, 1, flights=60)
    assert plan["measures"]["delay"]["mean"] == asked.delay != unasked.delay
