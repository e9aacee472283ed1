import tomllib

import pydantic
import pytest
from hypothesis import given

from tests.strategies import scenarios
from uas_env import InputError, ScenarioWarning, load_scenario, scenario_names
from uas_env.loading import vary

TEXT = """# λ and M
name = "café"
arrival_rate = 0.6
no_fly = [[0, 4]]

[[crossings]]
rate = 0.1
level = 2
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end_reads_the_same(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert load_scenario(tmp_path / "s.toml") == load_scenario(tomllib.loads(TEXT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arival_rate = 0.5", "unknown key 'arival_rate'; did you mean 'arrival_rate'"),
        ("[costs]\nlaterl = 1", "costs: unknown key 'laterl'; did you mean 'lateral'"),
        ("arrival_rate = 1.5", "arrival_rate: must be a number from 0 to 1, not 1.5"),
        ("arrival_rate = nan", "arrival_rate: must be a number from 0 to 1"),
        ("right_bias = 'high'", "right_bias: must be a number from 0 to 1, not 'high'"),
        ("levels = true", "levels: must be a whole number from 1 to 1,000"),
        ("levels = 1001", "levels: must be a whole number from 1 to 1,000"),
        ("capacity = [2, 3]", "capacity: a list must have one value for each of the 10 levels"),
        ("no_fly = [[6, 2]]", "no_fly.0: zone [6, 2] is off the grid; streams run from -5 to 5"),
        ("no_fly = [[1, 2, 3]]", "no_fly.0: must be two whole numbers"),
        ("no_fly = [[0, 1]]", "the source is blocked: its own zone"),
        (
            "side_streams = 1\nno_fly = [[-1, 4], [0, 4], [1, 4]]",
            "dead end by level 4, because of [0, 4]",
        ),
        ("arrival_rate = {rates = [0, 0], period = 5}", "the schedule never deploys"),
        ("crossings = [{rate = 0.1, level = 2, offset = 0}]", "crossings.0.offset: must not be 0"),
        ("crossings = [{level = 2}]", "crossings.0.rate: is required"),
        ("capacity = {by_wind = [2, 3], transitions = [[1, 1], [0, 1]]}", "row 0 must add up to 1"),
        ("segments = [{levels = 2, no_fly = [[0, 9]]}]", "segments.0.no_fly.0: zone [0, 9] is off"),
        ("exit = 'shut'", "exit: must be 'open' or 'destination'"),
        ("format_version = 4\nnew_key = 1", "a later format needs a later uas-env"),
        ("# Nothing was saved.", "has no keys"),
        ("arrival_rate = 0,5", "not valid TOML"),
        ("no_fly = " + "[" * 5_000, "nested"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_file_exits_2_naming_the_file_the_key_and_what_is_allowed(
    cli, tmp_path, text, message
):
    (tmp_path / "bad.toml").write_text(text)
    code, out, err = cli("run bad.toml")
    assert (code, out) == (2, "")
    assert err.startswith("error: bad.toml: ")
    assert message in err
    assert err.count("\n") == 1


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'corridor'"):
        load_scenario("coridor")


def test_it_warns_where_a_crossing_fills_its_zones():
    with pytest.warns(ScenarioWarning, match="capacity 2 does not exceed the 2.2 exogenous"):
        load_scenario("crossing", capacity=2)


def test_it_warns_where_the_grid_is_too_narrow():
    # Three streams take 2 UAS each in 11 slots.
    with pytest.warns(ScenarioWarning, match="0.8 a slot exceeds the 0.545"):
        load_scenario("corridor", side_streams=1)


def test_the_built_ins_load_without_warning_and_are_frozen():
    assert {"corridor", "obstacle", "crossing", "wind", "funnel", "rush-hour", "city"} <= set(
        scenario_names()
    )
    for name in scenario_names():
        with pytest.raises(pydantic.ValidationError, match="frozen"):
            load_scenario(name).levels = 3


@pytest.mark.slow
@given(scenarios(name='a "quoted"\nname'))
def test_a_scenario_survives_being_written_as_toml(scenario):
    assert vary(tomllib.loads(scenario.to_toml())) == scenario
