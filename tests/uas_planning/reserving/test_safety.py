"""A reservation is one piece, from source to destination, and touches no building or geozone."""

import ast
import json
import math
import random
import tomllib
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import shapely

import uas_planning
from tests.towns import EAST, NORTH, NORTHWARD, building, flag, point, ring, town
from uas_env import ScenarioWarning, load_scenario
from uas_env.loading import folder_of, vary
from uas_env.scenarios.toml_text import as_toml
from uas_planning.reserving import clearance, reservation
from uas_planning.reserving import map as maps
from uas_planning.reserving.clearance import Obstacle, Obstacles, Volumes
from uas_planning.surveying.skyline import Skyline

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
AHEAD = (-10, 210, 10, 230)
"""In zone (0, 5) of the northward route."""


@pytest.fixture
def survey(cli, tmp_path):
    def call(*features, flags=()):
        (tmp_path / "town.geojson").write_text(town(*features))
        outcome = cli(NORTHWARD, "--overwrite", *flags)
        assert outcome.code == 0, outcome.err

    return call


@pytest.fixture
def plan(cli, monkeypatch):
    monkeypatch.setattr(maps, "save_map", lambda *arguments: None)
    words = "--set flights=60 --seeds 1 --workers 1 --out p --overwrite --json"
    return lambda *more, scenario="route.toml": cli(f"plan {scenario} {words}", *more)


def in_metres(degrees):
    return (np.array(degrees) - (100, 0)) * (EAST, NORTH)


def reserved():
    features = json.loads(Path("p/reservation.geojson").read_text())["features"]
    rings = [each["geometry"]["coordinates"][0] for each in features]
    return shapely.union_all([shapely.Polygon(in_metres(each)) for each in rings])


def edit(change):
    keys = tomllib.loads(Path("route.toml").read_text())
    change(keys)
    Path("route.toml").write_text(as_toml(keys))


def as_released(keys):
    """What the first release wrote: no record, no destination, and an open exit."""
    del keys["place"]["surveyed"], keys["place"]["destination"], keys["survey"]["thickness"]
    keys["exit"] = "open"


def can_be_flown(document, segment):
    """From the source to the last node, by the model's moves, within the reserved zones."""
    rows = [row for row in document["levels"] if row["segment"] == segment]
    free = [{x for low, high in row["runs"] for x in range(low, high + 1)} for row in rows]
    arrivals = {0} & free[0]
    for here, ahead in pairwise(free):
        on_row = {
            x
            for x in here
            for start in arrivals
            if x * start >= start**2 and set(range(min(x, start), max(x, start) + 1)) <= here
        }
        inward = {x - int(np.sign(x)) for x in arrivals} & here
        arrivals = (on_row | inward) & ahead
    return any(set(range(min(x, 0), max(x, 0) + 1)) <= free[-1] for x in arrivals)


def random_case(lots):
    """Buildings as (polygon, height), the route's points, and what is changed after the import."""
    points, heading = [(0.0, 0.0)], lots.uniform(0, 2 * math.pi)
    for _ in range(lots.choice((1, 1, 2))):
        length, (x, y) = lots.uniform(450, 800), points[-1]
        points.append((x + length * math.sin(heading), y + length * math.cos(heading)))
        heading += lots.uniform(-1, 1)
    line, buildings = shapely.LineString(points), []
    for _ in range(lots.randrange(3, 14)):
        on_route = line.interpolate(lots.uniform(0.1, 1.05), normalized=True)
        x, y = on_route.x + lots.gauss(0, 110), on_route.y + lots.gauss(0, 110)
        box = shapely.box(x, y, x + lots.uniform(2, 50), y + lots.uniform(2, 50))
        height = lots.choice((lots.uniform(55, 90), lots.uniform(74, 80), 150))
        buildings.append((shapely.affinity.rotate(box, lots.uniform(0, 90)), height))
    choices = {
        "cell_metres": (3, 4, 6.5),
        "look_ahead": (2, 4, 6),
        "side_streams": (4, 6),
        "survey.altitude": (65, 72, 100),
        "survey.margin": (3, 12),
        "exit": ("open",),
        "place.bearing": (lots.uniform(0, 360), round(math.degrees(heading)) % 360),
    }
    changed = lots.sample(sorted(choices), lots.choice((0, 1, 1, 2)))
    return buildings, points, {key: lots.choice(choices[key]) for key in changed}


