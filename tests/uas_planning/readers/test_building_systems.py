"""A coordinate system is known by what it is, and not by how its name ends."""

import json

import pytest

from uas_env import InputError
from uas_env.scenarios.survey import Survey
from uas_planning.readers.maps.buildings import read_buildings

ON_CENTRAL_MERIDIAN = (500_000, 0)  # Of any UTM zone, on the equator.


@pytest.fixture
def corner(tmp_path):
    def call(name, first, where):
        x, y = first
        ring = [[x, y], [x + 0.001, y], [x, y + 0.001], [x, y]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        feature = {"geometry": geometry, "properties": {"height": 9}}
        parts = {"file": {"features": [feature]}, "feature": feature, "geometry": geometry}
        parts.get(where, {})["crs"] = {"type": "name", "properties": {"name": name}}
        (tmp_path / "a").write_text(json.dumps(parts["file"]))
        survey = Survey(altitude=80, crs=name if where == "flag" else None)
        return read_buildings(tmp_path / "a", survey).corners[0].tolist()

    return call


@pytest.mark.parametrize("where", ["flag", "file", "feature", "geometry"])
@pytest.mark.parametrize(
    ("name", "longitude"),
    [
        ("IGNF:UTM31W84", 3),
        ("urn:ogc:def:crs:IGNF::UTM31W84", 3),
        ("EPSG:32633+4979", 15),
        ("EPSG:32633+EPSG:5773", 15),
        ("urn:ogc:def:crs,crs:EPSG::32633,crs:EPSG::5773", 15),
        ("http://www.opengis.net/def/crs/EPSG/0/32633", 15),
        ("http://www.opengis.net/gml/srs/epsg.xml#32633", 15),
        ("epsg 32633", 15),
        ("+proj=utm +zone=33 +datum=WGS84", 15),
    ],
)
def test_a_projected_system_is_converted_however_it_is_named(corner, name, longitude, where):
    assert corner(name, ON_CENTRAL_MERIDIAN, where) == pytest.approx([longitude, 0], abs=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        *("WGS84", "WGS 84", "GCS_WGS_1984", "CRS84", "CRS:84", "OGC:CRS84h", "4326", "EPSG4326"),
        *("EPSG:4979", "EPSG:4326+5773", "EPSG:4269", "urn:x-ogc:def:crs:EPSG:6.6:4326"),
        *("+init=epsg:4326", "http://www.opengis.net/def/crs/OGC/1.3/CRS84"),
        *("urn:ogc:def:crs:OGC::CRS84", "urn:ogc:def:crs:OGC:1.3:CRS:84"),
    ],
)
def test_degrees_are_left_as_they_are(corner, name):
    assert corner(name, (-74, 40), "file") == pytest.approx([-74, 40], abs=1e-9)


@pytest.mark.parametrize("name", ["UTM 33N WGS84", "ESRI:4326x84", "local:4326", "EPSG:84"])
def test_a_name_that_only_ends_like_wgs84_is_refused(corner, name):
    with pytest.raises(InputError, match="is not known as a system"):
        corner(name, (10, 40), "flag")
