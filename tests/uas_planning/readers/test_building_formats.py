import gzip
import json
import os
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

from tests.towns import NORTHWARD, building, point, ring, town
from uas_env import InputError
from uas_env.loading import vary
from uas_env.scenarios.survey import Survey
from uas_planning.readers import json_files
from uas_planning.readers.maps import gdal, layers, parquet, staging
from uas_planning.readers.maps.buildings import read_buildings
from uas_planning.readers.maps.earth import Frame

UTM = "EPSG:32647"
SHEDS = [(x, y, x + 5, y + 5) for x in (-3_000, 3_000) for y in (-3_000, 3_000)]
BOXES, HEIGHTS = [(40, 100, 90, 120), *SHEDS], [90.5, 3, 3, 3, 3]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, area=None, **survey):
    return read_buildings(Path(name), Survey(altitude=80, **survey), area)


def shapes_of(boxes, crs="EPSG:4326"):
    shapes = np.array([each and shapely.Polygon(ring(*each)) for each in boxes])
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    return shapely.transform(shapes, lambda corners: np.column_stack(project(*corners.T)))


def write(name, boxes=BOXES, columns=None, crs="EPSG:4326", **options):
    columns, shapes = columns or {"height": HEIGHTS}, shapes_of(boxes, crs)
    if name.endswith("parquet"):
        return write_parquet(name, shapes, columns, crs, **options)
    values = [np.array(each, object if type(each[0]) is str else None) for each in columns.values()]
    pyogrio.raw.write(
        name,
        shapely.to_wkb(shapes),
        values,
        list(columns),
        crs=crs,
        geometry_type="Polygon",
        **options,
    )
    return name


def write_parquet(name, shapes, columns, crs, boxed=True, **described):
    sides = ("xmin", "ymin", "xmax", "ymax")
    table = {"geometry": shapely.to_wkb(shapes).tolist(), **columns}
    if boxed:
        table["bbox"] = [dict(zip(sides, each, strict=True)) for each in shapely.bounds(shapes)]
        described["covering"] = {"bbox": {side: ["bbox", side] for side in sides}}
    if crs != "EPSG:4326":
        described["crs"] = pyproj.CRS(crs).to_json_dict()
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"} | described}}
    table = pa.table(table).replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(table, name, row_group_size=170)
    return name


