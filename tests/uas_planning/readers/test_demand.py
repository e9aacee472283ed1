from pathlib import Path

import pytest

from uas_env import fly_rules
from uas_env.loading import vary

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")

CLEAN = "time,count\n2026-03-13 08:00,72\n2026-03-13 08:30,360\n2026-03-13 09:00,180.9\n"


@pytest.fixture
def demand(cli, tmp_path):
    def call(text, *more, encoding="utf-8"):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        return cli("demand d.csv --output d.toml --json", *more)

    return call


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        (CLEAN.replace("180.9", '"180,9"'), "utf-8"),
        ("Requests, north depot\n\n" + CLEAN.replace("\n", "\n,\n"), "utf-8"),
        ("Exported,2026-03-14\n" + CLEAN, "utf-8"),
        (CLEAN.replace("time,count\n", ""), "utf-8"),
        (CLEAN.replace("2026-03-13", "13.03.2026"), "utf-8"),
        (
            CLEAN.replace("2026-03-13", "3/13/26")
            .replace(":00,", ":00 AM,")
            .replace(":30,", ":30 AM,"),
            "utf-8",
        ),
        (CLEAN.replace("2026-03-13", "13 Mar 2026"), "utf-8"),
        (CLEAN.replace("2026-03-13 ", ""), "utf-8"),
        (CLEAN.replace("time,", "date,time,").replace("13 ", "13,"), "utf-8"),
        (
            "Passengers,When\n180.9,2026-03-13T09:00Z\n72,2026-03-13T09:00+01:00\n360,2026-03-13T08:30Z",
            "utf-8",
        ),
        ("seconds,count\n0,72\n1800,360\n3600,180.9", "utf-8"),
    ],
)
def test_counts_however_they_are_saved_give_one_schedule(demand, text, encoding):
    assert demand(text, encoding=encoding).json["read_as"] == "counts per period"
    schedule = vary("d.toml").arrival_rate
    assert (schedule.rates, schedule.period, schedule.repeat) == ((0.1, 0.5, 0.25125), 720, False)


def test_counts_are_scaled_to_a_peak(demand):
    assert demand(CLEAN, "--peak", 1).json["scale"] == 2
    assert vary("d.toml").arrival_rate.rates == (0.2, 1, 0.5025)


def test_counts_beyond_one_a_slot_are_reported(demand):
    assert demand(CLEAN.replace("360", "1000")).json["beyond_one_a_slot"] == 280


def test_a_missing_period_is_warned_of(demand):
    assert "1 periods have no row" in demand(CLEAN + "2026-03-13 10:00,72\n").err
    assert vary("d.toml").arrival_rate.rates == (0.1, 0.5, 0.25125, 0, 0.1)


@pytest.mark.parametrize(
    "text",
    [
        "id,requested,weight\n1,08:00:00,2.5\n2,08:00:01,1\n3,08:00:02,4\n4,08:00:30,2\n",
        "seconds\n0\n1\n2,4\n30\n",
        "30\n0\n1.2\n2\n",
    ],
)
def test_request_times_keep_their_slots_and_the_excess_waits(demand, text):
    report = demand(text, *(["--count-column", "none"] if "weight" in text else [])).json
    assert (report["beyond_one_a_slot"], report["longest_wait_seconds"]) == (2, 5)
    assert vary("d.toml").arrival_rate.slots == (0, 0, 0, 12)
    assert fly_rules(vary("d.toml")).flights == 4


def test_request_times_are_counted_by_period_to_be_scaled(demand):
    demand("seconds\n0\n1\n2\n3\n130\n", "--peak", 0.8, "--period", 60)
    assert vary("d.toml").arrival_rate.rates == (0.8, 0, 0.2)


@pytest.mark.parametrize(
    ("text", "cause", "fix"),
    [
        (
            CLEAN.replace("2026-03-13", "03/04/2026"),
            "line 2: '03/04/2026 08:00' may have the day",
            ("--date-order", "dmy"),
        ),
        (
            "time;count\n08:00;1,250\n08:30;7",
            "line 2: '1,250' may have thousands",
            ("--decimal", ","),
        ),
        ("time,a,b\n08:00,1,2\n08:30,3,4", "any of a, b", ("--count-column", "b")),
    ],
)
def test_an_ambiguous_file_is_refused_until_told(demand, text, cause, fix):
    assert cause in demand(text).err
    assert demand(text, *fix).code == 0


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        ("", (), "no rows of times"),
        (CLEAN + "Later,612\n", (), "line 5: 'Later' is not a time"),
        (CLEAN.replace("360", "many"), (), "line 3: 'many' is not a number"),
        (CLEAN.replace("360", ""), (), "line 3: '' is not a number"),
        (CLEAN.replace("360", "-4"), (), "negative"),
        (CLEAN.replace("08:30", "08:00"), (), "lines 2 and 3 have one time"),
        (CLEAN.replace("180.9", "180,9"), (), "line 4 has more cells"),
        ("time,count\n46094.3333,5\n46094.3542,6", (), "spreadsheet's count of days"),
        ("time,count\n08:00,0\n09:00,0", (), "every count is 0"),
        (CLEAN, ("--day", "2026-01-01"), "it runs from 2026-03-13"),
        (CLEAN, ("--peak", 3), "--peak must be"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(demand, text, more, cause):
    code, _, err = demand(text, *more)
    assert (code, err.startswith("error: d.csv: ")) == (2, True)
    assert cause in err
    assert not Path("d.toml").exists()