class RandomZone(NamedTuple):
    """Heights are above the ground, which lies at 20 m. It is in force for one hour, or always."""

    shape: shapely.Polygon
    lower: float
    upper: float
    reference: str
    kind: str
    hour: int | None

    def as_feature(self, identifier):
        lift = 20 * (self.reference == "WGS84")
        layer = {"lower": self.lower + lift, "upper": self.upper + lift, "uom": "m"}
        layer |= dict.fromkeys(("lowerReference", "upperReference"), self.reference)
        kind = "PROHIBITED" if self.kind == "prohibited" else "REQ_AUTHORIZATION"
        properties = {"identifier": identifier, "type": kind}
        if self.hour:
            hour = {"startDateTime": at_hour(self.hour), "endDateTime": at_hour(self.hour + 1)}
            properties["limitedApplicability"] = [hour]
        corners = [point(*each) for each in self.shape.exterior.coords]
        geometry = {"type": "Polygon", "coordinates": [corners], "layer": layer}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    def why_open(self, floor, ceiling, hours):
        """To volumes that begin at 08:30."""
        if self.kind == "granted":
            return "granted"
        if self.hour and not 7.5 <= self.hour <= 8.5 + hours:
            return "not in force"
        return "at another height" if self.upper < floor or self.lower > ceiling else None


def at_hour(hour, minute=0):
    return f"2027-03-01T{hour:02}:{minute:02}:00Z"


def random_geozones(lots, points):
    """Triangles near the route, written to a file, and the keys of a survey that names them."""
    line, zones = shapely.LineString(points), []
    for _ in range(3):
        middle = line.interpolate(lots.uniform(0.25, 0.75), normalized=True).coords[0]
        shape = shapely.Polygon([[lots.gauss(each, 25) for each in middle] for _ in range(3)])
        heights = lots.choice(((0, 120), (0, lots.uniform(60, 85)), (lots.uniform(75, 100), 150)))
        kind = lots.choice(("prohibited", "prohibited", "not granted", "granted"))
        reference, hour = lots.choice(("AGL", "WGS84")), lots.choice((None, None, 6, 8, 10))
        zones.append(RandomZone(shape, *heights, reference, kind, hour))
    features = [each.as_feature(f"Z{at}") for at, each in enumerate(zones)]
    Path("zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    keys = {
        "geozones": ["zones.json"],
        "granted": [f"Z{at}" for at, each in enumerate(zones) if each.kind == "granted"],
        # The survey's ground and times need not be those of the volumes.
        "ground_wgs84": lots.choice((20, 70, -30)),
        "start": at_hour(hour := lots.choice((4, 8, 12))),
        "end": at_hour(hour + 1),
    }
    return zones, [f"--set=survey.{key}={json.dumps(value)}" for key, value in keys.items()]


