import gzip
import json
import math
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely

from tests.towns import NORTHWARD, building, point, ring, town
from uas_env import InputError
from uas_env.loading import vary, with_paths_from
from uas_env.scenarios.survey import Survey
from uas_planning.readers.geozones import read_geozones
from uas_planning.surveying.closures import closed_airspace

SQUARE = {"type": "Polygon", "coordinates": [ring(0, 0, 100, 100)]}
LAYER = {"lower": 0, "lowerReference": "AGL", "upper": 120, "upperReference": "AGL", "uom": "m"}


def ed318(identifier="A", kind="PROHIBITED", shape=SQUARE, layer=None, **more):
    return {
        "type": "Feature",
        "properties": {"identifier": identifier, "type": kind, **more},
        "geometry": shape | {"layer": LAYER | (layer or {})},
    }


def ed269(shape=SQUARE, unit="M", **more):
    limits = {"lowerLimit": "100", "upperLimit": 300, "uomDimensions": unit}
    references = {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
    volume = limits | references | {"horizontalProjection": shape}
    zone = {"identifier": "A", "type": "COMMON", "restriction": "PROHIBITED", "geometry": [volume]}
    return zone | more


def circle(centre, radius):
    return {"type": "Point", "coordinates": centre, "extent": {"radius": radius}}


@pytest.fixture
def closed(tmp_path):
    """What a document closes of the layer from 75 to 85 m."""

    def call(document, window=None, area=None, **survey):
        (tmp_path / "zones.json").write_text(json.dumps(document))
        zones = read_geozones([tmp_path / "zones.json"])
        return closed_airspace(zones, Survey(**{"altitude": 80} | survey), window, area)

    return call


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda zone: zone,
        lambda zone: [zone],
        lambda zone: {"title": "", "features": [zone]},
        lambda zone: {"formatVersion": "1.0.0", "UASZoneList": [zone]},
    ],
)
def test_ed269_is_read_with_any_wrapper_and_in_feet(closed, wrapped):
    (closure,), notes = closed(wrapped(ed269(unit="FT", name="Harbour")))
    assert (closure.bottom, closure.top) == pytest.approx((30.48, 91.44))
    assert (closure.zone.label, notes) == ("A (Harbour)", [])
    assert closure.polygons[0][0].tolist() == SQUARE["coordinates"][0]
    assert closed(wrapped(ed269(unit="M"))).closures == []


def test_each_volume_of_a_zone_has_its_own_layer_and_keeps_its_holes(closed):
    holed = {"type": "Polygon", "coordinates": [ring(0, 0, 300, 300), ring(100, 100, 200, 200)]}
    parts = [SQUARE | {"layer": LAYER | {"upper": 50}}, holed | {"layer": LAYER | {"lower": 50}}]
    zone = ed318() | {"geometry": {"type": "GeometryCollection", "geometries": parts}}
    assert [len(each.polygons[0]) for each in closed(zone).closures] == [2]
    assert [len(each.polygons[0]) for each in closed(zone, altitude=30).closures] == [1]
    assert len(closed(zone, altitude=50).closures) == 2


@pytest.mark.parametrize(
    ("centre", "radius"),
    [([100, 0], 1), ([2.6, 50], 3_500), ([179.999, -17], 500), ([15, 78], 200_000)],
)
def test_a_circle_is_never_smaller_than_the_true_one_and_hardly_larger(closed, centre, radius):
    (closure,) = closed(ed318(shape=circle(centre, radius))).closures
    corners = closure.polygons[0][0]
    edge = np.concatenate([corners[1:] * t + corners[:-1] * (1 - t) for t in (0, 0.25, 0.5)])
    metres = pyproj.Geod(ellps="WGS84").inv(*np.broadcast_to(centre, edge.shape).T, *edge.T)[2]
    assert radius < metres.min() <= metres.max() < radius + 0.2
    assert shapely.Polygon(corners).contains(shapely.Point(centre))


def test_an_ed269_radius_is_metres_even_beside_feet_and_says_so(closed):
    shape = {"type": "Circle", "center": point(0, 0), "radius": 1_000}
    (closure,), (note,) = closed(ed269(shape, "FT"))
    assert closure.polygons[0][0][0] == pytest.approx(point(0, 1_000), abs=2e-6)
    assert "radius is taken as metres" in note