def zipped(*patterns):
    with zipfile.ZipFile("town.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (file for pattern in patterns for file in Path().glob(pattern)):
            archive.write(file, f"data/{file.name}")
            archive.writestr(f"__MACOSX/data/._{file.name}", "")
        archive.writestr("README.txt", "")
    return "town.zip"


def gzipped(name):
    Path("town.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    return "town.gz"


def sql(name, script):
    with closing(sqlite3.connect(name)) as database:
        database.executescript(script)


def assert_is_the_town(buildings):
    tower = buildings.heights.argmax()
    assert sorted(buildings.heights) == sorted(HEIGHTS)
    outline = shapely.Polygon(buildings.polygons[tower][0][0])
    assert shapely.hausdorff_distance(outline, shapely.Polygon(ring(*BOXES[0]))) < 1e-7


@pytest.mark.parametrize("crs", ["EPSG:4326", UTM, "EPSG:3857"])
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson", "geojsonl", "parquet"])
def test_every_format_gives_the_same_town_packed_or_not(suffix, crs):
    name = write(f"a.{suffix}", crs=crs)
    for each in (name, zipped("a.*"), *([gzipped(name)] if suffix != "shp" else [])):
        assert_is_the_town(buildings := read(each))
        assert buildings.doubts == []


def test_import_closes_the_same_zones_from_a_geopackage_whatever_it_is_called(cli):
    Path(write("a.gpkg", crs=UTM)).rename("it's 100%!.zip")
    words = NORTHWARD.replace(" town.geojson", "")
    assert cli(words, "--json", "it's 100%!.zip").json["buildings"] == 5
    assert set(vary("route.toml").no_fly) == {(1, 3), (2, 3)}


def test_import_asks_for_the_flag_that_settles_a_layer_or_a_system(cli):
    write("a.gpkg", SHEDS, {"height": [3] * 4}, layer="sheds")
    write("a.gpkg", layer="towers")
    write("a.shp", crs=UTM)
    Path("a.prj").unlink()
    words = NORTHWARD.replace(" town.geojson", "") + " --overwrite"
    for name, flag, value in (("a.gpkg", "--layer", "towers"), ("a.shp", "--crs", UTM)):
        assert flag in cli(words, name).err
        assert cli(words, name, flag, value).code == 0
        route = vary("route.toml")
        assert (getattr(route.survey, flag[2:]), set(route.no_fly)) == (value, {(1, 3), (2, 3)})


def test_import_reads_only_the_ground_that_a_search_could_cover(cli, monkeypatch):
    monkeypatch.setattr(layers, "SAMPLE", 5)
    rim = [(x, y, x + 5, y + 5) for x in (-20_000, 20_000) for y in (-20_000, 20_000)]
    row = [(x, 0, x + 5, 5) for x in (1_900, *range(4_000, 10_000, 500))]
    write("a.gpkg", [BOXES[0], *rim, *row], {"height": [90] + [3] * 17})
    report = cli(NORTHWARD.replace(" town.geojson", ""), "--json", "a.gpkg").json
    assert (report["buildings"], report["no_fly_zones"]) == (6, 2)
    assert report["segments"][0]["zones_beyond_data"] == []


@pytest.mark.parametrize(("before", "after"), [("", "\r\n"), ("\x1e", "\n"), ("", "\n\n")])
def test_geojson_lines(before, after):
    features = json.loads(town(building(*BOXES[0], height=90.5)))["features"]
    text = "".join(before + json.dumps(each) + after for each in features)
    Path("a").write_bytes(text.encode())
    assert_is_the_town(read("a"))
    Path("a").write_bytes(text.encode()[:-9])
    with pytest.raises(InputError, match=r"^town\.gz: not valid JSON: .* line [59]"):
        read(gzipped("a"))


def test_a_system_in_feet_with_a_known_point():
    """New York's state plane has its origin at 74° W, 40° 10' N, 300 km east of x = 0."""
    x = 300_000 * 3937 / 1200
    geometry = {"type": "Polygon", "coordinates": [[[x, 0], [x + 9, 0], [x, 9], [x, 0]]]}
    Path("a").write_text(json.dumps(building(*BOXES[0], height=9) | {"geometry": geometry}))
    assert read("a", crs="EPSG:2263").corners[0] == pytest.approx([-74, 40 + 1 / 6], abs=2e-5)


def test_a_datum_that_is_converted_only_roughly_is_warned_of():
    geometry = shapely.geometry.mapping(shapely.box(139.7, 35.7, 139.701, 35.701))
    Path("a").write_text(json.dumps(building(*BOXES[0], height=9) | {"geometry": geometry}))
    tokyo = read("a", crs="EPSG:4301")
    # Around Tokyo the old datum is off by about 12 seconds of arc each way.
    assert tokyo.corners.min(axis=0) == pytest.approx([139.6968, 35.7032], abs=2e-4)
    assert "may misplace buildings by" in tokyo.doubts[0]
    assert "hundreds of metres" in read("a", crs="+proj=longlat +ellps=bessel").doubts[0]


def test_a_file_with_no_system_asks_for_one():
    write("a.shp", crs=UTM)
    Path("a.prj").unlink()
    write("a.gpkg", crs=UTM)
    sql(
        "a.gpkg", "UPDATE gpkg_geometry_columns SET srs_id = 0; UPDATE gpkg_contents SET srs_id = 0"
    )
    write_parquet("a.parquet", shapes_of(BOXES, UTM), {"height": HEIGHTS}, "EPSG:4326")
    for name in ("a.shp", "a.gpkg", "a.parquet"):
        with pytest.raises(InputError, match="`crs="):
            read(name)
        assert_is_the_town(read(name, crs=UTM))
    assert_is_the_town(read("a.shp", crs="+proj=utm +zone=47 +datum=WGS84"))


def test_several_layers_ask_for_one():
    for name, boxes, heights in (("Houses", BOXES, HEIGHTS), ("parks", SHEDS, [1] * 4)):
        write("a.gpkg", boxes, {"height": heights}, layer=name)
        write(f"{name}.shp", boxes, {"height": heights})
    for make in (lambda: "a.gpkg", lambda: zipped("a.gpkg"), lambda: zipped("Houses.*", "parks.*")):
        with pytest.raises(InputError, match="2 layers, so pass `layer`: one of Houses, parks"):
            read(make())
        with pytest.raises(InputError, match="did you mean 'parks'"):
            read(make(), layer="park")
        assert_is_the_town(read(make(), layer="houses"))


def test_text_in_a_geopackages_column_of_numbers_keeps_its_unit():
    write("a.gpkg", columns={"height": [1, 2, 3, 4, 5]}, SPATIAL_INDEX="NO")
    for fid, value in ((1, "'100 ft'"), (2, 17.5), (3, "'tall'"), (4, "NULL")):
        sql("a.gpkg", f"UPDATE a SET height = {value} WHERE fid = {fid}")
    buildings = read("a.gpkg")
    assert buildings.heights == pytest.approx([30.48, 17.5, np.nan, np.nan, 5], nan_ok=True)
    assert buildings.counts["unreadable_heights"] == 1


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("a.gpkg", {"other_tags": ['"name"=>"a \\"b\\"","height"=>"100 ft"']}),
        ("a.fgb", {"tags": ['{"Height": 30.48}']}),
        ("a.parquet", {"tags": pa.array([[("height", "30.48")]], pa.map_(pa.utf8(), pa.utf8()))}),
        ("a.parquet", {"height": [Decimal("30.48")]}),
        ("a.parquet", {"height": [None], "num_floors": [8], "roof_height": [2.48]}),
        ("a.geojson", {"height": [30.48], "HEIGHT ": [""]}),
    ],
)
def test_a_height_is_found_wherever_an_export_puts_it(name, columns):
    assert read(write(name, BOXES[:1], columns)).heights == pytest.approx([30.48])