@pytest.mark.slow
def test_on_random_towns_a_plan_is_refused_or_is_one_safe_piece(cli, plan):
    outcomes = Counter()
    for seed in range(60):
        lots = random.Random(seed)
        buildings, points, changes = random_case(lots)
        features = [building(0, 0, 0, 0, height=height) for _, height in buildings]
        for feature, (shape, _) in zip(features, buildings, strict=True):
            feature["geometry"]["coordinates"] = [[point(*each) for each in shape.exterior.coords]]
        Path("town.geojson").write_text(town(*features))
        route = [flag("from", 0, 0), *(flag("via", *each) for each in points[1:-1])]
        words = "import town.geojson --output route.toml --overwrite --set side_streams=4"
        zones, keys = random_geozones(random.Random(-seed), points) if seed % 2 == 0 else ([], [])
        if seed % 4 == 0:  # The other geozones come to light only after the import.
            route += ["--geozones=zones.json", "--ground-wgs84=70", "--end", at_hour(7, 30)]
        if cli(words, *route, flag("to", *points[-1])).code:
            continue
        settings = [f"--set={key}={value}" for key, value in changes.items()] + keys
        if lots.random() < 0.5:  # Then `plan` sees only the file.
            Path("route.toml").write_text(cli("scenarios route.toml", *settings).out)
            settings = []
        thickness, share = lots.choice((2, 10, 10, 35)), lots.choice((0.01, 0.3, 0.6, 0.99, 1))
        hours = 0.25 if seed % 3 else 2
        settings += ["--start", at_hour(8, 30), "--minutes", 60 * hours]
        outcome = plan(*settings, "--thickness", thickness, "--share", share, "--ground", 20)
        if outcome.code:
            assert outcome.code == 2
            assert "touches the reservation" not in outcome.err, seed
            assert "one piece" not in outcome.err, seed
            continue
        outcomes.update(["planned", *changes, f"{len(points) - 1} segments"])
        altitude, margin = changes.get("survey.altitude", 80), changes.get("survey.margin", 0)
        outlines = []
        for each in json.loads(Path("p/volumes.json").read_text()):
            corners = [
                (at["lng"], at["lat"]) for at in each["volume"]["outline_polygon"]["vertices"]
            ]
            outlines.append(shapely.Polygon(in_metres(corners)))
            floor = each["volume"]["altitude_lower"]["value"] - 20
            assert floor == altitude - thickness / 2
            for shape, height in buildings:
                assert height + margin < floor or shape.distance(outlines[-1]) > margin, seed
        whole = shapely.union_all(shapely.buffer(outlines, 0.01)).buffer(-1)
        for zone in zones:
            why_open = zone.why_open(floor, floor + thickness, hours)
            entered = any(shapely.intersects(outlines, zone.shape))
            assert why_open or not entered, seed
            outcomes[why_open] += entered
            outcomes["avoided"] += not entered and zone.shape.intersects(shapely.LineString(points))
        assert whole.geom_type == "Polygon", seed
        assert shapely.dwithin(whole, shapely.points([points[0], points[-1]]), 1).all(), seed
        segments = {row["segment"] for row in outcome.json["levels"]}
        assert all(can_be_flown(outcome.json, each) for each in segments), seed
        assert outcome.json["safety"]["verdict"] == "clear"
    assert outcomes["planned"] >= 25, outcomes
    on_geozones = "avoided", "granted", "not in force", "at another height"
    for kind in (
        "cell_metres",
        "look_ahead",
        "survey.altitude",
        "exit",
        "2 segments",
        *on_geozones,
    ):
        assert outcomes[kind] >= 2, outcomes


def test_plan_json_says_what_was_checked(survey, plan):
    survey(building(*AHEAD, height=79), flags=("--margin", 2))
    document = plan().json
    expected = {
        "verdict": "clear",
        "file": "town.geojson",
        "buildings": 5,
        "volumes": sum(len(row["runs"]) for row in document["levels"]),
        "floor_metres": 75,
        "ceiling_metres": 85,
        "margin_metres": 2,
        "destination": point(0, 550),
        "notes": [],
    }
    assert {key: document["safety"][key] for key in expected} == expected
    assert reserved().distance(shapely.box(*AHEAD)) == pytest.approx(17.5, abs=0.01)
    assert document["scenario"] == vary("route.toml", flights=60).to_dict()


def test_a_thicker_layer_is_surveyed_again_even_without_the_ground(survey, plan):
    survey(building(*AHEAD, height=60))
    assert plan().json["scenario"]["no_fly"] == []
    assert plan("--thickness", 40).json["scenario"]["no_fly"] == [[0, 5]]
    assert not reserved().intersects(shapely.box(*AHEAD))
    assert "below the ground" in plan("--thickness", 161).err


