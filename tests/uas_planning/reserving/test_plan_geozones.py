"""A reservation touches no geozone that is in force, and no building goes unread."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from tests.towns import NORTHWARD, building, point, ring, town
from tests.uas_planning.readers.test_building_formats import SHEDS, write
from uas_env.airspace.overload import changed_since_survey
from uas_env.loading import vary
from uas_env.scenarios.survey import Survey
from uas_planning.readers.maps import buildings, layers
from uas_planning.reserving import map as maps
from uas_planning.reserving.clearance import Obstacle, Volumes
from uas_planning.surveying import resurvey
from uas_planning.surveying.skyline import Skyline

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
AHEAD = (-10, 210, 10, 230)
"""In zone (0, 5) of the northward route."""
MORNING = [{"startDateTime": "2027-03-01T08:00:00Z", "endDateTime": "2027-03-01T09:00:00Z"}]


def zone(box=AHEAD, lower=0, upper=120, reference="AGL", **properties):
    layer = {"lower": lower, "upper": upper, "uom": "m"}
    layer |= {"lowerReference": reference, "upperReference": reference}
    return {
        "type": "Feature",
        "properties": {"identifier": "Z1", "type": "PROHIBITED"} | properties,
        "geometry": {"type": "Polygon", "coordinates": [ring(*box)], "layer": layer},
    }


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(maps, "save_map", lambda _, *rest: drawn.append(maps.draw_map(*rest)))
    return drawn


@pytest.fixture
def plan(cli):
    """Of a route that was imported before its geozones were known."""
    Path("town.geojson").write_text(town())
    cli(NORTHWARD)

    def call(zones, *more, **survey):
        Path("zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": zones}))
        keys = {f"survey.{key}": value for key, value in survey.items()}
        route = vary("route.toml", flights=20, **keys, **{"survey.geozones": ["zones.json"]})
        Path("zoned.toml").write_text(route.to_toml())
        return cli("plan zoned.toml --seeds 1 --workers 1 --json", *more)

    return call


@pytest.fixture
def faulty_closing(monkeypatch):
    monkeypatch.setattr(Skyline, "no_fly", lambda *arguments: ())


def test_a_geozone_is_closed_drawn_and_reported(plan, cli, figures):
    document = plan([zone()], "--out", "p").json
    assert document["scenario"]["no_fly"] == [[0, 5]]
    assert (document["safety"]["verdict"], document["safety"]["geozones"]["count"]) == ("clear", 1)
    axes = figures[0].axes[0]
    (outline,) = [each for each in axes.patches if each.get_hatch() == "//"]
    assert outline.get_path().get_extents().extents == pytest.approx(AHEAD, abs=0.01)
    assert "Z1" in [each.get_text() for each in axes.texts]
    assert cli("plan p/scenario.toml --seeds 1 --workers 1 --json").json["safety"]["notes"] == []


def test_over_the_ground_only_closed_zones_beside_the_traffic_are_shaded(plan, figures):
    closed = plan([zone()], "--out", "p", "--set", "no_fly=[[5,2],[-5,8]]").json["scenario"][
        "no_fly"
    ]
    assert len(closed) == 3
    (shaded,) = [each for each in figures[0].axes[0].patches if each.get_label() == "no-fly"]
    assert shaded.get_path().get_extents().size == pytest.approx([55, 55], abs=0.1)


@pytest.mark.usefixtures("faulty_closing")
@pytest.mark.parametrize(
    ("keys", "survey", "refused"),
    [
        ({}, {}, True),
        ({"upper": 75}, {}, True),
        ({"upper": 74.9}, {}, False),
        ({"lower": 85}, {}, True),
        ({"lower": 85.1}, {}, False),
        ({"upper": 100, "reference": "AMSL"}, {}, True),
        ({"upper": 100, "reference": "AMSL"}, {"ground_amsl": 30}, False),
        ({"type": "REQ_AUTHORIZATION"}, {}, True),
        ({"type": "NO_RESTRICTION"}, {}, False),
    ],
)
def test_the_check_stops_what_a_faulty_closing_lets_through(plan, keys, survey, refused):
    code, _, err = plan([zone(**keys)], **survey)
    assert code == 2 * refused
    assert ("geozone Z1 touches the reservation on level 5 of segment 1" in err) == refused


@pytest.mark.usefixtures("faulty_closing")
@pytest.mark.parametrize(
    ("start", "minutes", "refused"),
    [("07:00", 59, False), ("07:00", 61, True), ("08:59", 5, True), ("09:01", 1_500, False)],
)
def test_the_check_goes_by_the_volumes_times(plan, start, minutes, refused):
    times = "--start", f"2027-03-01T{start}:00Z", "--minutes", minutes
    outcome = plan([zone(limitedApplicability=MORNING)], *times)
    assert outcome.code == 2 * refused
    assert refused or outcome.json["safety"]["geozones"]["not_in_force"] == ["Z1"]


def test_volumes_outside_the_surveys_times_are_surveyed_again_or_refused(plan):
    zones = [zone(limitedApplicability=MORNING)]
    early = {"start": "2027-03-01T07:00:00Z", "end": "2027-03-01T07:30:00Z", "ground_wgs84": 5}
    document = plan(zones, **early).json
    assert (document["scenario"]["no_fly"], document["f3548"]["start"]) == ([], early["start"])
    for later in (("--minutes", 90), ("--start", "2027-03-01T08:30:00Z")):
        assert plan(zones, *later, **early).json["scenario"]["no_fly"] == [[0, 5]]
    # The episode, of over 100 slots, runs on past the survey's end and into the zone's hour.
    late = {"start": "2027-03-01T07:58:00Z", "end": "2027-03-01T07:59:00Z"}
    assert "is in force between 2027-03-01T07:58:00Z and" in plan(zones, **late).err


def test_a_grant_leaves_closed_another_countrys_zone_of_that_identifier(plan):
    zones = [
        zone(type="CONDITIONAL", country="FRA"),
        zone((-10, 320, 10, 340), type="CONDITIONAL", country="BEL"),
    ]
    assert "such as FRA:Z1, BEL:Z1" in plan(zones, granted=["Z1"]).err
    document = plan(zones, granted=["FRA:Z1"]).json
    assert document["scenario"]["no_fly"] == [[0, 7]]
    assert document["safety"]["geozones"]["granted"] == ["FRA:Z1"]


def test_a_line_is_refused_near_the_route_and_noted_far_from_it(plan):
    def line(x):
        shape = {"type": "LineString", "coordinates": [point(x, 0), point(x, 500)]}
        return zone(identifier="WIRE") | {"geometry": shape}

    assert "geozone WIRE may lie near the route" in plan([zone(), line(20)]).err
    document = plan([zone(), line(9_000)]).json
    assert document["scenario"]["no_fly"] == [[0, 5]]
    assert any("geozone WIRE" in note for note in document["safety"]["notes"])


def test_the_volumes_ground_replaces_the_surveys(plan):
    zones = [zone(upper=100, reference="WGS84")]
    assert plan(zones, ground_wgs84=30).json["scenario"]["no_fly"] == []
    assert plan(zones, "--ground", 20, ground_wgs84=30).json["scenario"]["no_fly"] == [[0, 5]]


def test_its_messages_name_the_keys_that_plan_takes(plan):
    zones = [zone(reference="AMSL", limitedApplicability=MORNING)]
    notes = " ".join(plan(zones, "--start", "2027-03-01T12:00:00Z").json["safety"]["notes"])
    assert "set survey.ground_amsl" in notes
    assert "counts as no survey.start was given" in notes
    assert "survey.granted: no geozone is called 'Z9'" in plan(zones, granted=["Z9"]).err
    on_source = zone((-10, -10, 10, 10), type="REQ_AUTHORIZATION")
    assert "open with 'Z1' in survey.granted" in plan([on_source]).err


def test_a_change_of_any_key_of_the_survey_but_its_file_of_buildings_is_seen(plan):
    others = {
        **dict.fromkeys(("altitude", "thickness", "margin", "storey_metres", "missing_height"), 7),
        **dict.fromkeys(("layer", "crs", "height_property", "storey_property", "buildings"), "x"),
        **dict.fromkeys(("start", "end"), "2027-03-01T08:00:00Z"),
        **dict.fromkeys(("geozones", "granted"), ("x",)),
        **{"height_unit": "ft", "ground_amsl": 0, "ground_wgs84": 0},
    }
    for key in Survey.model_fields:
        route = vary("route.toml", **{f"survey.{key}": others[key]})
        assert changed_since_survey(route) == ([] if key == "buildings" else [key])


def test_it_names_the_granted_zones_that_it_enters(plan):
    kind = {"type": "REQ_AUTHORIZATION"}
    zones = [zone(**kind), zone((500, 0, 520, 20), identifier="Z2", **kind)]
    safety = plan(zones, granted=["Z1", "Z2"]).json["safety"]
    assert safety["geozones"]["granted"] == ["Z1"]
    assert "It enters Z1, granted" in safety["summary"]


def test_geozones_are_checked_without_the_buildings_but_must_be_found(plan, cli, figures):
    assert plan([zone((500, 0, 520, 20))], "--out", "p").code == 0
    Path("town.geojson").unlink()
    again = "plan p/scenario.toml --seeds 1 --workers 1"
    Path("zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": [zone()]}))
    assert "geozone Z1 touches" in cli(again).err
    Path("zones.json").unlink()
    assert "the geozones are not at" in cli(again).err


@pytest.mark.parametrize(
    ("rings", "touches"),
    [
        ([(-180, -89, 180, 89)], True),
        ([(-180, -89, 180, 89), (-179.5, -1, -178, 1)], False),
        ([(179, -1, 181.05, 1)], True),
        ([(179, -1, 180.95, 1)], False),
    ],
)
def test_airspace_of_any_size_and_across_the_antimeridian(rings, touches):
    outline = shapely.geometry.mapping(shapely.box(-179, 0, -178.999, 0.001))
    feature = {"geometry": outline, "properties": {"floor_metres": 75, "ceiling_metres": 85}}
    polygon = [np.array(shapely.box(*each).exterior.coords) for each in rings]
    assert Volumes([feature]).entries([Obstacle([polygon], 120)]) == [(0, 0)] * touches


def test_the_area_that_is_read_holds_every_grid_and_the_margin(plan):
    route = vary("route.toml", side_streams=40, **{"survey.margin": 500})
    reach = 40.5 * 55 + 500
    wanted = shapely.box(*point(-reach, -527.5), *point(reach, 1_077.5))
    assert shapely.box(*resurvey.area_of(route)).contains(wanted)


def test_a_large_file_is_read_only_round_the_grid_as_it_is_planned(plan, cli, monkeypatch):
    monkeypatch.setattr(layers, "SAMPLE", 3)
    # One tower stands in stream 30, and the other far beyond the destination.
    towers = [(1_640, 210, 1_660, 230), (0, 2_900, 20, 2_920)]
    write("town.gpkg", [*towers, *SHEDS], {"height": [99, 99, 3, 3, 3, 3]})
    words = "plan route.toml --set survey.buildings=town.gpkg --set flights=20 --seeds 1 --json"
    for width, count, no_fly in ((5, 4, []), (30, 5, [[30, 5]])):
        document = cli(words, "--workers=1", f"--set=side_streams={width}").json
        assert (document["safety"]["verdict"], document["safety"]["buildings"]) == ("clear", count)
        assert document["scenario"]["no_fly"] == no_fly


def test_a_volume_outside_the_area_that_was_read_is_never_called_clear(plan, cli, monkeypatch):
    Path("town.geojson").write_text(town(building(900, 0, 910, 10, height=5)))
    read, part = buildings.read_buildings, (*point(-900, -900), *point(900, 450))
    monkeypatch.setattr(buildings, "read_buildings", lambda *a: replace(read(*a), area=part))
    words = "plan route.toml --set flights=20 --set capacity=22 --seeds 1 --workers 1 --json"
    safety = cli(words).json["safety"]
    # Level 9 reaches from 412.5 m to 467.5 m.
    assert (safety["verdict"], safety["volumes_beyond_data"]) == ("uncertain", [8, 9, 10])
