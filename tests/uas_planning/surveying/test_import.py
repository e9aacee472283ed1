import json
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import pytest
import shapely

import training
from tests.towns import NORTHWARD, building, flag, point, town
from uas_env.loading import folder_of, vary
from uas_planning.readers.maps.earth import Frame

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
TOWER = (40, 100, 90, 120)


@pytest.fixture
def imported(cli, tmp_path):
    def call(text, *more, encoding="utf-8"):
        (tmp_path / "town.geojson").write_text(text, encoding=encoding)
        return cli(NORTHWARD, "--straight", "--json", *more)

    return call


def no_fly():
    return set(vary("route.toml").no_fly)


def test_a_building_closes_the_smallest_rectangle_of_zones_that_encloses_it(imported):
    triangle = building(0, 0, 0, 0, height=75)
    triangle["geometry"]["coordinates"] = [
        [point(-130, 200), point(-30, 200), point(-130, 290), point(-130, 200)]
    ]
    report = imported(
        town(building(*TOWER, height=80), building(-10, 100, 10, 120, height=74.9), triangle)
    ).json
    assert no_fly() == {(1, 3), (2, 3), (-2, 5), (-1, 5), (-2, 6), (-1, 6)}
    assert (report["levels"], round(report["metres"])) == (10, 550)
    assert (report["tall_buildings"], report["closing_buildings"]) == (1, 2)


def test_the_margin_widens_and_raises_a_building_first(imported):
    imported(town(building(40, 100, 60, 120, height=61)), "--margin", 15)
    assert no_fly() == {(0, 3), (1, 3)}


def test_unknown_is_reported_and_kept_in_the_scenario(imported):
    sheds = [building(x, y, x + 1, y + 1, height=3) for x in (-260, 400) for y in (-100, 700)]
    report = imported(json.dumps({"features": [building(*TOWER), *sheds]})).json
    assert report["without_height"] == 1
    assert report["segments"][0]["zones_with_unknown_height"] == [[1, 3], [2, 3]]
    assert report["segments"][0]["zones_beyond_data"] == [[-5, level] for level in range(1, 12)]
    assert len(vary("route.toml").place.unknown) == 13
    imported(town(building(*TOWER)), "--missing-height", 100, "--overwrite")
    assert no_fly() == {(1, 3), (2, 3)}