def test_the_check_stops_what_a_faulty_closing_lets_through(survey, plan, monkeypatch):
    monkeypatch.setattr(Skyline, "no_fly", lambda *arguments: ())
    survey(building(*AHEAD, height=75))
    code, _, err = plan()
    assert code == 2
    assert "a building 75 m high" in err
    assert "level 5 of segment 1" in err
    assert not Path("p").exists()


def test_the_check_stops_what_a_faulty_joining_lets_through(survey, plan, monkeypatch):
    monkeypatch.setattr(reservation, "joined", lambda leg, bands, flight_time: bands)
    survey(building(-130, 210, 130, 230, height=99))
    assert "not be one piece" in plan("--share", 0.01).err


def test_the_checker_imports_nothing_of_ours():
    tree = ast.parse(Path(clearance.__file__).read_text(encoding="utf-8"))
    names = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    names += [node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)]
    assert {name.split(".")[0] for name in names} == {
        "collections",
        "functools",
        "typing",
        "numpy",
        "shapely",
    }


def volumes(*boxes):
    return Volumes([building(*box, floor_metres=75, ceiling_metres=85) for box in boxes])


@pytest.mark.parametrize(
    ("rings", "top", "bottom", "margin", "touches"),
    [
        ([(40, 40, 60, 60)], 75, 0, 0, True),
        ([(40, 40, 60, 60)], 74.9, 0, 0, False),
        ([(40, 40, 60, 60)], 70, 0, 5, True),
        ([(40, 40, 60, 60)], math.nan, 0, 0, True),
        ([(40, 40, 60, 60)], 200, 86, 0, False),
        ([(103, 104, 120, 120)], 99, 0, 5.01, True),
        ([(103, 104, 120, 120)], 99, 0, 4.99, False),
        ([(-50, -50, 150, 150)], 99, 0, 0, True),
        ([(-50, -50, 150, 150), (-1, -1, 101, 101)], 99, 0, 0, False),
    ],
)
def test_contacts_in_three_dimensions(rings, top, bottom, margin, touches):
    obstacle = Obstacle([[np.array(ring(*box)) for box in rings]], top, bottom)
    assert volumes((0, 0, 100, 100)).contacts(Obstacles([obstacle]), margin) == [(0, 0)] * touches


def test_volumes_that_share_only_a_corner_or_miss_a_place_do_not_join():
    ends = point(5, 5), point(15, 15)
    assert volumes((0, 0, 10, 10), (9, 10, 20, 20)).join(*ends)
    assert not volumes((0, 0, 10, 10), (10, 10, 20, 20)).join(*ends)
    assert not volumes((0, 0, 10, 10), (9, 10, 14, 20)).join(*ends)


def test_a_route_across_the_antimeridian_is_checked_on_both_sides(cli, plan):
    document = json.loads(town(building(190, -10, 210, 10, height=99)))
    for feature in document["features"]:
        for corner in feature["geometry"]["coordinates"][0]:
            corner[0] = (corner[0] + 79.999 + 180) % 360 - 180
    Path("town.geojson").write_text(json.dumps(document))
    cli("import town.geojson --from=179.999,0 --to=-179.996,0 --output route.toml")
    document = plan().json
    assert (document["safety"]["verdict"], len(document["scenario"]["no_fly"])) == ("clear", 2)


def test_a_building_of_unknown_height_is_never_called_clear(cli, survey, plan):
    survey(building(*AHEAD), building(2_000, 0, 2_010, 10))
    safety = plan().json["safety"]
    assert (safety["verdict"], safety["unknown_heights"]) == ("uncertain", [point(-10, 210)])
    assert (
        "warning: the reservation is not known to be clear"
        in cli("plan route.toml --seeds 1 --workers 1").out
    )
    safety = plan("--set", "survey.missing_height=20").json["safety"]
    assert (safety["verdict"], safety["assumed_heights"]) == ("uncertain", 1)