def test_a_long_edge_follows_its_parallel_when_projected(closed):
    box = {"type": "Polygon", "coordinates": [[[10, 60], [11, 60], [11, 61], [10, 61]]]}
    (closure,) = closed(ed318(shape=box)).closures
    flat = pyproj.Proj(proj="aeqd", lon_0=10.5012, lat_0=60, ellps="WGS84")
    outline = shapely.LinearRing(np.column_stack(flat(*closure.polygons[0][0].T)))
    assert outline.distance(shapely.Point(0, 0)) < 0.02


@pytest.mark.parametrize(
    ("layer", "survey", "heights", "note"),
    [
        ({"upper": 74.9}, {}, None, ""),
        ({"upper": 75}, {}, (0, 75), ""),
        ({"lower": 85}, {}, (85, 120), ""),
        ({"lower": 85.1}, {}, None, ""),
        ({"upper": 240, "uom": "ft"}, {}, None, ""),
        ({"upper": None}, {}, (0, math.inf), ""),
        ({"upper": 60, "upperReference": "AMSL"}, {}, (0, math.inf), "pass `ground_amsl`"),
        ({"upperReference": "AMSL"}, {"ground_amsl": 40}, (0, 80), ""),
        ({"upperReference": "AMSL"}, {"ground_amsl": 0}, (0, 120), ""),
        ({"upperReference": "AMSL"}, {"ground_amsl": 50}, None, ""),
        ({"upperReference": "WGS84"}, {"ground_amsl": 50}, (0, math.inf), "`ground_wgs84`"),
        ({"upperReference": "WGS84"}, {"ground_wgs84": -30}, (0, 150), ""),
        ({"lower": 100, "lowerReference": "AMSL"}, {}, (-math.inf, 120), "AMSL cannot be"),
        ({"lower": 100, "upperReference": "AMSL"}, {}, None, ""),
        ({"upper": 9, "upperReference": None}, {}, (0, math.inf), "no stated reference"),
        ({"upper": "UNL"}, {}, (0, math.inf), "'UNL', cannot be read"),
        ({"upper": 9, "uom": "FL"}, {}, (-math.inf, math.inf), "'FL', is not known"),
        ({"lower": 100, "uom": None}, {}, None, ""),
        ({"lower": 60, "uom": None}, {}, (60, 120), ""),
        ({"lower": 100, "uom": None, "unit": "ft"}, {}, (30.48, 120), "no unit"),
        ({"lower": 500}, {}, (-math.inf, math.inf), "not above its lower"),
    ],
)
def test_heights(closed, layer, survey, heights, note):
    closures, notes = closed(ed318(layer=layer), **survey)
    assert [(each.bottom, each.top) for each in closures] == ([heights] if heights else [])
    assert [note in each for each in notes] == [True] * bool(note)


KINDS = [
    ed318("P", "PROHIBITED"),
    ed318("Z", "REQ_AUTHORIZATION", name=[{"text": "Port"}, {"text": "Hafen"}]),
    ed318("S", "REQ_AUTHORISATION", name="Park"),
    ed318("C", "CONDITIONAL", name="Park"),
    ed318("U", "USPACE"),
    ed318("N", "NO_RESTRICTION"),
    ed318("X", "FORBIDDEN"),
]


@pytest.mark.parametrize(
    ("granted", "left"), [(None, "PZSCX"), (["hafen", "C"], "PSX"), (["s", "N"], "PZCX")]
)
def test_which_kinds_close_airspace(closed, granted, left):
    closures, notes = closed(KINDS, granted=granted)
    assert "".join(each.zone.identifier for each in closures) == left
    assert ["U-space" in notes[0], "'FORBIDDEN', is not known" in notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("P", "prohibited"),
        ("X", "prohibited"),
        ("Haven", "did you mean 'Hafen'"),
        ("Park", "2 geozones are called 'Park'; give an identifier, such as S .Park., C .Park."),
    ],
)
def test_what_cannot_be_granted(closed, name, cause):
    with pytest.raises(InputError, match=cause):
        closed(KINDS, granted=[name])


def test_a_grant_leaves_closed_a_prohibited_zone_of_the_same_identifier(closed):
    (closure,) = closed([ed318(), ed318(kind="CONDITIONAL")], granted=["A"]).closures
    assert closure.zone.restriction == "PROHIBITED"


def test_ed269_has_no_default_unit_so_both_hold(closed):
    (closure,), (note,) = closed(ed269(unit=None))
    assert (closure.bottom, closure.top, "no unit" in note) == (30.48, 300, True)