def with_coordinates(change):
    document = json.loads(town(building(*TOWER, height=90)))
    for feature in document["features"]:
        feature["geometry"]["coordinates"] = [
            [change(*each) for each in feature["geometry"]["coordinates"][0]]
        ]
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "more", "causes"),
    [
        (
            town(building(-310, 200, 310, 230, height=120)),
            (),
            ["blocked at level 5", "side_streams=7", "an altitude above 125 m would pass"],
        ),
        (town(building(-2_900, 200, 2_900, 230, height=95)), (), ["no wider grid would pass"]),
        (
            town(building(-10, -10, 10, 10, height=99)),
            (),
            ["the source is inside a building, 99 m high"],
        ),
        (
            town(building(15, 15, 40, 40, height=99)),
            (),
            ["the source is in a zone that a building closes"],
        ),
        (
            town(building(-60, 500, 60, 600, height=200)),
            (),
            ["the destination is inside a building, 200 m high", "above 205 m"],
        ),
        (
            town(building(-60, 500, 60, 600, height=200)),
            ("--set", "exit=open"),
            ["the destination is inside"],
        ),
        (
            town(building(-9, 580, 9, 600, height=90)),
            (flag("to", 0, 576),),
            ["the destination is too near a building 90 m high"],
        ),
        (town(), ("--altitude", 4), ["below the ground", "--thickness"]),
        (with_coordinates(lambda x, y: [y, x]), (), ["swapped"]),
        (town(), ("--from=0,100",), ["swapped"]),
        (town(), ("--to=585000,4511000",), ["projected"]),
        (town(), ("--from=20,0", "--to=20,0.005"), ["km from the buildings"]),
        (town(), (flag("to", 0, 20),), ["under one level"]),
        (town(), ("--margin", "-1"), ["margin: must be a number from 0"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_input_names_its_cause_and_writes_nothing(imported, text, more, causes):
    code, _, err = imported(text, *more)
    assert code == 2
    assert all(cause in err for cause in causes), err
    assert not Path("route.toml").exists()


def test_what_the_message_says_would_pass_does(imported):
    wall = town(building(-310, 200, 310, 230, height=120))
    assert imported(wall, "--set", "side_streams=6").code == 2
    assert imported(wall, "--set", "side_streams=7").code == 0
    assert imported(wall, "--altitude", 125, "--overwrite").code == 2
    assert imported(wall, "--altitude", 125.1, "--overwrite").code == 0


def test_the_thickness_decides_which_roofs_close_zones(imported):
    roofs = town(building(*TOWER, height=79), building(-70, 100, -40, 120, height=61))
    for thickness, zones in ((1, set()), (10, {(1, 3), (2, 3)}), (40, {(1, 3), (2, 3), (-1, 3)})):
        imported(roofs, "--thickness", thickness, "--overwrite")
        assert no_fly() == zones


def test_a_blocked_route_names_the_buildings_that_block_it_together_and_no_others(imported):
    # The first sends everyone to the left, from where the second leaves no room to come back.
    first, second = (
        building(-20, 100, 310, 130, height=150),
        building(-310, 400, -35, 430, height=140),
    )
    bystanders = building(-300, 200, -250, 210, height=99), building(200, 460, 220, 480, height=98)
    err = imported(town(*bystanders, second, first)).err
    assert re.findall(r"level (\d+) by a building (\d+) m high \((\d+) m along", err) == [
        ("3", "150", "100"),
        ("8", "140", "400"),
    ]
    assert "at {:.5f},{:.5f})".format(*point(145, 115)) in err


def test_waypoints_give_grids_that_do_not_overlap_and_a_route_that_flies(imported):
    imported(town(), flag("via", 0, 900), flag("via", 1_200, 900), flag("to", 1_500, 1_700))
    route, common = vary("route.toml", flights=100), Frame(point(0, 0))
    grids = []
    for leg in route.legs:
        corners = shapely.box(-302.4, -27.4, 302.4, 55 * leg.levels + 27.4).exterior.coords
        grids.append(shapely.Polygon(common.to_metres(Frame.of(leg.place).to_degrees(corners))))
    assert not any(one.intersects(other) for one, other in combinations(grids, 2))
    assert [leg.place.bearing for leg in route.legs] == pytest.approx([0, 90, 20.556], abs=0.01)
    flown = 55 * route.total_levels + 5 * sum(segment.link_slots for segment in route.segments)
    assert flown == pytest.approx(900 + 1_200 + 854.4, abs=33)
    assert training.run(route).flights == 100


@pytest.mark.parametrize(
    ("features", "waypoints", "cause"),
    [
        (
            [],
            [(0, 300), (300, 300)],
            "next at the turn; move the waypoints, or pass --set side_streams=",
        ),
        (
            [],
            [(0, 2_000), (1_000, 2_000), (1_000, 1_000), (-1_000, 1_000)],
            "segments 1 and 4 would overlap",
        ),
        ([building(100, 890, 120, 910, height=90)], [(0, 900), (900, 900)], "stands on the link"),
    ],
)
def test_a_route_that_cannot_be_laid_out_is_refused(imported, features, waypoints, cause):
    flags = [*(flag("via", *each) for each in waypoints[:-1]), flag("to", *waypoints[-1])]
    assert cause in imported(town(*features), *flags).err


def test_the_built_in_city_is_what_its_generator_and_import_make(cli, tmp_path):
    generator = Path(__file__).parents[3] / "examples/generate_city.py"
    subprocess.run([sys.executable, generator, "city.geojson"], check=True)
    assert (tmp_path / "city.geojson").read_text() == (
        folder_of("city") / "city.geojson"
    ).read_text()
    cli(
        "import city.geojson --from=-30,40 --to=-30,40.0079 --set arrival_rate=0.5",
        "--set=exit=open",
        "--output=city.toml",
    )
    later = dict.fromkeys(("place.surveyed", "place.destination", "survey.thickness"))
    assert vary("city.toml", description="", **later) == vary("city", description="", **later)


def test_new_york(cli, reference_data):
    route = "--from=-73.9511,40.7748 --to=-73.9602,40.7818 --altitude 80 --margin 0"
    route += " --set arrival_rate=0.5"
    report = cli(
        f"import {route} --output nyc.toml --json", reference_data / "nyc_osm_overpass.geojson"
    ).json
    assert (round(report["metres"]), report["levels"]) == (1_093, 20)
    assert (report["tall_buildings"], report["closing_buildings"]) == (27, 31)
    assert report["no_fly_zones"] == 44
    assert report["segments"][0]["nominal_blocked_levels"] == [4, 5, 9, 10, 13, 14]

    plan = cli("plan nyc.toml --workers 1 --json").json
    fullest = plan["crowded_zones"][0]
    assert plan["measures"]["delay"]["mean"] == pytest.approx(39.0, abs=0.7)
    assert (fullest["cause"], fullest["capacity"]) == ("wall", 2)
    assert fullest["most_in_service"] >= 8

    taxis = reference_data / "nyc_taxi_30min.csv"
    day = cli(
        "demand --scenario nyc.toml --day 2014-07-01 --peak 0.5 --output day.toml --json", taxis
    ).json
    assert (day["rows"], day["hours"], day["peak_rate"]) == (48, 24, 0.5)
    assert training.run(vary("day.toml")).flights == pytest.approx(
        day["expected_flights"], rel=0.03
    )
