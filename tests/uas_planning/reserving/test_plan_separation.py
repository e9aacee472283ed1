"""Plans at a separation and with a position error: what grows, and what is counted on links."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.collections import LineCollection

from tests.towns import NORTHWARD, building, flag, in_metres, town
from tests.uas_planning.reserving.test_plan_geozones import zone
from tests.uas_planning.reserving.test_plan_skies import SINGLE_FILE, SMALL, plan, sky
from training.running.episodes import film
from uas_env import InputError, fly_rules
from uas_env.loading import vary
from uas_planning.reserving import map as maps

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
GROWTH = 6.07
"""For 2 m of error. Tables put 99% of chi-squared with two degrees of freedom under 9.2103."""
ERROR = {"position_error_metres": 2}
PLAN = "plan route.toml --set flights=20 --seeds 1 --workers 1"
ONE_STREAM = "--set side_streams=0 --set capacity=11"


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(maps, "save_map", lambda _, *rest: drawn.append(maps.draw_map(*rest)))
    return drawn


def exported(folder):
    features = json.loads(Path(folder, "reservation.geojson").read_text())["features"]
    areas = [shapely.Polygon(in_metres(each["geometry"]["coordinates"][0])) for each in features]
    return [each["properties"]["kind"] for each in features], areas


def test_every_area_grows_by_what_holds_the_share_of_offsets(cli, figures):
    Path("town.geojson").write_text(town())
    route = flag("from", 0, 0), flag("via", 0, 400), flag("to", 410, 400)
    cli(f"import town.geojson --output route.toml {ONE_STREAM}", *route)
    words = f"{PLAN} --ground 0 --json --out"
    exact, grown = cli(words, "a").json, cli(words, "b", "--set=position_error_metres=2").json
    assert (exact["growth_metres"], grown["growth_metres"]) == (0, GROWTH)
    offsets = np.random.default_rng(0).normal(0, 2, (2, 100_000))
    assert np.mean(np.hypot(*offsets) <= GROWTH) == pytest.approx(0.99, abs=0.001)
    assert {grown["width_metres"], *(row["width_metres"] for row in grown["levels"])} == {67.14}
    assert (exact["true_places_held_at_least"], grown["true_places_held_at_least"]) == (1, 0.99)

    (kinds, before), (_, after) = exported("a"), exported("b")
    assert set(kinds) == {"level", "link", "approach"}
    volumes = json.loads(Path("b/volumes.json").read_text())
    for old, new, volume in zip(before, after, volumes, strict=True):
        assert new.exterior.is_ccw
        assert new.covers(old.buffer(GROWTH - 0.01))
        assert old.buffer(GROWTH * 1.42).covers(new)
        corners = [(at["lng"], at["lat"]) for at in volume["volume"]["outline_polygon"]["vertices"]]
        assert shapely.Polygon(in_metres(corners)).area == pytest.approx(new.area)


def test_the_map_outlines_the_grown_zones(figures, tmp_path):
    keys = {"side_streams": 1, "levels": 4, "no_fly": [[0, 3]], "flights": 40} | ERROR
    document = plan(SINGLE_FILE | keys, seeds=1, out=tmp_path)
    boxes = [
        shapely.box(55 * low, 55 * (row["level"] - 1), 55 * high, 55 * (row["level"] - 1))
        for row in document["levels"]
        for low, high in row["runs"]
    ]
    half = 27.5 + GROWTH
    whole = shapely.union_all(
        shapely.box(*(shapely.bounds(boxes) + half * np.array([-1, -1, 1, 1])).T)
    )
    lines = [each for each in figures[0].axes[0].collections if isinstance(each, LineCollection)]
    (drawn,) = [shapely.MultiLineString(each.get_segments()) for each in lines if each.zorder == 4]
    assert drawn.length == pytest.approx(whole.length)
    assert whole.boundary.buffer(0.001).covers(drawn)
    assert "reaches into 1 no-fly zones" in document["safety"]["notes"][0]


@pytest.mark.parametrize("kind", ["building", "geozone"])
def test_what_only_the_grown_volumes_touch_is_refused_and_the_advice_works(cli, kind):
    beside = (31, 210, 40, 230)  # Stream 0 ends at 27.5 m.
    # This one is outside a margin of 9 m, but only 4 m from the grown volumes.
    towers = [(-45, 45, -37.5, 65), *[beside] * (kind == "building")]
    Path("town.geojson").write_text(town(*(building(*each, height=99) for each in towers)))
    zones = [zone(beside)] if kind == "geozone" else [zone((900, 0, 950, 50))]
    Path("zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": zones}))
    cli(NORTHWARD, "--geozones=zones.json")
    assert cli(PLAN, "--json").json["safety"]["verdict"] == "clear"
    words = f"{PLAN} --set position_error_metres=2"
    refused = cli(words, "--out=p")
    assert refused.code
    assert not Path("p/plan.json").exists()
    assert kind in refused.err
    assert "import again with a margin of 9 m" in " ".join(refused.err.split())
    cli(NORTHWARD, "--geozones=zones.json", "--margin=9", "--overwrite")
    safety = cli(words, "--json").json["safety"]
    assert safety["verdict"] == "clear"
    assert safety["margin_metres"] == pytest.approx(9 - GROWTH * 2**0.5)
    assert "9 m above them and 0.42 m beside them" in safety["summary"]
    assert not any("no-fly zones, and" in note for note in safety["notes"])


def test_a_geozone_far_from_the_grid_is_found_under_a_large_error(cli):
    Path("town.geojson").write_text(town())
    far = {"type": "FeatureCollection", "features": [zone((2_500, 0, 2_600, 100))]}
    Path("zones.json").write_text(json.dumps(far))
    cli(NORTHWARD, "--geozones=zones.json")
    assert "geozone" in cli(PLAN, "--set=position_error_metres=900").err


@pytest.mark.parametrize(("east", "overlap"), [(67.1, True), (67.2, False)])
def test_routes_meet_where_their_grown_reservations_overlap(east, overlap):
    meetings = plan(sky({}, {"source": [east, 0]}, flights=5, **ERROR), seeds=1)["meetings"]
    assert len(meetings) == overlap


def test_a_limit_on_width_counts_the_growth():
    route = SINGLE_FILE | SMALL | ERROR | {"arrival_rate": 1.0, "separation_metres": 4}
    document = plan(route, max_width=45, seeds=1)  # Three streams of 15 m no longer fit.
    assert document["width_metres"] in (27.14, 42.14)
    assert min(each["width_metres"] for each in document["settings_tried"]) == 27.14
    assert document["scenario"]["separation_metres"] == 4
    with pytest.raises(InputError, match=r"growth for position error, 27\.14 m, not 20"):
        plan(route, max_width=20)
    with pytest.raises(InputError, match="`share` must be below 1"):
        plan(route, share=1)


def test_the_keys_pass_from_import_through_demand_into_the_plan(cli, figures):
    Path("town.geojson").write_text(town())
    times = (f"2027-03-01T08:{minute:02}:00Z" for minute in range(30))
    Path("log.csv").write_text("\n".join(["time", *times]))
    cli(NORTHWARD, "--set=separation_metres=5", "--set=position_error_metres=2")
    cli("demand log.csv --scenario route.toml --output busy.toml")
    printed = " ".join(cli("plan busy.toml --seeds 1 --workers 1 --out p").out.split())
    assert "within 5 m, with a position error of 2 m" in printed
    assert "grown by 6.07 m" in printed
    saved, document = vary("p/scenario.toml"), json.loads(Path("p/plan.json").read_text())
    assert (saved.separation_metres, saved.position_error_metres) == (5, 2)
    keys = ("separation_metres", "same_grid_separation_metres", "position_error_metres")
    assert [document[key] for key in keys] == [5, 5, 2]


LINKED = {"levels": 2, "segments": [{"levels": 4, "link_slots": 60}]}


def test_conflicts_on_links_leave_out_those_on_grids():
    # Route b crosses only the link of route a, and c only its second grid.
    others = {"source": [-220, 250], "bearing": 90}, {"source": [110, 520], "bearing": 270}
    for keys in {}, {"separation_metres": 4}:
        scenario = sky(LINKED, *others, **keys)
        links = plan(scenario)["links"]
        counts = [fly_rules(scenario, seed).routes["b"].between_route_conflicts for seed in (2, 3)]
        assert links["between_route_conflicts"]["mean"] == pytest.approx(np.mean(counts) / 0.18)
        assert links["between_route_conflicts"]["high"] > 0
        assert links["conflicts"] == (links["between_route_conflicts"] if keys else None)


def test_the_share_on_links_is_that_of_the_places_flown():
    route = vary(SINGLE_FILE | LINKED, side_streams=2, capacity=2, arrival_rate=0.8)
    y = np.concatenate([now.positions[:, 1] for now in film(route, "rules", 1, 10_000)])
    assert fly_rules(route, 1).wait > 0
    assert plan(route, seeds=1)["links"]["share_of_flight"]["mean"] == pytest.approx(np.mean(y < 0))
    assert plan(SINGLE_FILE, seeds=1)["links"] is None


def test_a_routes_own_conflicts_on_links_are_counted_or_said_not_to_be(cli):
    # Two UAS a cell apart close to 0.71 cells as they pass a right angle.
    Path("town.geojson").write_text(town())
    route = flag("from", 0, 0), flag("via", 0, 400), flag("to", 410, 400)
    cli(f"import town.geojson --output route.toml {ONE_STREAM} --set arrival_rate=1", *route)
    printed = " ".join(cli(PLAN).out.split())
    assert "not counted" in printed
    assert "within 2 m on one grid, with no position error" in printed
    assert "pass --set separation_metres" in printed
    document = cli(PLAN, "--set=separation_metres=4", "--json").json
    assert document["links"]["conflicts"]["mean"] == 1000 * 19 / 20
    assert document["links"]["between_route_conflicts"] is None
    # At 6 m they are deployed inside the separation, so that only the time shows it.
    measures = cli(PLAN, "--set=separation_metres=6", "--json").json["measures"]
    assert measures["conflicts"]["mean"] == 0
    assert measures["seconds_inside_separation"]["mean"] > 100_000
