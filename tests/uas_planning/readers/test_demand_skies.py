"""One log, split between the routes of a sky."""

from pathlib import Path

import pytest

import training
from tests.towns import point
from uas_env.loading import vary

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")

TRIPS = """time,origin,destination
07:00:00,Depot,Nowhere
07:00:10,depot,CLINIC
07:00:25,Depot,Market
07:01:00,Depot,Clinic
07:02:00,Clinic,Depot
"""


def placed(name, start, end, **keys):
    place = {"source": point(*start), "bearing": 0, "destination": point(*end)}
    return {"name": name, "place": place, **keys}


@pytest.fixture
def split(cli):
    def call(log, *more, routes=None):
        routes = routes or [
            placed("Depot to Clinic", (0, 0), (0, 550), arrival_rate=0.1, flights=7),
            placed(
                "east",
                (300, 0),
                (300, 550),
                description="From Depot to Market: 550 m at an altitude of 80 m.",
            ),
        ]
        Path("sky.toml").write_text(vary({"routes": routes}).to_toml())
        Path("log.csv").write_text(log, encoding="utf-8")
        return cli("demand log.csv --scenario sky.toml --output d.toml --overwrite --json", *more)

    return call


def demands():
    return {route.name: route.arrival_rate for route in vary("d.toml").each_route}


def slots():
    return {name: list(demand.slots) for name, demand in demands().items()}


def test_rows_go_to_the_routes_that_their_ends_name_on_one_clock(split):
    outcome = split(TRIPS)
    assert slots() == {"Depot to Clinic": [4, 24], "east": [10]}
    report = outcome.json
    assert (report["rows"], report["rows_without_route"], report["requests"]) == (3, 2, 3)
    assert [each["expected_flights"] for each in report["routes"]] == [2, 1]
    assert "2 of 5 rows match no route by origin, destination" in outcome.err
    assert "line 2 has 'Depot', 'Nowhere'; 1 run the other way" in outcome.err


def test_the_simulator_keeps_that_clock(split):
    split("time,route\n07:00:00,Depot to Clinic\n08:00:00,east\n")
    sky = vary("d.toml")
    assert training.run(sky).flights == 2
    assert training.run(vary(sky, max_slots=1_400)).flights == 1  # An hour is 1,440 slots.


def test_rows_go_to_the_nearest_route_that_is_near_at_both_ends(split):
    trips = [((100, 0), (140, 550)), ((190, 0), (140, 550)), ((0, 0), (0, 760)), ((0, 0), (0, 740))]
    rows = [
        ",".join(map(str, [10 * at, *point(*start)[::-1], *point(*end)[::-1]]))
        for at, (start, end) in enumerate(trips)
    ]
    log = "\n".join(["seconds,start_lat,start_lng,end_lat,end_lng", *rows, "50,,,,"])
    assert split(log).json["rows_without_route"] == 2
    assert slots() == {"Depot to Clinic": [0, 12], "east": [4]}
    assert split(log, "--within", 220).json["rows_without_route"] == 1
    assert "pass a larger --within" in split(log, "--within", 5).err


def test_counts_share_their_periods_and_one_scale(split):
    log = "time,route,count\n07:00,east,36\n07:00,Depot to Clinic,18\n07:15,other,999\n"
    log += "07:30,Depot to Clinic,72\n"
    assert split(log).json["requests"] == 126
    assert [each.rates for each in demands().values()] == [(0.05, 0, 0.2), (0.1, 0, 0)]
    assert split(log, "--peak", 0.5).json["peak_rate"] == 0.5
    assert [each.rates for each in demands().values()] == [(0.125, 0, 0.5), (0.25, 0, 0)]
    assert "lines 2 and 6 have one time" in split(log + "07:00,east,1\n").err


def test_a_route_without_requests_is_left_out_unless_it_has_a_pilot(split):
    routes = [{"name": "a"}, {"name": "b"}, {"name": "fleet", "pilot": "rules", "source": [900, 0]}]
    err = split("time,route\n07:00:03,a\n", routes=routes).err
    assert list(demands()) == ["a", "fleet"]
    assert demands()["fleet"] == 0.8
    assert "left out of the sky: b" in err
    assert "keep the demand that they had: fleet" in err


def test_a_log_that_names_no_route_is_given_only_to_those_asked_for(split):
    log = "time\n07:00:00\n07:00:05\n"
    refusal = split(log)
    assert refusal.code == 2
    assert '--route "Depot to Clinic"' in refusal.err
    assert not Path("d.toml").exists()
    split(log, "--route", "east")
    assert demands()["east"].slots == (0, 2)
    assert demands()["Depot to Clinic"] == 0.1


def test_the_columns_that_match_most_are_taken_or_those_that_are_named(split):
    log = "time,from_id,from_name,to_id,to_name,a,b\n07:00:01,7,Depot,9,Market,Depot,Clinic\n"
    assert split(log).json["split_by"] == "by from_name, to_name"
    assert list(demands()) == ["east"]
    split(log, "--origin-column", "a", "--destination-column", "b")
    assert list(demands()) == ["Depot to Clinic"]


def test_a_setting_holds_over_the_log(split):
    split(TRIPS, "--set", "routes.east.flights=9")
    assert [route.flights for route in vary("d.toml").each_route] == [2, 9]
    split(TRIPS, "--set", "flights=1")
    assert [route.flights for route in vary("d.toml").each_route] == [1, 1]


@pytest.mark.parametrize(
    ("more", "routes", "cause"),
    [
        ((), [{"name": "x"}, {"name": "y"}], "no row matches a route by origin, destination"),
        ((), [{"name": "depot-clinic"}, {"name": "Depot > Clinic"}], "several routes equally"),
        (("--route", "eats"), None, "did you mean 'east'"),
        (("--origin-column", "origin"), None, "pass both --origin-column and"),
        (("--route", "east", "--within", 5), None, "nothing to split"),
        (("--within", "nan"), None, "--within must be"),
        (("--scenario", "corridor", "--route", "east"), None, "corridor is no sky"),
    ],
)
def test_bad_input_names_its_cause(split, more, routes, cause):
    code, _, err = split(TRIPS, *more, routes=routes)
    assert (code, cause in err) == (2, True), err
    assert not Path("d.toml").exists()
