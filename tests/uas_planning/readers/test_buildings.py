import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tests.towns import NORTHWARD, building, point, ring, town
from uas_env.loading import vary
from uas_env.scenarios.survey import Survey
from uas_planning.readers import json_files
from uas_planning.readers.maps.heights import height_of

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
TOWER = (40, 100, 90, 120)


@pytest.fixture
def imported(cli, tmp_path):
    def call(text, *more, encoding="utf-8"):
        (tmp_path / "town.geojson").write_text(text, encoding=encoding)
        return cli(NORTHWARD, "--json", *more)

    return call


def no_fly():
    return set(vary("route.toml").no_fly)


def test_multipolygons_holes_and_heights_in_positions_are_read(imported):
    parts = [
        [ring(40, 100, 70, 120), ring(45, 105, 50, 110)],
        [[[*each, 9] for each in ring(150, 100, 160, 120)]],
    ]
    feature = building(*TOWER, height=90) | {
        "geometry": {"type": "MultiPolygon", "coordinates": parts}
    }
    mast = {
        "type": "Feature",
        "properties": None,
        "geometry": {"type": "Point", "coordinates": point(0, 99)},
    }
    assert imported(town(feature, mast)).json["not_polygons"] == 1
    assert no_fly() == {(1, 3), (2, 3), (3, 3)}


@pytest.mark.parametrize(
    ("properties", "survey", "metres"),
    [
        ({"height": 17.5}, {}, 17.5),
        ({"height": "17.5"}, {}, 17.5),
        ({"height": "17,5"}, {}, 17.5),
        ({"height": " 55 m"}, {"height_unit": "ft"}, 55),
        ({"height": "180 ft"}, {}, 54.864),
        ({"height": "10'6\""}, {}, 3.2004),
        ({"height": "20;31"}, {}, 31),
        ({"height": 100}, {"height_unit": "ft"}, 30.48),
        ({"heightroof": "100"}, {}, 30.48),
        ({"top": 12, "height": 99}, {"height_property": "TOP"}, 12),
        ({"building:levels": "10"}, {}, 35),
        ({"height": 0, "floors": 4}, {"storey_metres": 3.0}, 12),
        ({"num_floors": 40, "roof_height": 4}, {}, 144),
        ({"building:levels": 4, "roof:levels": 2}, {}, 21),
        ({"roof_height": 4}, {}, np.nan),
        ({"height": 4, "floors": 40}, {}, 140),
        ({"floors_above": 50, "floors": 2}, {"storey_property": "Floors_Above"}, 175),
        ({"height": "tall"}, {}, np.nan),
        ({"height": True}, {}, np.nan),
    ],
)
def test_heights(properties, survey, metres):
    assert height_of(properties, Survey(altitude=80, **survey)).metres == pytest.approx(
        metres, nan_ok=True
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_other_encodings_read_the_same(imported, encoding):
    imported(town(building(*TOWER, HEIGHT="90", name='a "[{" é')), encoding=encoding)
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
            town(building(*TOWER, floors_above=50)),
            ("--height-property", "floors_above"),
            ["seems to count storeys", "--storey-property floors_above"],
        ),
        (with_coordinates(lambda x, y: [x * 5e3, y * 5e3 + 4e6]), (), ["projected"]),
        (
            town(*[building(*TOWER, height=60, floors=5)] * 5),
            (),
            ["look like feet", "--height-unit"],
        ),
        (town(building(*TOWER, height=1_250)), (), ["look like feet"]),
        (town(building(*TOWER, height="1,250")), (), ["feature 1", "thousands or decimals"]),
        (town(), ("--height-property", "hieght"), ["did you mean 'height'"]),
        (town()[:-40], (), ["not valid JSON"]),
        ('{"elements": []}', (), ["Overpass"]),
        (town().replace("[[[", '[["x", [', 1), (), ["feature 1", "rings"]),
        ('{"features": ' + "[" * 33 + "]" * 33 + "}", (), ["limit of 32"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_input_names_its_cause_and_writes_nothing(imported, text, more, causes):
    code, _, err = imported(text, *more)
    assert code == 2
    assert all(cause in err for cause in causes), err
    assert not Path("route.toml").exists()


def test_a_likely_property_is_offered_first_and_then_works(imported):
    noise = {f"a{number:02}": 1 for number in range(12)}
    tower = json.dumps(building(*TOWER, **noise, floors_above=50))
    assert "try --storey-property floors_above, or" in imported(tower).err
    mixed = town(json.loads(tower))
    assert "but --storey-property floors_above might" in imported(mixed).err
    imported(mixed, "--storey-property", "floors_above", "--overwrite")
    assert no_fly() == {(1, 3), (2, 3)}


def with_system(name):
    crs = {"type": "name", "properties": {"name": name}}
    return json.dumps(json.loads(town(building(*TOWER, height=90))) | {"crs": crs})


def geozone(**geometry):
    feature = building(*TOWER, height=90)
    feature["geometry"] |= geometry
    return town(feature).encode()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"<kml>"), "KML"),
        (gzip.compress(gzip.compress(b"{}")), "an archive inside an archive"),
        (gzip.compress(town().encode())[:-20], "cannot be unpacked"),
        (b"SQLite format 3\0" + b"\x80" * 52 + b"GPKG", "damaged"),
        (b"SQLite format 3\0" + bytes(99), "an SQLite database"),
        (b"PK\x03\x04\xff", "cannot be unpacked"),
        (b"\0\0\x27\x0a\0\0", "lacks its .shx"),
        (b"fgb\x03fgb\0", "damaged FlatGeobuf"),
        (b"PAR1\xff", "Parquet"),
        (b"id,height,wkt\n1,2,3\n", "CSV"),
        (b'<?xml version="1.0"?>\n<kml xmlns="">', "KML"),
        (b"\x89\xfe" + bytes(20), "a binary file"),
        (b'<osm version="0.6">', "osmium export"),
        (b'{"type": "Topology"}', "TopoJSON"),
        (with_system("EPSG:99999").encode(), "'EPSG:99999', is not known"),
        (with_system("Amersfoort").encode(), "'Amersfoort', is not known"),
        (geozone(layer={"upper": 120, "upperReference": "AGL"}), "geozones"),
        (geozone(type="Point", coordinates=point(0, 0), extent={"radius": 9}), "geozones"),
        (town(building(*TOWER, type="PROHIBITED")).encode(), "geozones"),
        (b'{"UASZoneList": []}', "geozones"),
        (b'[{"geometry": [{"horizontalProjection": {"type": "Circle"}}]}]', "geozones"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_kind_of_file_is_named_as_what_it_is(cli, tmp_path, content, name):
    (tmp_path / "town.geojson").write_bytes(content)
    code, _, err = cli(NORTHWARD, "--missing-height", 120)
    assert code == 2
    assert name in err


@pytest.mark.parametrize("name", ["urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326", "EPSG:4258"])
def test_a_declared_system_that_is_wgs84_or_as_good_is_read(imported, name):
    imported(with_system(name))
    assert no_fly() == {(1, 3), (2, 3)}


def test_a_file_over_the_size_limit_is_refused(imported, monkeypatch):
    monkeypatch.setattr(json_files, "MAX_FILE_BYTES", 100)
    assert "larger than the limit" in imported(town()).err