def test_names_that_a_shapefile_cut_short_are_read_with_a_warning():
    write("a.shp", BOXES[:2], {"building_l": [np.nan, 4], "render_hei": [50, np.nan]})
    buildings = read("a.shp")
    assert buildings.heights.tolist() == [50, 14]
    assert "'building_l' is taken as 'building:levels'" in buildings.doubts[0]
    assert read("a.shp", height_property="render_height").heights[0] == 50


@pytest.mark.parametrize("stated", ["1252", "UTF-8", None])
def test_a_shapefile_in_a_legacy_encoding_and_in_capitals(stated):
    write("a.shp", BOXES[:1], {"Höhe": ["90 m"]}, encoding="cp1252")
    Path("a.cpg").write_text(stated) if stated else Path("a.cpg").unlink()
    for part in list(Path().glob("a.*")):
        part.rename(part.name.upper())
    assert read("A.SHP", height_property="höhe").heights.tolist() == [90]


@pytest.mark.parametrize("part", ["a.shp", "a.shx", "a.dbf", "a.fgb", "a.gpkg", "a.parquet"])
def test_a_file_that_was_cut_short_is_refused(part):
    name = write(part.replace("shx", "shp").replace("dbf", "shp"))
    Path(part).write_bytes(Path(part).read_bytes()[: -5_000 if "gpkg" in part else -30])
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        read(name)


def test_a_geopackage_with_a_stale_count_or_unsaved_changes_is_refused():
    sql(write("a.gpkg"), "UPDATE gpkg_ogr_contents SET feature_count = 4")
    with pytest.raises(InputError, match="4 features, but has 5"):
        read("a.gpkg")
    Path(write("b.gpkg") + "-wal").write_text("changes")
    with pytest.raises(InputError, match="close it"):
        read("b.gpkg")


def test_a_tall_feature_whose_geometry_is_lost_is_warned_of():
    sql(write("a.gpkg", SPATIAL_INDEX="NO"), "UPDATE a SET geom = x'4750' WHERE fid = 1")
    buildings = read("a.gpkg")
    assert buildings.counts["not_polygons"] == 1
    assert "1 features reach the layer, but have no geometry" in buildings.doubts[-1]


def test_parquet_says_what_it_needs(monkeypatch):
    with pytest.raises(InputError, match="GeoArrow"):
        read(write("a.parquet", encoding="polygon"))
    pq.write_table(pa.table({"height": [1]}), "b.parquet")
    with pytest.raises(InputError, match="not GeoParquet"):
        read("b.parquet")
    monkeypatch.delitem(sys.modules, parquet.__name__)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read("a.parquet")