@pytest.mark.parametrize(
    ("kind", "coordinates"),
    [
        ("Point", point(0, 220)),
        ("MultiLineString", [[point(-10, 210), point(10, 230)]]),
        ("LineString", ring(*AHEAD)),
    ],
)
def test_a_point_or_a_line_that_is_tall_enough_is_an_obstacle(
    survey, plan, monkeypatch, kind, coordinates
):
    survey(building(*AHEAD, height=70) | {"geometry": {"type": kind, "coordinates": coordinates}})
    assert plan().json["safety"]["features_not_checked"] == 1
    assert plan("--thickness", 20).json["scenario"]["no_fly"] == [[0, 5]]
    monkeypatch.setattr(Skyline, "no_fly", lambda *arguments: ())
    assert "touches the reservation" in plan("--thickness", 20).err


def test_a_link_is_checked_too(survey, plan):
    turn = flag("via", 0, 900), flag("to", 900, 900)
    survey(building(100, 890, 120, 910), flags=turn)
    assert plan().json["safety"]["unknown_heights"] == [point(100, 890)]
    survey(building(100, 890, 120, 910, height=70), flags=turn)
    assert plan().json["safety"]["verdict"] == "clear"
    assert "70 m high stands on the link" in plan("--thickness", 20).err


def test_ground_beyond_the_data_is_never_called_clear(survey, plan):
    survey(flags=(flag("from", 0, 2_700), flag("to", 0, 3_250)))
    document = plan().json
    assert document["safety"]["verdict"] == "uncertain"
    # The data ends at 3,005 m, which level 7 is the first to pass.
    assert document["safety"]["volumes_beyond_data"] == [6, 7, 8, 9, 10]


@pytest.mark.parametrize("metres", [523, 550, 577])
def test_the_reservation_holds_a_destination_between_levels_with_room_round_it(
    survey, plan, metres
):
    survey(flags=(flag("to", 0, metres),))
    assert plan("--share", 0.1).json["scenario"]["exit"] == "destination"
    assert reserved().buffer(0.01).contains(shapely.Point(0, metres).buffer(7.4))


def test_the_approach_keeps_out_of_a_zone_that_the_user_closed(survey, plan):
    survey(flags=(flag("to", 0, 524),))
    assert plan("--set", "no_fly=[[0,10]]").code == 0
    assert reserved().contains(shapely.Point(0, 524))
    assert not reserved().intersects(shapely.box(-27, 468, 27, 522))


@pytest.mark.parametrize("share", [0.01, 0.3, 0.5])
@pytest.mark.parametrize("name", ["city", "obstacle", "funnel"])
def test_any_share_can_be_flown_and_is_held(name, share):
    document = uas_planning.plan(name, share=share, seeds=1, workers=1)
    if name == "obstacle":  # It has no destination, so any zone of the exit row will do.
        document["levels"][-1]["runs"] = [[-5, 5]]
    assert can_be_flown(document, 1)
    assert document["held"]["mean"] > share
    for row in document["levels"][:-1]:
        assert row["band"][0] <= row["runs"][0][0] <= row["runs"][-1][1] <= row["band"][1]


def test_a_piece_that_carries_traffic_is_joined_and_one_that_carries_none_is_dropped():
    leg = vary("corridor", side_streams=2, levels=3, no_fly=[[0, 3], [1, 3]])
    # Level 1 first. The band of level 3 has a piece to each side of the no-fly zones.
    bands = np.array([[0, 0, 1, 0, 0], [0, 1, 1, 0, 0], [0, 1, 1, 1, 1], [0, 1, 0, 0, 0]], bool)
    flown = np.array([[0, 0, 9, 0, 0], [0, 9, 9, 0, 0], [0, 9, 0, 0, 0], [0, 9, 0, 0, 0]])
    right = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1], [0, 0, 0, 0, 1]])
    for flight_time in (flown, flown + right):
        assert (reservation.joined(leg, bands, flight_time) == (flight_time > 0)).all()


def test_the_city_with_smaller_cells_is_laid_out_and_surveyed_again(cli, plan):
    words = "import --from=-30,40 --to=-30,40.0079", folder_of("city") / "city.geojson"
    cli(*words, "--output=route.toml")
    cli(*words, "--output=small.toml", "--set=cell_metres=4")
    document = plan("--set", "cell_metres=4").json
    assert document["scenario"]["levels"] == 20
    assert document["scenario"]["no_fly"] == vary("small.toml").to_dict()["no_fly"]
    assert "surveyed again, as cell_metres changed" in document["safety"]["notes"][0]


