import csv
import json
import subprocess
import sys
from itertools import groupby, pairwise

import pytest
from PIL import Image

import uas_env


def test_json_is_one_document_with_the_fixed_keys(cli):
    run = cli("run crossing --seed 3 --set capacity=5 --set exit=destination --json").json
    expected = uas_env.fly_rules(
        uas_env.load_scenario("crossing", capacity=5, exit="destination"), 3
    )
    assert [
        run[key] for key in ("flights", "delay", "diagonal", "offset", "cost", "forced_entries")
    ] == [
        1200,
        expected.delay,
        expected.diagonal,
        expected.offset,
        expected.cost,
        expected.forced_entries,
    ]
    assert run["conflicts"] == {
        "internal": expected.internal_conflicts,
        "exogenous": expected.exogenous_conflicts,
        "between_routes": 0,
    }
    assert {"stream", "level", "congested", "in_service", "in_queue", "overflow"} <= set(
        run["zones"][0]
    )
    assert (len(run["zones"]), len(run["spread"]), len(run["estimate"]["zones"])) == (55, 5, 55)


def test_the_table_shows_the_estimate_and_what_it_assumed(cli):
    out = cli("run wind --set flights=60 --set", 'name="[bold]x"').out
    assert "[bold]x under rules" in out
    assert "wind varies M" in out
    assert "too short for a steady state" in out


@pytest.mark.slow
def test_out_writes_a_result_that_can_be_read_and_flown_again(cli, tmp_path):
    printed = cli("run obstacle --set flights=60 --seed 2 --frames 12 --out r --json").json
    assert json.loads((tmp_path / "r/result.json").read_text()) == printed
    assert (printed["seed"], printed["version"]) == (2, uas_env.__version__)
    assert uas_env.load_result("r/result.json").to_dict().items() <= printed.items()
    assert cli("run r/scenario.toml --seed 2 --json").json == printed
    assert len((tmp_path / "r/zones.csv").read_text().splitlines()) == 111
    with Image.open("r/flight.gif") as animation, Image.open("r/spread.png") as heat_map:
        assert (animation.n_frames, heat_map.format) == (12, "PNG")


@pytest.mark.slow
def test_an_earlier_result_is_replaced_only_when_asked(cli, tmp_path):
    command = "run --set flights=5 --frames 1 --out r"
    cli(command, "--trajectories")
    before = {file.name: file.read_bytes() for file in (tmp_path / "r").iterdir()}
    assert cli(command, "--seed", 1).code == 2
    assert {file.name: file.read_bytes() for file in (tmp_path / "r").iterdir()} == before
    assert cli(command, "--seed", 1, "--overwrite").code == 0
    assert uas_env.load_result("r/result.json").seed == 1
    assert not (tmp_path / "r/trajectories.csv").exists()


@pytest.mark.slow
def test_trajectories_run_cell_by_cell_from_the_source_to_the_exit(cli, tmp_path):
    cli(
        "run --set flights=40 --set arrival_rate=0.1 --set levels=2",
        "--frames=1",
        "--out=r",
        "--trajectories",
    )
    heading, *text = csv.reader((tmp_path / "r/trajectories.csv").read_text().splitlines())
    assert heading[:5] == ["segment", "slot", "flight", "x", "y"]
    assert heading[5:] == ["route", "east_metres", "north_metres", "action", "had_choice"]
    assert all(float(row[7]) == 5 * int(row[4]) for row in text)
    rows = [list(map(int, row[:5])) for row in text]
    flights = [
        list(own) for _, own in groupby(sorted(rows, key=lambda row: row[2]), lambda row: row[2])
    ]
    assert len(flights) == 40
    for flight in flights:
        assert (flight[0][3:], flight[-1][4]) == ([0, 0], 22)
        for (_, slot, _, x, y), (_, next_slot, _, next_x, next_y) in pairwise(flight):
            assert (next_slot - slot, max(abs(next_x - x), next_y - y)) == (1, 1)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run absent.toml", "absent.toml: cannot be read"),
        ("run --set capacity", "expected KEY=VALUE"),
        ("run --set capacty=3", "did you mean 'capacity'"),
        ("run --set arrival_rate=0", "never deploys"),
        ("run --seed -1", "a seed must be"),
        ("run --policy nobody", "policy 'nobody'"),
        ("estimate --method guess", "unknown method 'guess'"),
        ("evaluate", "at least one scenario"),
        ("evaluate corridor --sweep capacity=2,99", "capacity: must be"),
        ("evaluate corridor --seeds 0", "seeds must be"),
        ("plan --share 99", "such as 0.99"),
        ("plan corridor --ground 3", "no place on the Earth"),
        ("plan city --ground 3 --start 2027-01-01T08:00", "time zone"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, command, cause):
    code, out, err = cli(command)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_missing_extra_gives_its_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    code, _, err = cli("train --out run")
    assert code == 2
    assert "pip install '.[train]'" in err


def test_scenarios_lists_the_built_ins_and_prints_one_to_start_from(cli, tmp_path):
    assert [each["name"] for each in cli("scenarios --json").json] == uas_env.scenario_names()
    (tmp_path / "mine.toml").write_text(cli("scenarios wind").out, encoding="utf-8")
    assert uas_env.load_scenario("mine.toml") == uas_env.load_scenario("wind")


def test_estimate_reports_the_flow_that_each_level_keeps(cli):
    assert "23%" in cli("estimate --method paper").out
    document = cli("estimate --out e --json").json
    assert (document["spread"], len(document["zones"])) == ([[-2, 2]] * 10, 110)


def test_help_imports_none_of_the_heavy_libraries():
    code = (
        "import sys, uas_cli.app; print({'numpy', 'numba', 'pydantic', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
