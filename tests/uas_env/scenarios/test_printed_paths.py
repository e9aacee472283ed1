"""A printed scenario finds its maps wherever it is saved."""

from pathlib import Path

import pytest

from tests.towns import NORTHWARD, building, town
from uas_env import load_scenario
from uas_env.loading import folder_of

QUICK = "--seeds 1 --workers 1 --set flights=60 --json"


@pytest.mark.slow
def test_a_printed_built_in_is_checked_against_its_buildings(cli):
    Path("x.toml").write_text(cli("scenarios city").out, encoding="utf-8")
    printed, own = (cli(f"plan {name} {QUICK}").json["safety"] for name in ("x.toml", "city"))
    assert (printed["verdict"], printed["buildings"]) == (own["verdict"], own["buildings"])


@pytest.mark.filterwarnings("ignore:no geozone of")
def test_a_printed_file_keeps_its_maps_and_its_survey_stays_fresh(cli, tmp_path):
    Path("town.geojson").write_text(town(building(40, 100, 90, 120, height=90)))
    zones = Path(__file__).parents[3] / "examples" / "geozones.json"
    Path("zones.json").write_bytes(zones.read_bytes())
    cli(NORTHWARD, "--geozones", "zones.json")
    Path("other").mkdir()
    Path("other/x.toml").write_text(cli("scenarios route.toml").out, encoding="utf-8")
    assert load_scenario("other/x.toml").survey.geozones == ((tmp_path / "zones.json").as_posix(),)
    assert cli("scenarios route.toml --json").json == load_scenario("other/x.toml").to_dict()
    safety = cli(f"plan other/x.toml {QUICK}").json["safety"]
    assert (safety["verdict"], safety["buildings"]) == ("clear", 5)
    assert "surveyed again" not in str(safety["notes"])


@pytest.mark.slow
def test_the_scenario_that_run_writes_finds_its_buildings(cli, tmp_path):
    assert cli("run city --set flights=3 --frames 1 --out r").code == 0
    named = load_scenario("r/scenario.toml").survey.buildings
    assert (tmp_path / "r" / named).samefile(folder_of("city") / "city.geojson")
