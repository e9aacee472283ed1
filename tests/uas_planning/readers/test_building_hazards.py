"""No advice, choice of property or skipped feature may hide what stands in the layer."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.towns import NORTHWARD, building, point, town
from tests.uas_planning.readers.test_building_formats import SHEDS, read, sql, write
from uas_env import InputError
from uas_env.loading import vary
from uas_planning.readers.maps import layers

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
ON_ROUTE, FAR = (-10, 210, 10, 230), (2_000, 210, 2_020, 230)
PLAN = "plan route.toml --seeds 1 --workers 1 --set flights=60 --json"
HOUSE = building(1_000, 0, 1_010, 10, building="house", height=6)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(*features):
    Path("town.geojson").write_text(town(*features))
    return "town.geojson"


def with_geometry(kind, coordinates, **properties):
    return {"properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


@pytest.mark.parametrize(
    "name",
    [
        *("roof:height", "min_height", "eave_height", "ground_height", "floor_height"),
        *("roof:levels", "building:min_level", "level", "num_floors_underground", "addr:floor"),
    ],
)
def test_a_measure_of_less_than_the_whole_building_is_never_advised(name):
    assert read(saved(building(*FAR, **{name: 3}))).doubts == []


def test_a_property_is_advised_only_if_every_tall_building_stays_in_the_layer():
    unknown = building(*FAR, my_height=9)
    for own, is_advised in (({"my_height": 118}, True), ({"my_height": 4}, False), ({}, False)):
        doubts = read(saved(building(*ON_ROUTE, height=120, **own), unknown)).doubts
        assert ("height_property='my_height'" in str(doubts)) == is_advised


@pytest.mark.parametrize(
    "whole", ["floors_total", "height_from_ground", "height_above_terrain", "validated_height"]
)
@pytest.mark.parametrize("podium", ["podium_floors", "podium_height"])
def test_a_podium_is_not_advised_in_place_of_its_tower(podium, whole):
    tower = building(*ON_ROUTE, **{podium: 3, whole: 120})
    advice = read(saved(tower, building(*FAR, height=9))).doubts[0]
    assert (whole in advice, podium in advice) == (True, False)


@pytest.mark.parametrize("name", ["floor_area", "noise_level", "height_updated", "floors_total"])
def test_what_is_no_count_of_storeys_or_fits_the_height_is_no_dispute(name):
    number = 30 if name == "floors_total" else 90
    assert read(saved(building(*ON_ROUTE, height=60, **{name: number}))).disputes == {}


def test_of_two_unusual_heights_the_one_that_misses_a_tower_is_not_advised():
    Path("a").write_text(json.dumps(building(*ON_ROUTE, mean_height=60, top_height=120)))
    with pytest.raises(InputError, match="try `height_property='top_height'`, or pass"):
        read("a")


@pytest.mark.parametrize(
    ("properties", "flags", "metres", "other"),
    [
        ({"height": 120, "roof:height": 4}, "--height-property roof:height", 4, "height"),
        ({"height": 120, "floors": 2}, "--height-property top", 7, "height"),
        ({"height": 120}, "--height-property top --missing-height 9", 9, "height"),
        ({"height": 20, "max_height": 120}, "", 20, "max_height"),
        (
            {"shops": 2, "all_floors": 40},
            "--storey-property shops --storey-metres 3",
            6,
            "all_floors",
        ),
        ({"levels": 2, "num_floors": 40}, "--storey-metres 3", 6, "num_floors"),
        ({"floors": 40, "shops": 2}, "--storey-property shops --storey-metres 3", 6, "floors"),
    ],
)
def test_a_lowered_tower_is_named_with_both_heights_and_the_plan_is_not_clear(
    cli, properties, flags, metres, other
):
    saved(building(*ON_ROUTE, **properties), building(*FAR, top=5, shops=1))
    both = f"having {metres} m, but '{other}' gives it 120 m"
    imported = cli(f"{NORTHWARD} {flags} --json")
    assert imported.json["disputed_heights"] == 1
    assert both in imported.err
    assert (0, 5) in vary("route.toml").place.unknown
    safety = cli(PLAN).json["safety"]
    assert safety["verdict"] == "uncertain"
    assert both in safety["summary"]
    assert safety["disputed_heights"][0]["place"] == pytest.approx(point(-10, 210))


def test_a_dispute_far_away_casts_doubt_only_on_a_property_that_the_user_chose(cli):
    saved(building(*FAR, height=20, max_height=120))
    for flags, verdict in (("", "clear"), ("--height-property height", "uncertain")):
        cli(f"{NORTHWARD} --overwrite {flags}")
        assert cli(PLAN).json["safety"]["verdict"] == verdict


def test_a_dispute_shows_when_a_later_plan_flies_lower(cli):
    saved(building(*ON_ROUTE, height=20, max_height=60))
    cli(NORTHWARD)
    assert cli(PLAN).json["safety"]["verdict"] == "clear"
    assert cli(f"{PLAN} --set survey.altitude=50").json["safety"]["verdict"] == "uncertain"


def test_a_height_from_the_sea_or_in_feet_disputes_nothing():
    house = building(*FAR, height=30, ground_height=400, height_amsl=430, height_ft=98)
    assert read(saved(house)).heights[0] == 30


def test_a_mast_is_kept_whichever_property_is_chosen_and_with_no_height_at_all():
    masts = [
        with_geometry("Point", point(0, 200), **tags)
        for tags in ({"height": 120}, {"man_made": "mast"}, {"man_made": "mast", "top": 9})
    ]
    found = read(saved(*masts, building(*FAR, top=5)), height_property="top")
    assert (found.counts["not_polygons"], list(found.disputes)) == (1, [0])
    assert np.isnan(found.heights[:2]).all()


def test_feet_shrink_neither_a_column_in_metres_nor_the_greater_of_two_values():
    towers = building(*FAR, height_m=120), building(*FAR, height="100 m;120 ft")
    assert read(saved(*towers), height_unit="ft").heights[:2].tolist() == [120, 100]


def test_land_use_is_skipped_and_said_and_the_plan_is_clear(cli):
    saved(HOUSE, building(-500, -100, 500, 900, building=None, landuse="residential", height=None))
    assert "not buildings" in cli(NORTHWARD).out
    safety = cli(PLAN).json["safety"]
    assert (safety["verdict"], safety["buildings"], safety["not_buildings"]) == ("clear", 5, 1)


@pytest.mark.parametrize(
    "tags",
    [
        {},
        {"amenity": "place_of_worship"},
        {"amenity": "parking", "parking": "multi-storey"},
        {"leisure": "stadium"},
        {"landuse": "construction"},
        {"landuse": "retail", "building": "yes"},
        {"landuse": "retail", "building:part": "yes"},
        {"landuse": "industrial", "other_tags": '"man_made"=>"chimney"'},
        {"landuse": "forest", "height": "tall"},
        {"building": "no", "height": 120},
    ],
    ids=str,
)
def test_what_may_be_an_obstacle_is_never_skipped(tags):
    assert read(saved(HOUSE, building(*ON_ROUTE, **tags))).counts["buildings"] == 6


def test_where_nothing_is_tagged_as_a_building_land_use_is_that_of_a_building():
    assert read(saved(building(*ON_ROUTE, landuse="residential"))).counts["without_height"] == 1


def test_damage_is_an_error_only_in_what_may_be_a_building():
    cut = [[point(0, 0), point(9, 0)]]
    grass = with_geometry("Polygon", cut, landuse="grass")
    assert read(saved(HOUSE, grass)).counts["not_buildings"] == 1
    with pytest.raises(InputError, match=r"feature 2: .*repair its outline"):
        read(saved(HOUSE, with_geometry("Polygon", cut, building="yes")))


def with_grass(name, boxes):
    count = len(boxes)
    columns = {
        "building": ["", *["yes"] * count],
        "landuse": ["grass", *[""] * count],
        "height": [np.nan, *[3.0] * count],
    }
    return write(name, [(-9_000, -9_000, 9_000, 9_000), *boxes], columns)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "parquet"])
def test_every_format_skips_open_ground(suffix):
    counts = read(with_grass(f"a.{suffix}", SHEDS)).counts
    assert (counts["buildings"], counts["not_buildings"]) == (4, 1)


def test_a_geopackage_may_have_damaged_ground_but_no_damaged_building():
    columns = {"building": ["", "yes", "yes", "yes"], "landuse": ["grass", "", "", ""]}
    write("a.gpkg", SHEDS, columns | {"height": [np.nan, 3, 3, 3]}, SPATIAL_INDEX="NO")
    # The last coordinate is changed, so that the ring does not close.
    damage = "UPDATE a SET geom = CAST(substr(geom, 1, length(geom) - 8) || zeroblob(8) AS BLOB)"
    sql("a.gpkg", f"{damage} WHERE fid = 1")
    assert read("a.gpkg").counts["buildings"] == 3
    sql("a.gpkg", f"{damage} WHERE fid = 2")
    with pytest.raises(InputError, match=r"feature 2: .*damaged.*repair its outline"):
        read("a.gpkg")


def test_ground_on_the_rim_of_a_large_file_does_not_stand_in_for_its_outermost_buildings(
    monkeypatch,
):
    monkeypatch.setattr(layers, "SAMPLE", 2)
    fields = [(3 * left, 3 * low, 3 * right, 3 * top) for left, low, right, top in SHEDS]
    tags = {"building": [""] * 4 + ["yes"] * 5, "landuse": ["grass"] * 4 + [""] * 5}
    write("a.gpkg", [*fields, *SHEDS, ON_ROUTE], tags | {"height": [np.nan] * 4 + [3] * 5})
    assert read("a.gpkg", (*point(-50, 0), *point(50, 500))).counts["buildings"] == 5


@pytest.mark.parametrize(
    "properties",
    [
        {"type": "Feature", "properties": {"height": 120}},
        {"attributes": '{"tags": {"Height": "120 m"}}'},
        {"height": 120, "tags": {"height": 4}},
        {"height": 120, "roof": {"height": 4}},
    ],
    ids=str,
)
def test_nested_heights_are_read(properties):
    assert read(saved(building(*FAR, **properties))).heights[0] == 120


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "parquet"])
def test_any_other_nested_height_is_reached_by_its_path(suffix):
    sizes = [{"top": 120}] * 4
    column = sizes if suffix == "parquet" else list(map(json.dumps, sizes))
    name = write(f"a.{suffix}", SHEDS, {"size": column})
    assert read(name, height_property="size.top").heights.tolist() == [120] * 4
