"""Commands whose output is not Unicode, as on Windows when it is redirected."""

import io
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import uas_env
from uas_cli.app import app, main
from uas_cli.terminal import print_table, spell_what_cannot_be_encoded
from uas_env.loading import folder_of, with_paths_from
from uas_env.scenarios.toml_text import as_toml, in_ascii

ROOT = Path(__file__).parents[2]
NAME = 'Zürich λ \\ü "東京" 🚁'
COMMANDS = [command.name for command in app.registered_commands]
NAMED = ("--set", f"name={NAME}", "--set", "flights=20")
USES = {
    "run": ["rush-hour", *NAMED],
    "scenarios": [],
    "estimate": ["rush-hour", *NAMED],
    "evaluate": ["rush-hour", "--seeds=2", "--workers=1", *NAMED],
    "benchmark": ["--results", ROOT / "tests/released/benchmark-1", "--out=λ"],
    "train": ["crossing", "--budget=1k", "--out=λ", "--set=flights=20"],
    "import": [
        folder_of("city") / "city.geojson",
        "--from=-30,40",
        "--to=-30,40.0079",
        "--output=λ.toml",
    ],
    "demand": [ROOT / "examples/deliveries.csv", "--peak=0.5", "--output=λ.toml"],
    "plan": ["corridor", "--seeds=2", "--max-width=900", "--set=look_ahead=1", *NAMED],
}


@pytest.fixture(params=["cp1252", "ascii"])
def encoding(request):
    return request.param


@pytest.fixture
def printed(encoding, tmp_path, monkeypatch):
    """Runs `uas-env`, and gives its exit code and the bytes of its two streams."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n") for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            with pytest.raises(SystemExit) as exit_:
                main(list(map(str, words)))
        return exit_.value.code or 0, *(stream.detach().getvalue() for stream in streams)

    return call


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_is_in_plain_letters(printed, command):
    code, out, _ = printed(*command, "--help")
    assert code == 0
    assert "Usage: uas-env" in out.decode("ascii")
    assert b"\\u" not in out


@pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
@pytest.mark.parametrize("command", USES)
def test_every_command_spells_out_its_symbols(printed, encoding, command):
    code, out, err = printed(command, *USES[command])
    assert code == 0, err
    text = (out + err).decode(encoding)
    # Only the letters of the user's own text, which have no spelling, are escaped.
    assert "\\u" not in text.replace("\\u6771\\u4eac", "")
    assert "\\x" not in text.replace("\\xfc", "")
    assert out.count(b"\r\n") >= 3


@pytest.mark.slow
def test_the_papers_claims_are_spelt_out(printed):
    code, out, _ = printed("reproduce", "--seeds=2", "--out=paper")
    assert (code, b"Level-1 spread at lambda = 0.8, eta = 0.1" in out) == (0, True)
    assert b"\\u" not in out


def test_errors_spell_symbols_and_escape_words(printed):
    code, _, err = printed("run", "λ-η.toml")
    assert (code, b"lambda-eta.toml: cannot be read" in err) == (2, True)
    assert rb"\u0392\u03cc\u03bb\u03bf\u03c2.toml" in printed("run", "Βόλος.toml")[2]


def test_a_table_keeps_its_columns_in_line(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    spell_what_cannot_be_encoded()
    print_table("η ≤ 1", ("λ", "value"), [("peak λ ± 1", "first"), ("M", "second")])
    title, heading, _, first, second = sys.stdout.buffer.getvalue().decode("cp1252").split("\n")[:5]
    assert title == "eta <= 1"
    assert "peak lambda ± 1" in first
    assert heading.index("value") == first.index("first") == second.index("second")


@pytest.mark.parametrize("name", uas_env.scenario_names())
def test_a_printed_scenario_reads_back_with_its_text_whole(printed, name):
    Path("mine.toml").write_bytes(printed("scenarios", name, "--set", f"name={NAME}")[1])
    assert uas_env.load_scenario("mine.toml").to_dict() == (
        with_paths_from(None, uas_env.load_scenario(name, name=NAME), folder_of(name)).to_dict()
    )


def test_text_in_a_list_reads_back_too():
    keys = {"names": [NAME] * 9}
    assert tomllib.loads(in_ascii(as_toml(keys))) == keys


def test_json_reads_back_with_its_text_whole(printed):
    assert json.loads(printed("scenarios", "wind", "--json", *NAMED)[1])["name"] == NAME
    assert json.loads(printed("run", "--json", *NAMED)[1])["scenario"]["name"] == NAME


def test_unicode_output_keeps_its_letters(cli):
    assert "Zürich λ" in cli("scenarios wind", *NAMED).out
    assert "λ" in cli("demand --help").out


def test_a_process_of_its_own_prints_in_the_code_page():
    words = [sys.executable, "-m", "uas_cli", "demand", "--help"]
    out = subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"lambda" in out
