"""`import` finds a way round what blocks the straight line, or says why there is none."""

import csv
import json
import math
import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image
from shapely.affinity import rotate

from tests.towns import NORTHWARD, building, flag, in_metres, point, ring, shaped, town
from uas_env.loading import vary
from uas_planning.reserving import map as maps
from uas_planning.routing import picture

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
WALL = building(-310, 200, 400, 230, height=120)
SLALOM = building(-20, 150, 300, 180, height=150), building(-300, 700, -35, 730, height=150)


@pytest.fixture
def routed(cli):
    def call(features, *more, as_json=True):
        Path("town.geojson").write_text(town(*features))
        return cli(NORTHWARD, "--overwrite", *["--json"] * as_json, *more)

    return call


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr(picture, "save_picture", lambda path, *_: path.touch())


@pytest.fixture
def plan(cli, monkeypatch):
    monkeypatch.setattr(maps, "save_map", lambda *arguments, **keywords: None)
    words = "plan route.toml --set flights=60 --seeds 1 --workers 1 --out p --overwrite --json"
    return lambda *more: cli(words, *more)


def airspace(route):
    """All that a UAS could fly over, in metres: open zones, and links. Uses no code of routing."""
    shapes, end = [], None
    for leg in route.legs:
        source, turn = in_metres(leg.place.source), math.radians(leg.place.bearing)
        axes = 55 * np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
        flown = leg.graph.reachable.copy()
        arrivals = [*np.flatnonzero(flown[-1]), leg.side_streams]
        flown[-1, min(arrivals) : max(arrivals) + 1] = True  # Along the exit row.
        for row, column in np.argwhere(flown):
            node = (column - leg.side_streams, row)
            shapes.append(shapely.Polygon(source + (square + node) @ axes))
        if end is not None:
            link = shapely.LineString([end, in_metres(leg.place.waypoint), source])
            shapes.append(link.buffer(7.5))
        end = source + leg.levels * axes[1]
    return shapely.union_all(shapely.buffer(shapes, 0.01))


def assert_sound(towers, start, end, margin=0):
    flown = airspace(vary("route.toml"))
    assert flown.geom_type == "Polygon"
    assert shapely.contains_xy(flown, *np.transpose([start, end])).all()
    assert shapely.distance(flown, towers).min() > margin


def gate(left, right, y=260, **properties):
    """A wall across the whole town, but for the gaps that several of these leave."""
    return building(left, y, right, y + 30, **({"height": 120} | properties))


