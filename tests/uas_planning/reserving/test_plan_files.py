"""A plan's volumes keep to F3548's limits, and its map shows its subject."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from uas_standards.astm.f3548.v21 import constants

import uas_planning
from tests.towns import EAST, NORTH, building, flag, town
from uas_env.loading import vary
from uas_env.rendering import shapes
from uas_planning.readers.maps.earth import EARTH
from uas_planning.reserving import f3548
from uas_planning.reserving import map as maps
from uas_planning.reserving.volumes import ReservedArea, as_geojson

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
NOW = datetime(2027, 3, 1, tzinfo=UTC)


@pytest.fixture
def drawn(monkeypatch):
    """The figures of the plans that a test makes."""
    figures = []
    monkeypatch.setattr(maps, "save_map", lambda _, *rest: figures.append(maps.draw_map(*rest)))
    return figures


def test_the_limits_are_the_standards():
    assert constants.OiMaxVertices == f3548.MAX_VERTICES
    assert timedelta(days=constants.OiMaxPlanHorizonDays) == f3548.HORIZON


@pytest.mark.parametrize(
    ("first_day", "last_day", "note"),
    [
        (0, 30, None),
        (-5, 29, None),
        (40, 41, "they are within it from 2027-03-12T00:00:00Z"),
        (1, 32, "last longer than F3548's planning horizon of 30 days"),
        (-2, -1, "takes none that are past"),
    ],
)
def test_times_outside_the_horizon_are_pointed_out(first_day, last_day, note):
    start, end = (NOW + timedelta(days=each) for each in (first_day, last_day))
    account = f3548.account_of([("a", [4])], start, end, NOW)
    assert account["within_limits"] == (note is None)
    assert [note in each for each in account["notes"]] == [True] * bool(note)


def test_too_many_vertices_are_divided_among_intents():
    account = f3548.account_of([("a", [4] * 2_500), ("b", [4] * 2_501)], NOW, NOW, NOW)
    assert [tuple(each.values()) for each in account["intents"]] == [
        ("a", 0, 2_499, 10_000),
        ("b", 2_500, 4_999, 10_000),
        ("b", 5_000, 5_000, 4),
    ]
    (note,) = account["notes"]
    assert "'b' have 10,004 vertices" in note
    assert not account["within_limits"]


def test_volumes_over_the_limit_are_merged_and_cover_the_same_ground(cli, monkeypatch, drawn):
    Path("town.geojson").write_text(town(building(-10, 540, 10, 560, height=99)))
    cli("import town.geojson --output r.toml", flag("from", 0, 0), flag("to", 0, 1_650))

    def exported(limit):
        monkeypatch.setattr(f3548, "MAX_VERTICES", limit)
        words = "plan r.toml --set flights=60 --set capacity=22 --seeds 1 --workers 1 --ground 0"
        document = cli(words, "--out", limit, "--json").json
        volumes = json.loads(Path(f"{limit}/volumes.json").read_text())
        assert document["safety"]["volumes"] == len(volumes)
        outlines = [each["volume"]["outline_polygon"]["vertices"] for each in volumes]
        metres = [[((at["lng"] - 100) * EAST, at["lat"] * NORTH) for at in v] for v in outlines]
        return document["f3548"], sum(map(len, metres)), shapely.union_all(shapely.polygons(metres))

    (_, many, ground), (account, few, merged) = exported(10_000), exported(100)
    assert few <= 100 < many
    assert (account["within_limits"], account["intents"][0]["vertices"]) == (True, few)
    assert merged.symmetric_difference(ground).area < 5


@pytest.mark.slow
def test_the_command_warns_of_volumes_beyond_the_horizon(cli):
    words = "plan city --set flights=20 --seeds 1 --workers 1 --ground 0"
    assert "horizon" not in cli(words).out
    assert "warning: the volumes end beyond" in cli(words, "--start=8000-01-01T00:00:00Z").out
    assert "must be in the years" in cli(words, "--start=9999-12-31T23:59:00Z").err


def test_a_long_edge_in_geojson_follows_the_geodesic():
    corners = np.array([[0, 60], [0.1, 60], [0.1, 60.001], [0, 60.001]])
    outline = shapely.geometry.shape(
        as_geojson([ReservedArea(corners)], None)["features"][0]["geometry"]
    )
    # Half way along these 5.6 km, the geodesic is 1.05 m north of the parallel.
    (middle,) = EARTH.npts(0, 60, 0.1, 60, 1)
    assert outline.exterior.distance(shapely.Point(middle)) * NORTH < 0.03


def test_progress_counts_on_to_the_last_file(tmp_path, drawn):
    calls = []
    uas_planning.plan(
        vary("corridor", look_ahead=1, flights=10),
        ["rules", "cautious"],
        max_width=900,
        seeds=1,
        workers=1,
        out=tmp_path,
        on_progress=lambda *call: calls.append((*call, (tmp_path / "plan.json").exists())),
    )
    total = len(calls)
    assert calls == [(done, total, done == total) for done in range(1, total + 1)]


def labels(figure):
    return [each.get_text() for each in figure.legends[0].get_texts()]


def test_the_map_fits_the_traffic_and_marks_the_routes_points(cli, drawn):
    Path("town.geojson").write_text(town())
    route = flag("from", 0, 0), flag("via", 0, 1_500), flag("to", 1_500, 1_500)
    cli("import town.geojson --output r.toml --set side_streams=20 --set capacity=22", *route)
    cli("plan r.toml --set flights=20 --seeds 1 --workers 1 --out p")
    axes = drawn[0].axes[0]
    # The grids reach 1,127 m to each side, but only their middle stream is flown.
    assert axes.get_xlim() == pytest.approx((-110, 1_610), abs=30)
    assert axes.get_ylim() == pytest.approx((-110, 1_610), abs=30)
    assert labels(drawn[0])[-3:] == ["source", "waypoint", "destination"]
    places = np.vstack([each.get_offsets() for each in axes.collections[-3:]])
    assert np.allclose(places, [(0, 0), (0, 1_500), (1_500, 1_500)], atol=0.1)


def test_a_long_route_is_cut_into_strips(tmp_path, drawn):
    long = vary("corridor", levels=400, side_streams=0, capacity=22, flights=5)
    uas_planning.plan(long, seeds=1, workers=1, out=tmp_path)
    spans = np.array([axes.get_xlim() for axes in drawn[0].axes[:-1]])
    assert len(spans) > 4
    assert spans[1:, 0] == pytest.approx(spans[:-1, 1])
    assert (spans[0, 0], spans[-1, 1]) == pytest.approx((-110, 22_110), abs=1)


@pytest.mark.slow
def test_each_policy_has_a_panel_of_the_same_ground_and_each_route_a_colour(tmp_path, drawn):
    sky = vary("junction", flights=40, **{"routes.east.name": "$x_"})
    uas_planning.plan(sky, ["rules", "cautious"], seeds=1, workers=1, out=tmp_path)
    (figure,) = drawn
    figure.savefig(tmp_path / "map.png", dpi=20)
    one, other, _ = figure.axes
    assert (one.axis(), one.get_title()[:6], other.get_title()[:9]) == (
        other.axis(),
        "rules:",
        "cautious:",
    )
    assert labels(figure)[:2] == ["reserved: north", r"reserved: \$x_"]
    (outlines,) = [each for each in one.collections if hasattr(each, "get_segments")]
    assert set(map(to_hex, outlines.get_colors())) == {to_hex(shapes.colour_of(n)) for n in (0, 1)}