def test_an_archive_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(staging, "MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(json_files, "MAX_FILE_BYTES", 2**19)
    for name in (write("a.gpkg"), write("a.shp").replace("shp", "dbf")):
        os.truncate(name, 2**20 + 1)
    Path("b.json").write_text(town() + " " * 2**19)
    for pack, what, limit in (
        (gzipped, "a.gpkg", "1"),
        (zipped, "a.[sd]*", "1"),
        (gzipped, "b.json", "0.5"),
        (zipped, "b.json", "0.5"),
    ):
        with pytest.raises(InputError, match=f"unpacked, it is larger than the limit of {limit} M"):
            read(pack(what))


def scattered():
    """Six hundred houses on a disc, and a wall that reaches into the middle from far outside it."""
    lots = np.random.default_rng(1)
    centres = 3_000 * np.sqrt(lots.random(600)) * np.exp(2j * np.pi * lots.random(600))
    houses = [(each.real, each.imag, each.real + 30, each.imag + 20) for each in centres]
    return [*houses, (-2_500, 0, -495, 5)]


MIDDLE = (*point(-500, -500), *point(500, 500))


@pytest.fixture
def _large(monkeypatch):
    """Makes a few hundred buildings a file that is read in parts."""
    monkeypatch.setattr(layers, "SAMPLE", 60)
    monkeypatch.setattr(gdal, "_SCANNED_AT_ONCE", 250)
    monkeypatch.setattr(gdal, "_READ_AT_ONCE", 250)
    monkeypatch.setattr(parquet, "_ROWS_AT_ONCE", 100)


@pytest.mark.usefixtures("_large")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.gpkg", {"crs": UTM}),
        ("a.shp", {}),
        ("a.fgb", {}),
        ("a.fgb", {"SPATIAL_INDEX": "NO"}),
        ("a.parquet", {}),
        ("a.parquet", {"boxed": False, "crs": UTM}),
    ],
)
def test_an_area_has_all_its_buildings_and_the_rim_of_the_whole_file(name, options):
    boxes = scattered()
    heights = 5 + np.arange(len(boxes)) / 32
    write(name, boxes, {"height": heights}, **options)
    part, whole = read(name, MIDDLE), read(name)
    inside = shapely.intersects(shapely.box(*np.array(boxes).T), shapely.box(-500, -500, 500, 500))
    assert inside[-1]
    assert set(heights[inside]) <= set(part.heights)
    assert len(part.heights) < inside.sum() + 45 < len(whole.heights) / 5
    hulls = [shapely.multipoints(each.corners).convex_hull for each in (part, whole)]
    assert hulls[0].equals(hulls[1])
    assert part.surveyed(Frame(point(0, 0))).bounds == pytest.approx(
        (-500, -500, 500, 500), abs=0.1
    )
    far = read(name, (10, 10, 11, 11))
    assert shapely.multipoints(far.corners).convex_hull.equals(hulls[1])


@pytest.mark.usefixtures("_large")
@pytest.mark.parametrize("name", ["a.gpkg", "a.parquet"])
def test_the_unit_is_judged_on_the_whole_file(name):
    boxes = scattered()
    out = np.abs(np.array(boxes)[:, :2]).max(axis=1)
    towers = np.where(out < 600, 150.0, 10)
    assert read(write(name, boxes, {"height": towers}), MIDDLE).doubts == []
    assert "may be feet" in read(write(name, boxes, {"height": 160 - towers}), MIDDLE).doubts[0]
    unknown_here = read(write(name, boxes, {"height": 9.0 * (abs(out - 1_500) < 500)}), MIDDLE)
    assert np.isnan(unknown_here.heights).all()
    towers[np.abs(out - 1_500).argmin()] = 1_250
    for heights in (towers, [f"{each:g}" for each in towers]):
        with pytest.raises(InputError, match="look like feet: one is 1,250"):
            read(write(name, boxes, {"height": heights}), MIDDLE)


@pytest.mark.usefixtures("_large")
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_features_without_geometry_are_counted_in_any_area(name):
    write(name, [None, *scattered()], {"height": [99] + [9] * 601}, crs=UTM)
    buildings = read(name, MIDDLE)
    assert (buildings.counts["not_polygons"], "no geometry" in buildings.doubts[0]) == (1, True)