def geozones(*zones):
    features = [
        {
            "type": "Feature",
            "properties": {"identifier": name, "type": kind, **more},
            "geometry": {
                "type": "Polygon",
                "coordinates": [ring(*box)],
                "layer": {
                    "lower": low,
                    "upper": high,
                    "lowerReference": "AGL",
                    "upperReference": "AGL",
                    "uom": "m",
                },
            },
        }
        for name, kind, box, (low, high), more in ((*zone, {})[:5] for zone in zones)
    ]
    Path("zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "--geozones=zones.json"


@pytest.mark.slow
def test_a_wall_is_passed_at_its_nearer_end_and_the_report_says_so(routed):
    report = routed([WALL]).json
    # No stream's middle can pass nearer than 27.5 m to the corner at x = -310.
    shortest = math.hypot(337.5, 215) + math.hypot(337.5, 335)
    assert shortest < report["metres"] < 1.15 * shortest
    assert report["routed"]
    assert in_metres(report["waypoints"])[:, 0].min() < -337.5
    assert report["source_moved_metres"] == 0
    assert_sound([shapely.box(-310, 200, 400, 230)], (0, 0), (0, 550))
    out = routed([WALL], as_json=False).out
    assert "was routed through the waypoints {:.6f},{:.6f}".format(*report["waypoints"][0]) in out
    assert routed([WALL], "--straight").code == 2


def test_an_open_straight_line_is_left_as_it_is(routed):
    towers = [building(-10, 210, 10, 230, height=99)]
    assert not routed(towers).json["routed"]
    found = Path("route.toml").read_text()
    routed(towers, "--straight")
    assert Path("route.toml").read_text() == found


def test_a_slalom_is_routed_and_survives_being_surveyed_again(routed, plan):
    assert routed(SLALOM, flag("to", 0, 990)).json["metres"] < 1_050
    document = plan().json
    assert (document["safety"]["verdict"], document["safety"]["notes"]) == ("clear", [])
    blank = {"survey.buildings": "", "flights": 60}
    assert vary("p/scenario.toml", **blank).segments == vary("route.toml", **blank).segments
    assert plan("--set", "survey.altitude=70").json["safety"]["verdict"] == "clear"


@pytest.mark.parametrize(("rate", "side", "streams"), [(0.18, -1, 1), (0.5, 1, 3)])
def test_a_way_with_room_for_the_demand_is_worth_a_little_more(routed, rate, side, streams):
    walls = gate(-2_900, -390, y=985), gate(-330, 400, y=985), gate(700, 2_900, y=985)
    report = routed(walls, flag("to", 0, 2_000), "--set", f"arrival_rate={rate}").json
    assert np.sign(in_metres(report["waypoints"])[:, 0]).tolist()[0] == side
    narrowest = report["narrowest"]
    assert narrowest["streams"] >= streams
    assert narrowest["carried"] == pytest.approx(narrowest["streams"] * 2 / 11)
    if streams == 1:
        assert report["narrowest_gap"]["metres"] == pytest.approx(60, abs=0.01)
        assert math.dist(in_metres(report["narrowest_gap"]["place"]), (-360, 1_000)) < 16


def test_room_is_not_worth_a_long_detour(routed):
    walls = gate(-2_900, -390, y=985), gate(-330, 1_200, y=985)
    report = routed(walls, flag("to", 0, 2_000)).json
    assert in_metres(report["waypoints"])[:, 0].max() < 0


@pytest.mark.slow
def test_a_building_of_unknown_height_is_avoided_where_that_costs_little(routed):
    wall, ends = gate(-330, 380, y=985), (flag("to", 0, 2_000), "--set=arrival_rate=0.1")
    assert in_metres(routed([wall], *ends).json["waypoints"])[:, 0].max() < 0
    report = routed([wall, building(-900, 985, -330, 1_015)], *ends).json
    assert in_metres(report["waypoints"])[:, 0].min() > 0
    # Where there is no choice, it is flown over, and reported.
    report = routed([gate(-330, 2_900, y=985), building(-2_900, 985, -330, 1_015)], *ends).json
    assert report["unknown_heights_crossed"] == 1


def test_no_way_leaves_the_data(cli, no_picture):
    def between(west, *more):
        sheds = [building(x, y, x + 1, y + 1, height=3) for x in (west, 420) for y in (-300, 900)]
        Path("town.geojson").write_text(json.dumps({"features": [WALL, *sheds]}))
        return cli(NORTHWARD, "--json", "--overwrite", *more)

    assert "reaches the edge of the data, but --via" in between(-350).err
    assert between(-350, flag("via", -420, 215)).code == 0
    assert between(-420).code == 0
    assert airspace(vary("route.toml")).bounds[0] > -420.1


@pytest.mark.parametrize("bearing", [0, 17, 45, 113, 290])
def test_streets_one_stream_wide_are_followed_at_any_bearing(routed, bearing):
    def turned(shape):
        return rotate(shape, -bearing, origin=(0, 0))

    starts = [29 + 208 * block for block in range(-4, 5)]
    blocks = [turned(shapely.box(x, y, x + 150, y + 150)) for x in starts for y in starts]
    start, end = (turned(shapely.Point(each)).coords[0] for each in ((0, -100), (520, 416)))
    features = [shaped(block, height=150) for block in blocks]
    report = routed(features, flag("from", *start), flag("to", *end)).json
    assert report["metres"] == pytest.approx(516 + 520, rel=0.03)
    assert report["narrowest"]["streams"] == 1
    assert_sound(blocks, start, end)


@pytest.mark.parametrize("bearing", [0, 35, 90, 200])
def test_ends_close_beside_towers_lie_inside_their_zones(routed, plan, bearing):
    towers = [rotate(shapely.box(10, y - 60, 70, y + 60), bearing, origin=(0, y)) for y in (0, 550)]
    report = routed([shaped(tower, height=150) for tower in towers]).json
    assert 17.5 <= report["source_moved_metres"] <= 20
    assert_sound(towers, (0, 0), (0, 550))
    assert plan().json["safety"]["verdict"] == "clear"


def test_the_source_stays_where_it_is_if_some_bearing_clears_its_zone(routed):
    tower = rotate(shapely.box(30, -20, 60, 20), 45, origin=(0, 0))
    assert routed([shaped(tower, height=99)], "--straight").code == 2
    assert routed([shaped(tower, height=99)]).json["source_moved_metres"] == 0
    assert_sound([tower], (0, 0), (0, 550))


@pytest.mark.slow
def test_a_hairpin_round_a_thin_wall(routed):
    report = routed([building(-600, 70, 900, 75, height=99)], flag("to", 0, 150)).json
    assert report["metres"] < 1.2 * 2 * 630
    assert_sound([shapely.box(-600, 70, 900, 75)], (0, 0), (0, 150))


def test_the_users_waypoints_are_kept(routed):
    corner = flag("via", 0, 300), flag("to", 300, 300)
    report = routed([], *corner).json
    assert report["waypoints"] == [point(0, 300)]
    assert max(each["side_streams"] for each in report["segments"]) < 5
    far = flag("via", 0, 900), flag("to", 900, 900)
    assert point(0, 900) in routed([WALL], *far).json["waypoints"]
    assert "waypoint 1 is inside a building" in routed([WALL], flag("via", 0, 215)).err


def test_no_grid_is_wider_than_was_allowed(routed):
    report = routed([WALL], "--set", "side_streams=1", flag("to", 0, 1_500)).json
    assert max(each["side_streams"] for each in report["segments"]) == 1
    assert [leg.side_streams for leg in vary("route.toml").legs] == [
        each["side_streams"] for each in report["segments"]
    ]


YARD = (
    building(-200, 400, 200, 420, height=140),
    building(-200, 680, 200, 700, height=130),
    building(-220, 440, -200, 660, height=111),
    building(200, 440, 220, 660, height=150),
)


def test_a_failure_names_the_real_obstacles_and_the_least_altitude(routed, no_picture):
    bystanders = building(-20, 200, 20, 220, height=98), building(230, 500, 300, 520, height=97)
    code, _, err = routed([*bystanders, *YARD])
    named = re.findall(r"a building (\d+) m high \(\d+ m along, at ([\d.]+),([\d.]+)\)", err)
    assert (code, sorted(int(each[0]) for each in named)) == (2, [111, 130, 140, 150])
    for height, *place in named:
        (own,) = (each for each in YARD if each["properties"]["height"] == int(height))
        assert shapely.geometry.shape(own["geometry"]).contains(shapely.Point(*map(float, place)))
    assert "an altitude above 116 m would pass" in err
    assert not Path("route.toml").exists()
    assert routed(YARD, "--altitude", 116).code == 2
    assert routed(YARD, "--altitude", 116.01).code == 0


@pytest.mark.slow
def test_the_picture_replaces_no_file_unasked(cli):
    Path("town.geojson").write_text(town(*YARD))
    Path("route-blocked.png").write_text("mine")
    assert "See route-blocked-2.png" in cli(NORTHWARD).err
    assert Path("route-blocked.png").read_text() == "mine"
    with Image.open("route-blocked-2.png") as image:
        colours = Counter(map(tuple, np.array(image.convert("RGB")).reshape(-1, 3).tolist()))
    assert colours[tuple(bytes.fromhex(picture.CONFLICT[1:]))] > 5_000


@pytest.mark.parametrize(
    ("features", "causes"),
    [
        ([building(-10, -10, 10, 10, height=99)], ["source is inside a building, 99 m", "104 m"]),
        ([building(4, 500, 90, 600, height=90)], ["destination is too near", "4 m away", "95 m"]),
        ([gate(-2_900, 2_900)], ["reaches 2,000 m from the straight line", "125 m"]),
        ([gate(-3_000, -25), gate(25, 3_005)], ["no gap of 55 m", ") and a building 120 m"]),
    ],
)
def test_each_kind_of_failure_is_told_apart(routed, no_picture, features, causes):
    code, _, err = routed(features)
    assert code == 2
    assert all(cause in err for cause in causes), err


def test_a_geozone_closes_the_zones_that_it_touches_unless_it_is_granted(routed):
    zones = geozones(("A", "REQ_AUTHORIZATION", (40, 100, 90, 120), (0, 120)))
    assert routed([], zones).json["closing_geozones"] == ["A"]
    assert set(vary("route.toml").no_fly) == {(1, 3), (2, 3)}
    for more in (("--granted", "A"), ("--altitude", 126)):
        assert routed([], zones, *more).json["no_fly_zones"] == 0


def test_geozones_steer_the_route_and_block_links(routed):
    zones = geozones(("P", "PROHIBITED", (-310, 200, 400, 230), (0, 120)))
    assert routed([], zones).json["routed"]
    assert_sound([shapely.box(-310, 200, 400, 230)], (0, 0), (0, 550))
    assert "by geozone P (200 m along" in routed([], zones, "--straight").err
    zones = geozones(("P", "PROHIBITED", (100, 890, 120, 910), (0, 120)))
    corner = flag("via", 0, 900), flag("to", 900, 900)
    assert "geozone P stands on the link" in routed([], zones, "--straight", *corner).err


def test_the_least_altitude_allows_for_geozones_higher_up(routed, no_picture):
    everywhere = (-2_900, 200, 2_900, 230)
    low = ("LOW", "REQ_AUTHORIZATION", everywhere, (0, 100))
    err = routed([], geozones(low, ("HIGH", "PROHIBITED", everywhere, (105, 200)))).err
    assert "geozone LOW (open with --granted LOW)" in err
    assert "an altitude above 205 m would pass" in err
    err = routed([], geozones(low, ("HIGH", "PROHIBITED", everywhere, (150, 200)))).err
    assert "above 105 m would pass, though a geozone begins at 150 m" in err
    assert (
        "no altitude would pass"
        in routed([], geozones(("X", "PROHIBITED", everywhere, (0, None)))).err
    )


def test_a_geozone_counts_only_while_it_is_in_force(routed):
    times = [{"startDateTime": "2027-03-01T08:00:00Z", "endDateTime": "2027-03-01T09:00:00Z"}]
    zone = ("P", "PROHIBITED", (40, 100, 60, 120), (0, 120), {"limitedApplicability": times})
    assert "no --start was given" in routed([], geozones(zone)).json["geozone_notes"][0]
    for end, closed in (("07:59", 0), ("08:01", 1)):
        window = "--start=2027-03-01T07:00:00Z", f"--end=2027-03-01T{end}:00Z"
        assert routed([], geozones(zone), *window).json["no_fly_zones"] == closed


def test_plan_keeps_geozones_closed_and_surveys_again_when_they_change(cli, routed, plan):
    zones = geozones(("A", "REQ_AUTHORIZATION", (-10, 210, 10, 230), (0, 120)))
    routed([], zones)
    assert plan("--set", "survey.altitude=70").code == 0
    assert vary("p/scenario.toml").no_fly == ((0, 5),)
    assert "as granted changed" in cli("scenarios route.toml", "--set=survey.granted=['A']").err
    assert plan("--set", "survey.granted=['A']").code == 0
    assert vary("p/scenario.toml").no_fly == ()


def lane_town(lots):
    """Towers everywhere but on a lane 65 m wide, of three straight runs at any bearing."""
    points, heading = [np.zeros(2)], lots.uniform(0, math.tau)
    for _ in range(3):
        step = lots.uniform(200, 350) * np.array([math.sin(heading), math.cos(heading)])
        points.append(points[-1] + step)
        heading += lots.uniform(-1.5, 1.5)
    lane, margin = shapely.LineString(points), lots.choice((0, 0, 4))
    towers = []
    for _ in range(lots.choice((25, 60, 120))):
        near = lane.interpolate(lots.random(), normalized=True)
        x, y = near.x + lots.gauss(0, 130), near.y + lots.gauss(0, 130)
        box = shapely.box(x, y, x + lots.uniform(5, 90), y + lots.uniform(5, 50))
        towers.append(rotate(box, lots.uniform(0, 180)))
    ends = shapely.points([points[0], points[-1]])
    clear = shapely.union_all([lane.buffer(32.5 + margin), *shapely.buffer(ends, 40 + margin)])
    return [tower for tower in towers if not tower.intersects(clear)], lane, margin


@pytest.mark.slow
def test_on_random_towns_a_lane_is_always_found_and_is_safe_and_short(routed):
    found = 0
    for seed in range(20):
        towers, lane, margin = lane_town(random.Random(seed))
        features = [shaped(tower, height=100) for tower in towers]
        report = routed(features, flag("to", *lane.coords[-1]), "--margin", margin).json
        assert report["metres"] <= 1.25 * lane.length, seed
        assert_sound(towers, lane.coords[0], lane.coords[-1], margin)
        found += report["routed"]
    assert found >= 10


@pytest.mark.slow
def test_the_new_york_routes(cli, plan, reference_data):
    with (reference_data / "nyc_routes.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    for row in rows:
        ends = "--from={},{} --to={},{}".format(*row)
        words = f"import {ends} --altitude 70 --output route.toml --overwrite --json"
        report = cli(words, reference_data / "nyc_osm_overpass.geojson").json
        assert report["metres"] <= 1.25 * float(row[4]), row
        safety = plan().json["safety"]
        assert safety["verdict"] in ("clear", "uncertain")
        assert safety["source"] + safety["destination"] == list(map(float, row[:4])), row
    assert len(rows) == 40
