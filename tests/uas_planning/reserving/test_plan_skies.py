"""Plans for several routes, for segments of different widths, and for several policies."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import training
import uas_planning
from tests.towns import EAST, NORTH, building, flag, point, town
from training.running.episodes import fly
from uas_env import InputError, fly_rules
from uas_env.encounters import Encounters
from uas_env.loading import vary
from uas_planning.reserving import map as maps
from uas_planning.surveying.skyline import Skyline

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
SINGLE_FILE = {"side_streams": 0, "levels": 8, "capacity": 22, "arrival_rate": 0.3, "flights": 60}


def plan(scenario, *policy, **arguments):
    return uas_planning.plan(scenario, *policy, **{"seeds": 2, "workers": 1} | arguments)


def sky(*routes, **keys):
    named = [{"name": name} | each for name, each in zip("abcd", routes, strict=False)]
    return vary(SINGLE_FILE | keys | {"routes": named})


def test_every_route_is_reserved_for_its_own_traffic_even_with_a_pilot():
    scenario = vary("rogue", flights=150, **{"routes.rogue.flights": 50})
    document = plan(scenario, share=1)
    assert [each["name"] for each in document["routes"]] == ["north", "east", "rogue"]
    held = flown = 0
    for route in document["routes"]:
        planned, fresh = (
            sum(fly_rules(scenario, seed).routes[route["name"]].flight_time for seed in seeds)
            for seeds in ((0, 1), (2, 3))
        )
        rows = [row for row in document["levels"] if row["route"] == route["name"]]
        for row, times, later in zip(rows, planned, fresh, strict=True):
            used = np.flatnonzero(times)
            assert row["runs"] == [[used[0] - 5, used[-1] - 5]]
            inside = later[used[0] : used[-1] + 1].sum()
            assert row["held"] == pytest.approx(inside / later.sum())
            held, flown = held + inside, flown + later.sum()
    assert document["routes"][2]["width_metres"] == 55
    assert document["held"]["mean"] == pytest.approx(held / flown, abs=1e-4)
    causes = {zone["cause"] for zone in document["crowded_zones"] if zone["route"] == "rogue"}
    assert causes == {"policy"}


@pytest.mark.slow
def test_segments_of_different_widths_keep_their_own_streams(tmp_path):
    segments = [
        {"levels": 2, "side_streams": 3, "no_fly": [[0, 2], [1, 2]], "link_slots": 20},
        {"levels": 2, "side_streams": 0},
    ]
    route = vary(SINGLE_FILE, levels=2, side_streams=1, right_bias=0, segments=segments)
    document = plan(route, share=0.9, out=tmp_path)
    runs = {(row["segment"], row["level"]): row["runs"] for row in document["levels"]}
    assert runs[2, 2] == [[-1, -1]]
    assert all(runs[segment, level] == [[0, 0]] for segment in (1, 3) for level in (1, 2, 3))
    assert document["held"]["mean"] > 0.9


@pytest.mark.parametrize(
    "scenario",
    [
        vary("star", flights=80),
        vary("rogue", flights=80, **{"routes.rogue.flights": 40}),
        # These two land on one spot, and often leave the sky empty.
        sky({}, {"source": [-55, 55], "bearing": 90}, levels=1, arrival_rate=0.1, flights=300),
        sky(
            {"levels": 1, "segments": [{"levels": 1, "link_slots": 60}]},
            {"source": [-200, 200], "bearing": 90},
        ),
    ],
    ids=["star", "rogue", "landing", "link"],
)
def test_every_conflict_between_routes_is_located(scenario):
    encounters = Encounters()
    result = fly(scenario, "rules", 0, [encounters])
    routes = np.repeat(range(len(scenario.routes)), [len(r.legs) for r in scenario.each_route])
    grids = [each.grids for each in encounters.log if each.kind == "between_routes"]
    counts = np.bincount(routes[np.ravel(grids)]).tolist()
    assert counts == [each.between_route_conflicts for each in result.routes.values()]
    assert min(counts) > 0


def test_meetings_are_where_the_routes_cross_and_hold_all_their_conflicts():
    # Route a is on a link from 110 m to 410 m. Route b crosses that, and c its second grid.
    scenario = sky(
        {"levels": 2, "segments": [{"levels": 4, "link_slots": 60}]},
        {"source": [-220, 250], "bearing": 90},
        {"source": [110, 520], "bearing": 270},
        {"source": [5_000, 0]},
    )
    document = plan(scenario)
    found = {tuple(each["routes"]): each for each in document["meetings"]}
    assert set(found) == {("a", "b"), ("a", "c")}
    for other, north, levels in (("b", 250, [[2, 0], [1, 5]]), ("c", 520, [[2, 3], [1, 3]])):
        meeting = found["a", other]
        assert meeting["metres"] == pytest.approx([0, north], abs=5)
        assert meeting["first_levels"] == meeting["last_levels"] == levels
        counts = [fly_rules(scenario, n).routes[other].between_route_conflicts for n in (2, 3)]
        (under,) = meeting["policies"]
        assert under["reservations_overlap"]
        assert under["conflicts_seen"] == sum(counts) > 0
        assert under["conflicts"]["mean"] == pytest.approx(1000 * np.mean(counts) / 120)


@pytest.mark.parametrize(
    ("other", "meet"),
    [
        ({"source": [54, 0]}, True),
        ({"source": [55, 0]}, False),
        # Turned by 45°, a zone's corner reaches 38.9 m from its node; route a's edge is at 27.5 m.
        ({"source": [66, 200], "bearing": 45}, True),
        ({"source": [67, 200], "bearing": 45}, False),
    ],
)
def test_reservations_that_overlap_meet_even_without_a_conflict(other, meet):
    meetings = plan(sky({}, other, flights=5), seeds=1)["meetings"]
    assert [each["policies"][0]["conflicts_seen"] for each in meetings] == [0] * meet


@pytest.mark.slow
def test_policies_are_compared_on_the_same_seeds_and_the_first_is_planned(cli):
    words = "plan junction --set flights=100 --set side_streams=2 --seeds 3 --workers 1"
    words += " --policy cautious"
    alone, both = cli(words, "--json").json, cli(words, "--json", "--policy=rules").json
    for key in ("policy", "levels", "measures", "routes"):
        assert both[key] == alone[key]
    scenario = vary("junction", flights=100, side_streams=2)
    cautious, rules = (
        sum(training.run(scenario, name, seed).between_route_conflicts for seed in (3, 4, 5))
        for name in ("cautious", "rules")
    )
    change = both["policies"][1]["differences"]["between_route_conflicts"]
    assert change["mean"] == pytest.approx(1000 * (rules - cautious) / 600)
    assert change["verdict"] == "higher"
    (meeting,) = both["meetings"]
    assert [each["conflicts_seen"] for each in meeting["policies"]] == [cautious, rules]
    printed = cli(words, "--policy=rules").out
    assert "north and east" in printed
    assert "against cautious" in printed
    assert "two are called 'cautious'" in cli(words, "--policy=cautious").err


def test_policies_may_be_named():
    document = plan(SINGLE_FILE, {"ours": "cautious", "theirs": "random"}, seeds=1)
    assert [each["policy"] for each in document["policies"]] == ["ours", "theirs"]
    with pytest.raises(InputError, match="from 1 to 12, not 0"):
        plan(SINGLE_FILE, [])


SMALL = {"look_ahead": 1, "capacity": 2, "levels": 2, "side_streams": 2, "flights": 100}


def test_the_search_gives_each_route_the_setting_that_it_needs():
    # At λ = 1, two UAS are in service at once, so only M = 3 or more keeps to one stream.
    # A request every ten slots never meets another, and M = 1 will do.
    sparse = {"source": [900, 0], "arrival_rate": {"slots": list(range(0, 200, 10))}}
    document = plan(sky({"arrival_rate": 1.0}, sparse, **SMALL), max_width=15, seeds=1)
    assert [route["capacity"] for route in document["scenario"]["routes"]] == [3, 1]
    assert [route["width_metres"] for route in document["routes"]] == [15, 15]
    assert document["settings_tried"][-1]["capacity"] is None


def test_the_search_names_a_route_that_cannot_fit():
    blocked = {"source": [900, 0], "no_fly": [[0, 2]]}
    with pytest.raises(InputError, match="route 'b': no setting fits 15 m; the narrowest is 30 m"):
        plan(sky({}, blocked, **SMALL), max_width=15, seeds=1)


ON_NORTH, ON_EAST = (-10, 100, 10, 120), (155, 320, 175, 340)
"""In zone (0, 3) of the northward route, and zone (0, 9) of the eastward one."""


@pytest.fixture
def network(cli, monkeypatch):
    """Plans two surveyed routes that cross 330 m north of the origin."""
    monkeypatch.setattr(maps, "save_map", lambda *arguments: None)
    Path("town.geojson").write_text(
        town(building(*ON_NORTH, height=99), building(*ON_EAST, height=60))
    )
    routes = []
    for name, *ends in (("north", (0, 0), (0, 550)), ("east", (-275, 330), (275, 330))):
        cli(
            f"import town.geojson --output {name}.toml",
            *map(flag, ("from", "to"), *zip(*ends, strict=True)),
        )
        keys = vary(f"{name}.toml").to_dict()
        routes.append({key: keys[key] for key in ("name", "place", "levels", "no_fly")})
    shared = {"survey": keys["survey"], "exit": "destination", "flights": 60, "arrival_rate": 0.3}
    Path("sky.toml").write_text(vary(shared | {"routes": routes}).to_toml())
    words = "--seeds 1 --workers 1 --out p --overwrite --ground 0 --json"
    return lambda *more, scenario="sky.toml": cli(f"plan {scenario} {words}", *more)


def test_a_surveyed_sky_is_exported_and_checked_route_by_route(network):
    document = network().json
    features = json.loads(Path("p/reservation.geojson").read_text())["features"]
    for route, intent, ends in zip(
        document["routes"],
        document["f3548"]["intents"],
        ([(0, 0), (0, 550)], [(-275, 330), (275, 330)]),
        strict=True,
    ):
        own = features[intent["first_volume"] : intent["last_volume"] + 1]
        assert own == [each for each in features if each["properties"]["route"] == route["name"]]
        rings = [np.array(each["geometry"]["coordinates"][0]) for each in own]
        shapes = [shapely.Polygon((ring - (100, 0)) * (EAST, NORTH)) for ring in rings]
        whole = shapely.union_all(shapely.buffer(shapes, 0.01))
        assert whole.geom_type == "Polygon"
        assert shapely.contains(whole, shapely.points(ends)).all()
        assert not whole.intersects(shapely.box(*ON_NORTH))
        assert (route["safety"]["verdict"], route["safety"]["volumes"]) == ("clear", len(own))
    assert (document["safety"]["verdict"], document["safety"]["volumes"]) == (
        "clear",
        len(features),
    )
    (meeting,) = document["meetings"]
    assert meeting["place"] == pytest.approx(point(*meeting["metres"]), abs=1e-6)
    assert meeting["metres"] == pytest.approx([0, 330], abs=60)


def test_each_route_is_surveyed_again_and_the_saved_sky_is_fresh(network):
    document = network("--set", "survey.altitude=55").json
    # Each building also stands on the other route's grid, off to its right.
    north, east = (sorted(route["no_fly"]) for route in document["scenario"]["routes"])
    assert (north, east) == ([[0, 3], [3, 7]], [[0, 9], [4, 6]])
    assert "route 'east': surveyed again, as altitude changed" in document["safety"]["notes"][1]
    assert network(scenario="p/scenario.toml").json["safety"]["notes"] == []


def test_a_doubt_about_one_route_is_a_doubt_about_the_sky(network):
    Path("town.geojson").write_text(
        town(building(*ON_NORTH, height=99), building(250, 330, 260, 335))
    )
    document = network().json
    assert [route["safety"]["verdict"] for route in document["routes"]] == ["clear", "uncertain"]
    assert document["safety"]["verdict"] == "uncertain"


def test_a_refusal_names_the_route(network, monkeypatch):
    assert "route 'east': its grid ends" in network("--set", "routes.east.levels=6").err
    monkeypatch.setattr(Skyline, "no_fly", lambda *arguments: ())
    Path("town.geojson").write_text(town(building(*ON_EAST, height=99)))
    assert "route 'east': a building 99 m high" in network("--share", 0.5).err
    Path("town.geojson").unlink()
    stale = network("--set", "routes.east.side_streams=6").err
    assert "route 'east': side_streams changed after the survey" in stale