def test_the_built_in_city_is_clear_and_is_not_planned_on_stale_zones(plan):
    assert plan(scenario="city").json["safety"]["verdict"] == "clear"
    assert "import the route again" in plan("--set", "cell_metres=4", scenario="city").err


def test_the_users_own_zones_outlive_a_new_survey(survey, plan):
    survey(building(*AHEAD, height=90), building(100, 100, 120, 120, height=60))
    edit(lambda keys: keys["no_fly"].append([2, 3]))
    lower = plan("--set", "survey.altitude=50").json["scenario"]
    assert sorted(lower["no_fly"]) == [[0, 5], [2, 3]]
    higher = plan("--set", "survey.altitude=120", scenario="p/scenario.toml").json["scenario"]
    assert higher["no_fly"] == [[2, 3]]
    assert "zones of your own, such as [2, 3]" in plan("--set", "cell_metres=4").err


def test_a_zone_opened_by_hand_or_built_on_since_is_closed(survey, plan):
    survey(building(*AHEAD, height=90))
    assert plan("--set", "no_fly=[]").json["scenario"]["no_fly"] == [[0, 5]]
    Path("town.geojson").write_text(town(building(100, 100, 120, 120, height=90)))
    document = plan().json
    assert document["scenario"]["no_fly"] == [[0, 5], [2, 3]]
    assert "closed 1 more" in document["safety"]["notes"][0]


@pytest.mark.parametrize(("change", "gap"), [("levels=6", 220), ("place.bearing=60", 550)])
def test_a_grid_that_no_longer_ends_at_the_destination_is_refused(survey, plan, change, gap):
    survey()
    assert f"ends {gap} m from its destination" in plan("--set", change).err


def test_without_its_buildings_it_says_that_nothing_was_checked_and_refuses_if_stale(survey, plan):
    survey(building(*AHEAD, height=90))
    Path("town.geojson").unlink()
    outcome = plan("--thickness", 4)
    assert outcome.json["safety"]["verdict"] == "unchecked"
    assert "nothing was checked against buildings: the buildings are not at town" in outcome.err
    for change in ("look_ahead=4", "survey.thickness=12", "survey.altitude=70", "no_fly=[]"):
        assert "changed after the survey" in plan("--set", change).err


def test_a_route_of_the_first_release_is_made_safe(survey, plan):
    survey(building(*AHEAD, height=79))
    edit(as_released)
    edit(lambda keys: keys.update(no_fly=[[4, 4]]))
    assert plan().json["scenario"]["no_fly"] == [[4, 4], [0, 5]]
    assert "its grids now cover 440 m" in plan("--set", "cell_metres=4").err
    assert "zones that no_fly leaves open" in plan("--set", "survey.altitude=70").err
    assert "no way to the destination" in plan("--set", "no_fly=[[0,11]]").err


def test_other_commands_warn_of_a_stale_survey(survey):
    survey()
    with pytest.warns(ScenarioWarning, match="as cell_metres and bearing changed after the survey"):
        load_scenario("route.toml", cell_metres=4, **{"place.bearing": 9})


def test_each_segment_is_surveyed_again_at_its_own_width(survey, plan):
    # It stands 220 m to the left of the second segment, in stream -4.
    turn = flag("via", 0, 900), flag("to", 900, 900), "--set=side_streams=1"
    survey(building(590, 1_110, 600, 1_130, height=99), flags=turn)
    for width, streams in ((3, set()), (4, {-4})):
        document = plan("--set", f"segments.0.side_streams={width}").json
        assert {stream for stream, _ in document["scenario"]["segments"][0]["no_fly"]} == streams
        assert document["safety"]["verdict"] == "clear"
        assert plan(scenario="p/scenario.toml").json["safety"]["notes"] == []
