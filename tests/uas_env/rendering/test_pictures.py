import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from tests.small_skies import PASSING, WIDENING, side_by_side
from training.running.episodes import film
from uas_env import fly_rules, parallel_env
from uas_env.airspace import airspace_of
from uas_env.loading import vary
from uas_env.rendering import drawing, shapes
from uas_env.rendering.heat_map import draw_heat
from uas_env.rendering.scene import Scene
from uas_env.rendering.text import as_text


def moment(scenario, slot):
    return film(scenario, "rules", 0, 1, slot)[0]


def shaded_zones(axes):
    """The colour and opacity of each zone of a heat map, by its middle in metres."""
    return {
        tuple(path.vertices[:4].mean(axis=0).round().tolist()): (to_hex(colour), colour[3])
        for each in axes.collections
        if each.get_zorder() == 0
        for path, colour in zip(each.get_paths(), each.get_facecolor(), strict=True)
    }


def test_a_scene_puts_each_uas_where_it_is_in_its_routes_colour():
    sky = vary(PASSING)
    scene = Scene(Figure().add_subplot(), airspace_of(sky))
    *_, agents, piloted, _, conflicts = scene.moving
    scene.update(moment(sky, 4))
    assert agents.get_offsets().tolist() == [[0, 20]]
    assert piloted.get_offsets().round().tolist() == [[-35, 55]]
    colours = [to_hex(each.get_facecolor()[0]).upper() for each in (agents, piloted)]
    assert colours == list(shapes.ROUTE_COLOURS[:2])
    assert not len(conflicts.get_xydata())
    scene.update(moment(sky, 11))
    assert conflicts.get_xydata().round().tolist() == [[0, 55]] * 2


def test_the_chart_holds_every_grid_and_link():
    assert np.ravel(shapes.bounds(airspace_of(vary(PASSING)))) == pytest.approx(
        [-82.5, -27.5, 137.5, 137.5]
    )
    route = airspace_of(vary(WIDENING))
    assert np.ravel(shapes.bounds(route)) == pytest.approx([-192.5, -27.5, 192.5, 302.5])
    assert [[0, 110], [0, 220], [0, 220]] in [line.points.tolist() for line in shapes.lines(route)]


def test_an_environment_draws_the_routes_in_their_colours():
    env = parallel_env(PASSING, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step({"uas_0": 0})
    changed = env.render()[(env.render() != first).any(axis=2)]
    assert {"#0072b2", "#aa3399"} <= {to_hex(pixel / 255) for pixel in np.unique(changed, axis=0)}


def test_the_text_of_a_sky_is_a_map_with_a_letter_for_each_route():
    def places(slot):
        lines = as_text(sky, moment(sky, slot)).splitlines()
        assert "a=north, B=east (unmitigated)" in lines[-1]
        rows = enumerate(lines[1:-1])
        return {mark: (at, row) for row, line in rows for at, mark in enumerate(line)}

    sky = vary(PASSING)
    early, met = places(4), places(11)
    assert "!" not in early
    (column, row), (north_x, north_y), (east_x, east_y) = met["!"], early["a"], early["B"]
    # Each is 35 m short of the meeting, and a character is 220 m / 77 wide and twice as high.
    assert (north_x, north_y - row, column - east_x, east_y) == (column, 6, 12, row)


def test_the_text_of_a_hundred_routes_fits_a_screen():
    sky = vary(side_by_side(100))
    lines = as_text(sky, moment(sky, 5)).splitlines()
    assert len(lines) < 50
    assert max(map(len, lines)) <= 78


def test_the_text_of_one_grid_marks_the_zone_of_a_conflict():
    scenario = vary("crossing")
    now = next(each for each in film(scenario, "rules", 0, 100) if len(each.conflicts))
    (marked,) = [line for line in as_text(scenario, now).splitlines() if "!" in line]
    assert marked.split()[0] == "2"


def test_the_heat_map_shows_each_value_on_the_level_that_the_table_gives_it():
    result, axes = fly_rules(vary("obstacle", flights=200)), Figure().add_subplot()
    draw_heat(axes, result.scenario, [result.in_service], darkest=4)
    top, right = axes.child_axes
    streams = {at.get_text(): at.get_position()[0] for at in top.get_xticklabels()}
    levels = {at.get_text(): at.get_position()[1] for at in right.get_yticklabels()}
    zones = shaded_zones(axes)
    assert (streams["-2"], levels["1"], levels["exit"]) == (-110, 0, 550)
    for row in result.to_dict()["zones"]:
        _, opacity = zones.get((streams[str(row["stream"])], levels[str(row["level"])]), (None, 0))
        assert 4 * opacity == pytest.approx(row["in_service"])
    assert [level for level in range(1, 11) if (0, levels[str(level)]) not in zones] == [3, 4, 5]


def test_the_heat_map_lays_routes_and_segments_where_they_lie():
    axes = Figure().add_subplot()
    north, east = np.zeros((2, 3)), np.zeros((3, 3))
    north[0, 0], east[2, 0] = 1, 0.5
    draw_heat(axes, vary(PASSING), [north, east], darkest=1)
    assert shaded_zones(axes) == {(-55, 0): ("#0072b2", 1), (55, 110): ("#aa3399", 0.5)}
    axes, values = Figure().add_subplot(), np.zeros((3, 7))
    values[1, 2] = values[2, 6] = 1
    draw_heat(axes, vary(WIDENING), [values], darkest=1)
    assert set(shaded_zones(axes)) == {(-55, 55), (165, 220)}


def test_a_fill_leaves_its_holes_and_is_no_darker_where_polygons_overlap():
    square, figure = np.array([(0, 0), (4, 0), (4, 4), (0, 4)]), Figure((1, 1), dpi=10)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(10, 0))
    axes.set_axis_off()
    polygons = [[square], [square[::-1] + 2], [square + 6, square / 2 + 7]]
    drawing.fill(axes, drawing.outlines_of(polygons), "", fc="#00000080")
    (canvas := FigureCanvasAgg(figure)).draw()
    diagonal = np.asarray(canvas.buffer_rgba())[..., 0].diagonal()
    assert (diagonal == diagonal[0]).tolist() == [True] * 7 + [False, False, True]