@pytest.mark.usefixtures("_large")
def test_deleted_rows_of_a_shapefile_shift_no_heights():
    boxes = scattered()
    write("a.shp", boxes, {"height": 5 + np.arange(len(boxes)) / 32})
    before, table = read("a.shp", MIDDLE), bytearray(Path("a.dbf").read_bytes())
    header, row = np.frombuffer(table[8:12], "<u2").tolist()
    unused = [at for at in range(601) if 5 + at / 32 not in before.heights]
    for at in unused[::50]:
        table[header + at * row] = ord("*")
    Path("a.dbf").write_bytes(table)
    assert read("a.shp", MIDDLE).heights.tolist() == before.heights.tolist()
    assert len(read("a.shp").heights) == 601 - len(unused[::50])


def test_too_many_features_are_refused(monkeypatch):
    monkeypatch.setattr(layers, "MAX_FEATURES", 4)
    with pytest.raises(InputError, match="more than the limit of 4"):
        read(write("a.gpkg"))


@pytest.fixture
def server():
    """A loopback address that records what is asked of it."""

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            mock.asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Recorder) as mock:
        mock.asked, mock.url = [], f"http://127.0.0.1:{mock.server_port}"
        threading.Thread(target=mock.serve_forever, args=(0.01,)).start()
        yield mock
        mock.shutdown()


def test_nothing_that_a_file_refers_to_is_opened(server):
    other = Path(write("other.gpkg")).absolute()
    for source in (other, f"/vsicurl/{server.url}/a.gpkg"):
        vrt = (
            f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource>'
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
        for start, cause in (("", "VRT"), ("fgb\x03fgb\x01", "FlatGeobuf")):
            Path("a.fgb").write_text(start + vrt)
            for name in ("a.fgb", zipped("a.fgb")):
                with pytest.raises(InputError, match=cause):
                    read(name)
    with pytest.raises(InputError, match="cannot be read"):
        read(f"/vsicurl/{server.url}/a.gpkg")
    link = {"type": "link", "properties": {"href": f"{server.url}/crs", "type": "proj4"}}
    Path("a.json").write_text(json.dumps(json.loads(town()) | {"crs": link}))
    assert "links are not followed" in read("a.json").doubts[0]
    assert server.asked == []


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (
            "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ('table', 'b', 'b', 0, "
            "'CREATE VIRTUAL TABLE b USING VirtualOGR(''other.gpkg'')')",
            "'b' is virtual",
        ),
        ("ALTER TABLE a RENAME TO b; CREATE VIEW a AS SELECT * FROM b", "'a' is a view"),
        ("UPDATE gpkg_spatial_ref_sys SET definition = '+init=./other:1'", "another file"),
    ],
)
def test_a_geopackage_that_could_reach_further_is_refused(script, cause):
    sql(write("a.gpkg", SPATIAL_INDEX="NO"), script)
    with pytest.raises(InputError, match=cause):
        read("a.gpkg")


@pytest.mark.slow
def test_a_system_that_names_a_grid_is_refused_and_none_is_fetched(server):
    write("a.shp")
    Path("a.prj").write_text(f"+proj=longlat +ellps=bessel +nadgrids={server.url}/grid.tif")
    with pytest.raises(InputError, match="refers to another file"):
        read("a.shp")
    # The best conversion of the British grid needs a file that PROJ offers to download.
    geometry = shapely.geometry.mapping(shapely.box(530_000, 180_000, 530_010, 180_010))
    Path("a").write_text(json.dumps(building(*BOXES[0], height=9) | {"geometry": geometry}))
    program = (
        "from uas_planning.readers.maps.buildings import *;"
        "print(*read_buildings(Path('a'), Survey(altitude=80, crs='EPSG:27700')).corners[0])"
    )
    online = {
        "PROJ_NETWORK": "ON",
        "PROJ_NETWORK_ENDPOINT": server.url,
        "PROJ_USER_WRITABLE_DIRECTORY": str(Path.cwd()),
        "PYTHONPATH": str(Path(__file__).parents[3]),
        "no_proxy": "127.0.0.1",
    }
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | online, capture_output=True
    )
    assert server.asked == []
    assert list(map(float, done.stdout.split())) == pytest.approx([-0.128, 51.504], abs=1e-3)


@pytest.mark.usefixtures("_large")
def test_the_sample_is_not_in_step_with_a_city_made_from_random_numbers():
    towers = np.random.default_rng(0).random(601) < 0.1
    name = write("a.gpkg", scattered(), {"height": np.where(towers, 150, 10)})
    assert read(name, MIDDLE).doubts == []