NAMESAKES = [
    ed318("7", "CONDITIONAL", country="FRA", name="Port"),
    ed318("7", "CONDITIONAL", country="fra", name="Port"),
    ed269(unit="FT", identifier="7", restriction="CONDITIONAL", country="BEL", name="Jail"),
    ed318("8", "CONDITIONAL", country="BEL"),
]


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("FRA:7", ["BEL:7", "8"]),
        ("bel:7", ["FRA:7", "FRA:7", "8"]),
        ("Port", ["BEL:7", "8"]),
        ("8", ["FRA:7", "FRA:7", "BEL:7"]),
        ("BEL:8", ["FRA:7", "FRA:7", "BEL:7"]),
    ],
)
def test_a_grant_opens_the_zone_of_one_country(closed, name, left):
    assert [each.zone.identifier for each in closed(NAMESAKES, granted=[name]).closures] == left


@pytest.mark.parametrize(
    ("name", "cause"), [("7", r"such as FRA:7 \(Port\), BEL:7 \(Jail\)$"), ("FRA:8", "no geozone")]
)
def test_a_grant_that_names_no_one_zone_is_refused(closed, name, cause):
    with pytest.raises(InputError, match=cause):
        closed(NAMESAKES, granted=[name])


@pytest.mark.parametrize(
    ("names", "spelt"),
    [
        (("a.json", "b.json"), ("a.json:A", "b.json:A")),
        (("z.json", "b/z.json"), ("z.json-1:A", "z.json-2:A")),
    ],
)
def test_zones_without_a_country_are_told_apart_by_their_files(tmp_path, names, spelt):
    (tmp_path / "b").mkdir()
    for name in names:
        (tmp_path / name).write_text(json.dumps(ed318(kind="CONDITIONAL")))
    zones = read_geozones(tmp_path / name for name in names)
    with pytest.raises(InputError, match=", ".join(spelt)):
        closed_airspace(zones, Survey(altitude=80, granted=["A"]))
    (closure,) = closed_airspace(zones, Survey(altitude=80, granted=[spelt[0]])).closures
    assert closure.zone.file == tmp_path / names[1]


def line(*metres):
    return {"type": "LineString", "coordinates": [point(*each) for each in metres]}


HOME = (*point(0, 0), *point(100, 100))


@pytest.mark.parametrize(
    ("shape", "is_near"),
    [
        (line((-9_000, 50), (9_000, 50)), True),
        (line((1_000, 0), (1_000, 500)), True),
        (line((1_200, 0), (1_200, 500)), False),
        (line((-9_000, 20_000), (20_000, -9_000)), False),
        (line((-9_000, -9_000), (9_000, -9_000), (0, 9_000), (-9_000, -9_000)), True),
        (line((3_000, 0), (3_000, 500)) | {"extent": {"radius": 4_000}}, True),
        ({"type": "MultiLineString", "coordinates": [[], ring(5_000, 0, 6_000, 90)]}, False),
        ({"type": "Polygon", "coordinates": [ring(5_000, 0, 6_000, 90)[:2]]}, False),
        ({"type": "Polygon", "coordinates": [ring(0, 0, 6_000, 90)[:2]]}, True),
        (circle(point(0, 45_000), None), True),
        (circle(point(0, 55_000), None), False),
        (circle(point(0, 1_500_000), 2_000_000), True),
        (circle([0, 89.999], 500), False),
        ({"type": "Ellipse", "center": point(20_000, 0)}, True),
    ],
)
def test_a_shape_that_cannot_be_used_is_refused_if_near_and_noted_if_far(closed, shape, is_near):
    for odd in (ed318("ODD", shape=shape), ed269(shape, identifier="ODD")):
        if is_near:
            with pytest.raises(InputError, match="geozone ODD may lie near the route"):
                closed([odd, ed318()], area=HOME)
        else:
            (closure,), (note,) = closed([odd, ed318()], area=HOME)
            assert (closure.zone.label, "left out" in note, "ODD" in note) == ("A", True, True)


def test_a_line_across_the_antimeridian_goes_the_short_way(closed):
    zone = ed318(shape={"type": "LineString", "coordinates": [[179, 0], [-179, 0]]})
    assert closed(zone, area=HOME).closures == []
    with pytest.raises(InputError, match="near the route"):
        closed(zone, area=(-179.6, -0.1, -179.5, 0.1))


