"""`import --routes`: a table of pairs of points becomes a sky."""

from pathlib import Path

import pytest

import training
from tests.towns import building, flag, point, town
from uas_env.loading import vary

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")

AXES = "from_lon,from_lat,to_lon,to_lat"
NORTH, EAST, INTO_WALL = (
    "{},{},{},{}".format(*point(*start), *point(*end))
    for start, end in (((0, 0), (0, 550)), ((-600, -200), (500, -200)), ((0, 0), (0, 215)))
)


@pytest.fixture
def network(cli):
    Path("town.geojson").write_text(town(building(-310, 200, 400, 230, height=120)))

    def call(*lines, more=(), encoding="utf-8"):
        Path("pairs.csv").write_text("\n".join(lines), encoding=encoding)
        return cli("import town.geojson --routes pairs.csv --output sky.toml --overwrite", *more)

    return call


def test_each_route_is_what_importing_it_alone_gives_and_the_sky_flies(cli, network):
    rows = f"name,{AXES},flights_per_hour", f"round,{NORTH},72", f"across,{EAST},288"
    report = network(*rows, more=("--json", "--set=flights=40")).json
    assert [(each["name"], each["routed"]) for each in report["routes"]] == [
        ("round", True),
        ("across", False),
    ]
    sky = vary("sky.toml")
    # There are 1,440 slots in an hour, and both deploy for 200 of them on average.
    assert [(each.arrival_rate, each.flights) for each in sky.each_route] == [(0.05, 10), (0.2, 40)]
    ends = flag("from", 0, 0), flag("to", 0, 550)
    cli("import town.geojson --output round.toml --set arrival_rate=0.05 --set flights=10", *ends)
    assert sky.each_route[0] == vary("round.toml")
    assert training.run(sky).flights == 50


def test_a_table_as_a_spreadsheet_saves_it(network):
    heading = "Origin;Destination;Start Lat;Start Lng;End Lat;End Lng;Notes"
    lon, lat, end_lon, end_lat = EAST.replace(",", ";").replace(".", ",").split(";")
    outcome = network(heading, f"Dépôt;Gare;{lat};{lon};{end_lat};{end_lon};x", encoding="utf-16")
    (route,) = vary("sky.toml").each_route
    assert (route.name, route.levels, route.arrival_rate) == ("Dépôt to Gare", 20, 0.8)
    assert route.description.startswith("From Dépôt to Gare: 1,100 m")
    assert "these columns are not used: Notes" in outcome.err
    assert "Dépôt to Gare" in outcome.out


def test_what_is_assumed_is_said(network):
    err = network(f"{AXES},demand", f"{EAST},0.25").err
    assert "the routes are route-1" in err
    assert "'demand' names no unit, so it is taken as λ" in err
    assert vary("sky.toml").each_route[0].arrival_rate == 0.25
    named = "--origin-column=a,b", "--destination-column=c,d", "--demand-column=e"
    network("name,a,b,c,d,e", f"x,{EAST},6", more=(*named, "--demand-unit=minute"))
    assert vary("sky.toml").each_route[0].arrival_rate == 0.25


def test_every_route_that_fails_is_named_and_no_sky_is_written(network):
    rows = f"name,{AXES}", f"a,{INTO_WALL}", f"b,{EAST}", f"c,{INTO_WALL}"
    code, _, err = network(*rows)
    assert code == 2
    assert "route 'a' (line 2): the destination is inside a building" in err
    assert "route 'c' (line 4): the destination is inside a building" in err
    assert sorted(path.name for path in Path().glob("sky*")) == [
        "sky-blocked-2.png",
        "sky-blocked.png",
    ]
    assert "route 'n' (line 2): no way" in network(rows[0], f"n,{NORTH}", more=["--straight"]).err


@pytest.mark.parametrize(
    ("lines", "more", "cause"),
    [
        (["name,a,b,c,d", f"x,{EAST}"], (), "head them from_lon and from_lat"),
        ([f"name,{AXES}", f"x,{EAST}", f"X,{NORTH}"], (), "lines 2 and 3 both name a route"),
        ([f"name,{AXES}", f"x,{EAST}", f",{NORTH}"], (), "line 3: '' is no name"),
        ([f"name,{AXES}", f"x,{EAST}", "y,100,,100,0"], (), "line 3: '' is not a number"),
        ([f"name,{AXES}", "x,0,100,0.01,100"], (), "line 2: 0,100 has its longitude and latitude"),
        ([f"name,{AXES}", "x,20,0,20,0.01"], (), "route 'x' (line 2): the route is"),
        ([f"name,{AXES}", "x,100,0,100,0"], (), "under one level"),
        ([f"{AXES},demand", f"{EAST},120"], (), "names no unit; pass --demand-unit hour"),
        ([f"{AXES},per_hour", f"{EAST},1500"], (), "from 0.144 to 1440 flights per hour"),
        ([f"{AXES},rate,per_day", f"{EAST},1,1"], (), "choose, as in --demand-column rate"),
        ([AXES], (), "pairs.csv: found no rows"),
        ([AXES, EAST], ["--from=100,0"], "either it, or --from"),
        ([AXES, EAST], ["--set=routes.0.levels=3"], "comes from the route"),
    ],
)
def test_bad_input_names_its_cause(network, lines, more, cause):
    code, _, err = network(*lines, more=more)
    assert (code, cause in err) == (2, True), err
    assert not Path("sky.toml").exists()


def test_a_route_needs_both_its_ends(cli):
    assert "--to" in cli("import town.geojson --from=100,0 --output r.toml").err