def test_a_far_line_leaves_the_rest_of_its_zone_closed_and_an_open_one_refuses_nothing(closed):
    parts = [line((5_000, 0), (6_000, 0)), SQUARE]
    mixed = ed318(shape={"type": "GeometryCollection", "geometries": parts})
    free = ed318("N", "NO_RESTRICTION", line((0, 0), (50, 50)))
    (closure,), (note,) = closed([mixed, free], area=HOME)
    assert (closure.polygons[0][0].tolist(), ": 2, " in note) == (SQUARE["coordinates"][0], True)


def packed(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)


def test_a_packed_file_is_read(tmp_path):
    text = json.dumps(ed318())
    packed(tmp_path / "z", {"all/zones.json": text, "README.txt": "", "__MACOSX/._zones.json": ""})
    (tmp_path / "g").write_bytes(gzip.compress(text.encode()))
    for path in (tmp_path / "z", tmp_path / "g"):
        assert [(zone.label, zone.file) for zone in read_geozones([path])] == [("A", path)]


KML = '<?xml version="1.0"?><kml><Document/></kml>'
CEILINGS = {"features": [building(0, 0, 9, 9, CEILING=200, APT1_FAAID="ABC")]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (KML, "a KML file.*ED-269 or ED-318"),
        ({"doc.kml": KML, "icon.png": ""}, "a KMZ file.*ED-269 or ED-318"),
        ({"z.shp": "", "z.dbf": ""}, "Shapefile.*ED-269 or ED-318"),
        ("PAR1", "a Parquet file.*ED-269 or ED-318"),
        ("name,lon,lat\nA,1,2\n", "CSV.*ED-269 or ED-318"),
        (json.dumps(CEILINGS), "an FAA UAS Facility Map.*ED-269 or ED-318"),
        (town(), "plain GeoJSON.*ED-269 or ED-318"),
        ({"z.json": "{"}, "not valid JSON.*ED-269 or ED-318"),
        ({"a.geojson": json.dumps(ed318()), "b.json": json.dumps(ed269())}, "2 files.*unpack"),
    ],
)
def test_another_format_is_refused_by_name(tmp_path, content, cause):
    path = tmp_path / "zones"
    packed(path, content) if isinstance(content, dict) else path.write_text(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_geozones([path])
    assert str(refusal.value).startswith(f"{path}: ")
    assert "buildings" not in str(refusal.value)


def hours(day, start, end, **more):
    return {"schedule": [{"day": [day], "startTime": start, "endTime": end, **more}]}


# The flight is on Monday 1 March 2027, from 07:00 to 08:00 UTC.
@pytest.mark.parametrize(
    ("period", "in_force", "note"),
    [
        ({"endDateTime": "2027-03-01T06:59:00Z"}, False, ""),
        ({"endDateTime": "2027-03-01T06:59:00-01:00"}, True, ""),
        ({"startDateTime": "2027-03-01T07:59:00.00Z"}, True, ""),
        ({"startDateTime": "2027-03-01T08:01:00Z"}, False, ""),
        ({"startDateTime": "2027-03-01T21:00:00"}, True, "every time zone"),
        ({"startDateTime": "2027-03-01T23:00:00"}, False, ""),
        ({"endDateTime": "2027-02-28"}, True, "every time zone"),
        ({"endDateTime": "last year"}, True, "cannot be read"),
        ({"startDateTime": "2029-01-01T00:00Z", "endDateTime": "2020-01-01T00:00Z"}, True, "ends"),
        ({"permanent": "YES", "endDateTime": "2020-01-01T00:00:00Z"}, True, ""),
        (hours("MON", "07:20Z", "07:30Z"), True, ""),
        (hours("MON", "06:00:00.00Z", "09:00:00.00Z"), True, ""),
        (hours("TUE", "06:00Z", "09:00Z"), False, ""),
        (hours("ANY", "08:30Z", "06:30Z"), False, ""),
        (hours("ANY", "08:30+01:00", "10:00+01:00"), True, ""),
        (hours("MON", "08:30-01:00", "10:00-01:00"), False, ""),
        (hours("MON", "06:00+01:00", "07:30+01:00"), False, ""),
        (hours("SUN", "22:00Z", "07:30Z"), True, ""),
        (hours("MON", "22:00Z", "07:30Z"), False, ""),
        (hours("SUN", "23:10-08:00", "24:00-08:00"), True, ""),
        (hours("MON", "00:00Z", "24:00Z"), True, ""),
        (hours("MON", "15:00", "16:00"), True, "every time zone"),
        (hours("THU", "15:00", "16:00"), False, ""),
        (hours("Montag", "07:00Z", "09:00Z"), True, "every day"),
        (hours("ANY", None, None, startEvent="SS", endEvent="SR"), True, "daylight"),
        (hours("ANY", "07:40Z", "09:00Z") | {"endDateTime": "2027-03-01T07:30:00Z"}, False, ""),
        ({"dailyPeriod": hours("TUE", "06:00Z", "09:00Z")["schedule"]}, False, ""),
    ],
)
def test_times(closed, period, in_force, note):
    flight = {"start": "2027-03-01T07:00:00Z", "end": "2027-03-01T09:00:00+01:00"}
    for zone in (ed318(limitedApplicability=[period]), ed269(unit="FT", applicability=[period])):
        closures, notes = closed(zone, **flight)
        assert len(closures) == in_force
        assert [note in each for each in notes] == [True] * bool(note)


def test_with_no_time_every_zone_counts_and_a_window_overrides_the_survey(closed):
    zone = ed318(limitedApplicability=[{"endDateTime": "2020-01-01T00:00:00Z"}])
    document = {"metadata": {"validTo": "2021-01-01T00:00:00Z"}, "features": [zone]}
    (_,), (note,) = closed(document)
    assert "only at times" in note
    closures, (note,) = closed(document, start="2027-01-01T00:00:00Z")
    assert (closures, "not valid at the time" in note) == ([], True)
    earlier = datetime.fromisoformat("2019-01-01T00:00:00Z")
    (_,), notes = closed(document, (earlier, earlier), start="2027-01-01T00:00:00Z")
    assert notes == []


def test_an_area_leaves_out_what_is_far_and_says_if_that_is_everything(closed):
    fiji = {"type": "Polygon", "coordinates": [[[179.9, -17], [-179.9, -17], [-179.9, -16]]]}
    zones = [ed318("A"), ed318("F", shape=fiji)]

    def near(*area):
        closures, notes = closed(zones, area=area)
        return [each.zone.identifier for each in closures] + notes

    assert near(99, -1, 101, 1) == ["A"]
    assert near(-179.95, -17, -179.94, -16) == near(179.99, -17, -179.99, -16) == ["F"]
    assert near(10, -17, 11, -16) == ["no geozone of zones.json lies near the route"]
    assert "swapped" in near(-1, 99, 1, 101)[0]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (json.loads(town()), "not geozones"),
        ({"zones": []}, "not geozones"),
        ([ed318(), 7], "zone 2, 'zones.json#2': it has no geometry"),
        (ed318() | {"geometry": None}, "no geometry"),
        (ed318(shape=circle(point(0, 0), None)), "needs a radius"),
        (ed318(shape=circle([0, 89.999], 500)), "pole"),
        (ed318(shape=circle([0, 100], 5)), "longitude, latitude"),
        (ed318(shape={"type": "LineString"}), "'LineString', not a polygon or a circle"),
        (ed269({"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}), "three or more"),
        (ed269({"type": "Polygon", "coordinates": [[[0, 0], [1, None], [1, 1]]]}), "positions"),
        (ed269({"type": "MultiPolygon", "coordinates": []}), "three or more"),
    ],
)
def test_a_zone_that_cannot_be_placed_is_an_error(closed, document, cause):
    with pytest.raises(InputError, match=cause):
        closed(document)


def test_the_published_samples(reference_data):
    zones = read_geozones(sorted((reference_data / "geozones").glob("*.json")))
    closures = closed_airspace(zones, Survey(altitude=80)).closures
    assert [(each.bottom, each.top) for each in closures] == [(0, math.inf)] + [(50, 150)] * 4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "2027-03-01T07:00"}, "offset from UTC"),
        ({"start": "2027-03-01T07:00Z", "end": "2027-03-01T07:30+01:00"}, "before start"),
        ({"geozones": "zones.json"}, "must be a list"),
    ],
)
def test_bad_keys(keys, cause):
    with pytest.raises(InputError, match=cause):
        vary("city", survey={"altitude": 80, **keys})


def test_a_scenario_saved_elsewhere_still_finds_its_geozones(cli):
    Path("town.geojson").write_text(town(building(40, 100, 90, 120, height=9)))
    assert cli(NORTHWARD).code == 0
    keys = dict.fromkeys(("survey.geozones", "place.surveyed.geozones"), ("a.json", "b/c.json"))
    moved = with_paths_from(Path("b"), vary("route.toml", **keys), Path())
    assert moved.survey.geozones == moved.place.surveyed.geozones == ("../a.json", "c.json")
    assert (moved.survey.buildings, moved.format_version) == ("../town.geojson", 2)
