"""Logs in the shapes of real ones: each is read rightly, or refused with a flag that works."""

import gzip
import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from uas_env import InputError
from uas_env.loading import vary
from uas_planning.readers.demand import arrival_rates
from uas_planning.readers.demand.hints import Hints
from uas_planning.readers.demand.new_scenario import write_demand
from uas_planning.readers.tables import text as table_text
from uas_planning.readers.tables import workbooks
from uas_planning.readers.tables.table import Dialect, open_table

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")

HOURLY = "time,orders\n2026-05-20 07:00,144\n2026-05-20 08:00,288\n2026-05-20 09:00,72\n"
DEPOTS = "depot,time,trips\nA,07:00,100\nB,07:00,44\nA,08:00,200\nB,08:00,88\nA,09:00,72\n"


@pytest.fixture
def demand(cli):
    """Rows may be parted by ' / '."""

    def call(content, flags="", *more):
        content = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        Path("log").write_bytes(content)
        return cli(f"demand log --output d.toml --overwrite --json {flags}", *more)

    return call


def seconds():
    return [slot * 2.5 for slot in vary("d.toml").arrival_rate.slots]


def counts():
    schedule = vary("d.toml").arrival_rate
    return schedule.period * 2.5, [round(rate * schedule.period) for rate in schedule.rates]


def skipped(report):
    return {each["reason"]: (each["rows"], each["first_line"]) for each in report["skipped"]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(files):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("log", "columns"),
    [
        (
            "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,total_amount / "
            "1,2026-05-20 08:00:05,2026-05-20 09:00:00,3,9.5 / "
            "2,2026-05-20 08:01:45,2026-05-20 08:05:00,1,7 / "
            "2,2026-05-20 13:00:05,2026-05-20 13:09:00,,8",
            ["tpep_pickup_datetime"],
        ),
        (
            "Duration,End Date,Start Date,Bike / 60,21/05/2026 10:00,20/05/2026 08:00:05,7 / "
            "9,21/05/2026 11:00,20/05/2026 08:01:45,2 / 5,21/05/2026 12:00,20/05/2026 13:00:05,4",
            ["Start Date"],
        ),
        (
            "when / 5/20/2026 8:00:05 AM / 5/20/2026 8:01:45\u202fAM / 5/20/2026 1:00:05 PM",
            ["when"],
        ),
        ("t / 12:00:05 am / 12:01:45 am / 5:00:05 am", ["t"]),
        ("t / 20260520T080005Z / 20260520T080145Z / 20260520T150005+0200", ["t"]),
        ("t / 2026-05-20 08:00:04.9 / 2026-05-20 08:01:44.900 / 2026-05-20 13:00:05", ["t"]),
        ("t / 20MAY2026:08:00:05 / 20-May-26 08:01:45 / Wed 20th May 2026 13:00:05", ["t"]),
        ("t / 20.05.2026 08.00.05 / 20.05.2026 08.01.45 / 20.05.2026 13.00.05", ["t"]),
        (
            "id,order_date,depot,order_time / A,2026-05-20,n,23:00:05 / "
            "B,2026-05-20,s,23:01:45 / C,2026-05-21,n,04:00:05",
            ["order_date", "order_time"],
        ),
        (
            "year,month,day,hour,minute,second / 2026,5,31,23,0,5 / 2026,5,31,23,1,45 / "
            "2026,6,1,4,0,5",
            ["year", "month", "day", "hour", "minute", "second"],
        ),
        ("order,time / #1,08:00:05 / W2,08:01:45 / # a remark / #3,13:00:05", ["time"]),
        ("id,timestamp / a,1779264005 / b,1779264105 / c,1779282005", ["timestamp"]),
        ("id,ts / a,1779264005000 / b,1779264105000 / c,1779282005000", ["ts"]),
        ("id,time / a,20260520080005 / b,20260520080145 / c,20260520130005", ["time"]),
        ("terminal_seconds / 10 / 110 / 18010", ["terminal_seconds"]),
        ("job,time_ms / a,0 / b,100000 / c,18000000", ["time_ms"]),
        ('time,address / 08:00:05,"1 High St\nLeeds" / 08:01:45,x / 13:00:05,y', ["time"]),
    ],
)
def test_each_row_of_a_trip_log_is_one_request(demand, log, columns):
    report = demand(log).json
    assert (report["time_columns"], report["count_column"], report["rows"]) == (columns, None, 3)
    assert seconds() == [0, 100, 18_000]


@pytest.mark.parametrize(
    "log",
    [
        "instant,dteday,mnth,hr,weekday,temp,casual,cnt / 1,2026-05-20,5,23,3,0.2,4,144 / "
        "2,2026-05-21,5,0,4,0.3,9,288 / 3,2026-05-21,5,1,4,0.3,2,72",
        "Date,Rented Bike Count,Hour,Rainfall / 20/05/2026,144,7,0 / 20/05/2026,288,8,2 / "
        "20/05/2026,72,9,1",
        "day,hr,cnt / 1,23,144 / 2,0,288 / 2,1,72",
        "date,hour,trips / 20260531,23,144 / 20260601,0,288 / 20260601,1,72",
        "date,hour,trips / 2026-05-20 00:00,7,144 / 2026-05-20 00:00,8,288 / 2026-05-20 00:00,9,72",
        "hour,trips,min,max / 7,144,3,9 / 8,288,1,9 / 9,72,2,9",
        "time,number / 07:00,144 / 08:00,288 / 09:00,72",
        "hour,orders / 7,144 / 8,288 / 9,72",
        "hour,orders / 07:00-08:00,144 / 08:00-09:00,288 / 09:00-10:00,72",
        "time,orders / 11 AM,144 / 12 PM,288 / 1 PM,72",
        "time,orders / 2026-05-20 23:00,144 / 2026-05-21,288 / 2026-05-21 01:00,72",
        "time,count / 2026-10-25T01:00+02:00,144 / 2026-10-25T02:00+02:00,288 / "
        "2026-10-25T02:00+01:00,72",
        "From,2026-05-20 / To,2026-05-21 / " + HOURLY,
        "# " + HOURLY,
        HOURLY.replace("\n", ",\n"),
        DEPOTS,
        DEPOTS.replace("A,", "1,").replace("B,", "2,").replace("depot", "zone"),
    ],
)
def test_hourly_counts_in_any_layout_give_one_schedule(demand, log):
    assert demand(log).json["requests"] == 504
    assert counts() == (3600, [144, 288, 72])


@pytest.mark.parametrize(
    ("log", "rows"),
    [
        (HOURLY + "Total,504", {"total": (1, 5)}),
        (HOURLY + ",504", {"total": (1, 5)}),
        (HOURLY + "Razem,504", {"total": (1, 5)}),
        (DEPOTS + "Grand Total,,504", {"total": (1, 7)}),
        (DEPOTS + "All,07:00,144 / All,08:00,288 / All,09:00,72", {"total": (3, 7)}),
        (
            "North depot\n\n" + HOURLY + "time,orders / #2026-05-20 10:00,9",
            {"above the table": (1, 1), "headings again": (1, 7), "comment": (1, 8)},
        ),
    ],
)
def test_what_is_no_data_is_skipped_and_reported(demand, log, rows):
    report = demand(log).json
    assert (skipped(report), report["requests"]) == (rows, 504)
    assert report["rows_skipped"] == sum(number for number, _ in rows.values())


@pytest.mark.parametrize(
    ("log", "cause", "flags", "expected"),
    [
        ("ordered,picked / 08:00,08:30 / 08:01,08:32", "any of", "--time-column ordered", [0, 60]),
        ("time / 46162.25 / 46162.5", "spreadsheet", "--time-unit excel", [0, 21_600]),
        ("time / 0755 / 0805", "no unit", "--time-unit", None),
        ("day,time / Mon,08:00 / Tue,08:01", "not a date", "--date-column none", [0, 60]),
        ("n,time / 1,08:00 / 2,08:15 / 3,08:30", "may be in n", "--count-column none", None),
        ("time,qty / 07:03,9 / 07:04,8 / 07:09,7", "may be in qty", "--count-column qty", None),
        ("time / 46162 / 46172", "spreadsheet", "--time-unit seconds", [0, 10]),
        ("date,time / 2026-05-20,955 / 2026-05-20,1005", "no unit", "--time-unit", None),
        ("t / 23:50 / 00:10", "line 3", "--past-midnight next-day", [0, 1200]),
        ("t / 23:50 / 00:10", "line 3", "--past-midnight same-day", [0, 85_200]),
        ("weekday,time / Mon,08:00 / Tue,08:01", "no dates", "--date-column none", [0, 60]),
        (
            "id,date,time / A,2026-05-20,NaN / B,2026-05-20,08:30 / C,2026-05-20,08:31",
            "line 2: 'NaN' is not a time",
            "--skip-unreadable",
            [0, 60],
        ),
        ("id,at / A,soon / B,08:30 / C,08:31", "line 2", "--skip-unreadable", [0, 60]),
        ("id,time / #1,08:30 / #2, / #3,08:31", "line 3", "--skip-unreadable", [0, 60]),
        ("time / 08:30 / ###### / 08:31", "line 3", "--skip-unreadable", [0, 60]),
        ("time / 08:30 / 08:61 / 08:31", "line 3", "--skip-unreadable", [0, 60]),
        (
            "t / 2026-05-20 08:30 / 2026-05-20 / 2026-02-30 08:00 / 2026-05-20 08:31",
            "line 3: '2026-05-20' has no time of day",
            "--skip-unreadable",
            [0, 60],
        ),
        (
            "id,time,passenger_count / a,08:00,2 / b,08:15,1 / c,08:30,4",
            "passenger_count",
            "--count-column none",
            [0, 900, 1800],
        ),
        ("t,orders / 08:00:05,2 / 08:00:15,1 / 08:00:40,4", "line 4", "--count-column none", None),
        (
            "time,qty / 07:00,120 / 08:00,300 / 08:30,260 / 10:00,80",
            "may be in qty",
            "--count-column qty",
            (1800, [120, 0, 300, 260, 0, 0, 80]),
        ),
        ("time,orders per hour / 07:00,8 / 07:15,4", "per hour", "--count-column", None),
        (HOURLY + "2026-05-20 09:00,9", "lines 4 and 5", "--repeats add", (3600, [144, 288, 81])),
        (HOURLY + "2026-05-20 09:00,9", "lines 4 and 5", "--repeats first", (3600, [144, 288, 72])),
        (
            "sky,time,count / sun,07:00,5 / sun,08:00,6 / fog,08:00,6 / sun,09:00,7",
            "lines 3 and 4",
            "--repeats first",
            (3600, [5, 6, 7]),
        ),
        (DEPOTS + "Total,07:00,150", "line 7", "--where depot!=Total", (3600, [144, 288, 72])),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(demand, log, cause, flags, expected):
    code, _, err = demand(log)
    assert (code, Path("d.toml").exists()) == (2, False)
    assert cause in err
    assert flags in err.replace('"', "")
    if expected:
        assert demand(log, flags).code == 0
        assert (seconds() if isinstance(expected, list) else counts()) == expected


@pytest.mark.parametrize(
    ("log", "flags", "expected"),
    [
        ("order,placed_time / a,480 / b,497", "--time-unit minutes", [0, 1020]),
        ("date,time / 2026-05-20,955 / 2026-05-20,1005", "--time-unit hhmm", [0, 600]),
        ("t / 26/05/20 08:00 / 26/05/21 08:00", "--date-order ymd", [0, 86_400]),
        ("a b / x 08:00 / y 08:01", "--delimiter space", [0, 60]),
        ("1,2 / x,08:00 / y,08:01", "--header-line 1 --time-column 2", [0, 60]),
        ("date,time / 2026-05-20,08:00 / 2026-05-20,08:01", "--time-column date", [0, 60]),
        ("t / 2026-03-29 01:59 / 2026-03-29 03:00", "--time-zone Europe/Paris", [0, 60]),
        (
            "t / 2026-10-25 02:10 / 2026-10-25 02:59 / 2026-10-25 02:01",
            "--time-zone Europe/Paris",
            [0, 2940, 3060],
        ),
        (  # 02:00, 03:00 and 05:00 UTC on the 21st.
            "timestamp / 1779328800 / 1779332400 / 1779339600",
            "--time-zone America/New_York --day 2026-05-20",
            [0, 3600],
        ),
        (
            "t,count / 2026-10-25 01:00,5 / 2026-10-25 02:00,6 / 2026-10-25 02:00,7",
            "--time-zone Europe/Paris",
            (3600, [5, 6, 7]),
        ),
        (
            "time,count / 46162.3333,5 / 46162.3542,6 / 46162.375,7",
            "--time-unit excel --day 2026-05-20",
            (1800, [5, 6, 7]),
        ),
        ("time,orders / 08:00:05,2 / 08:00:15,1 / 08:01:40,4", "--period 60", (60, [3, 4])),
        (HOURLY, "--period 7200", (7200, [432, 72])),
        (DEPOTS, "--where Depot=b", (3600, [44, 88])),
        (DEPOTS + "C,07:00,1", "--where depot=B --where depot=C", (3600, [45, 88])),
        ("date,trips / 2026-05-20,500 / 2026-05-21,900", "", (86_400, [500, 900])),
        ("id,time,discount / 1,08:00,5 / 2,08:10,10 / 3,08:20,0", "", [0, 600, 1200]),
        ("time,account / 08:00:05,31 / 08:00:15,12", "", [0, 10]),
    ],
)
def test_flags_are_obeyed(demand, log, flags, expected):
    assert demand(log, flags).json
    assert (seconds() if isinstance(expected, list) else counts()) == expected


@pytest.mark.parametrize(
    ("log", "assumed", "flag"),
    [
        ("order,placed_time / a,480 / b,497", "seconds are assumed", "--time-unit"),
        ("time,name\n08:00,Caf\xe9\n08:01,x".encode("cp1252"), "cp1252 is assumed", "--encoding"),
        ("start,end / 08:00,08:30 / 08:01,08:32", "not from end", "--time-column"),
        ("time,qty / 08:00:05,3 / 08:00:15,1", "whatever its qty", "--count-column"),
        ("time,parcels / 08:00,3 / 08:15,1", "taken as their counts", "--count-column none"),
        ("time,load / 08:00,3.5 / 08:15,1", "they are not whole", "--count-column none"),
        ("time / 08:00 / 08:00 / 08:15", "rounded to 900 s", "--period 900"),
        ("seconds,load / 0,5 / 70,6 / 300,9", "whatever its load", "--count-column"),
        ("day,saved / 2026-05-20,2026-06-01 09:33:01", "not from day", "--time-column"),
        (DEPOTS, "added up over depot", "--where depot=A"),
    ],
)
def test_an_assumption_is_said_with_its_flag(demand, log, assumed, flag):
    outcome = demand(log)
    [note] = outcome.json["assumed"]
    assert (assumed in note, flag in note, note in outcome.err) == (True, True, True)


def firms(**trips):
    rows = [
        f"{name.replace('_', ' ')},{7 + hour:02}:00,{count}"
        for name, hourly in trips.items()
        for hour, count in enumerate(hourly)
    ]
    return " / ".join(["firm,time,trips", *rows])


@pytest.mark.parametrize("name", ["All Saints Cabs", "Total Couriers", "Dim Sum Express"])
def test_a_name_that_sounds_like_a_total_is_counted(demand, name):
    trips = {"A": (10, 20), name: (3, 4), "B": (5, 6)}
    report = demand(firms(**trips)).json
    assert (counts(), skipped(report)) == ((3600, [18, 30]), {})
    assert f"'{name}' is counted as a name" in report["assumed"][0]
    for total in ("Total", "All firms"):
        report = demand(firms(**trips, **{total: (18, 30)})).json
        assert (counts(), skipped(report)) == ((3600, [18, 30]), {"total": (2, 8)})
    assert "line 8" in demand(firms(**trips) + f" / {name},,9").err


@pytest.mark.parametrize(
    ("trips", "expected"),
    [
        ({"A": (10, 20), "All_Saints": (20, 10)}, [30, 30]),
        ({"A": (1, 2), "B": (3, 4), "Total_N": (4, 6), "C": (5, 6), "Total_S": (5, 6)}, [9, 12]),
        (
            {"A": (1, 2), "N_total": (1, 2), "C": (5, 6), "S_total": (5, 6), "Grand_total": (6, 8)},
            [6, 8],
        ),
    ],
)
def test_totals_are_told_by_the_sums_of_each_time(demand, trips, expected):
    assert demand(firms(**trips)).code == 0
    assert counts() == (3600, expected)


@pytest.mark.parametrize(
    ("name", "hourly"), [("All firms", (14, 26)), ("All firms", (40, 70)), ("A total", (10, 20))]
)
def test_a_likely_total_that_does_not_add_up_is_refused(demand, name, hourly):
    assert f"'{name}' may be a total" in demand(firms(A=(10, 20), B=(5, 6), **{name: hourly})).err


@pytest.mark.parametrize("name", ["Total North", "All North", "North-Total"])
def test_a_subtotal_of_some_rows_is_refused_and_the_advice_counts_the_rest(demand, name):
    log = firms(A=(1, 2), B=(50, 60), C=(3, 4), **{name: (4, 6)})
    assert f"'{name}' may be a total" in demand(log).err
    assert demand(log, "--where", f"firm!={name}").code == 0
    assert counts() == (3600, [54, 66])


@pytest.mark.parametrize(
    "trips",
    [
        {"Total_N": (1, 2), "Total_S": (3, 4), "Total": (4, 6)},
        {"N_total": (2, 3), "S_total": (2, 3)},
        {"A": (1, 2), "B": (3, 4), "(All)": (4, 6)},
        {"A": (1, 2), "B": (3, 4), "Total": (0, 10)},
    ],
)
def test_each_request_is_counted_once_among_totals(demand, trips):
    assert demand(firms(**trips)).code == 0
    assert counts() == (3600, [4, 6])


@pytest.mark.parametrize("heading", ["Prices", "fees", "Distances", "order_value", "total_eur"])
def test_a_measurement_is_neither_counted_nor_offered(demand, heading):
    outcome = demand(f"time,{heading} / 08:00,40 / 09:00,25 / 10:00,31")
    assert (outcome.json["requests"], heading in outcome.err) == (3, False)


@pytest.mark.parametrize(
    "log",
    [
        "time,Preis / 08:00,4.5 / 09:00,25 / 11:30,3.25",
        "time,value / 08:00,4.5 / 09:00,25 / 11:30,3.25",
        "time,frost / 08:00,-4 / 09:00,2 / 11:30,7",
        "time,wind,rain / 08:00,4,0 / 09:00,2,9 / 10:00,7,3",
        "time,passenger_count / 08:00,4 / 09:00,2 / 10:00,7",
    ],
)
def test_only_a_column_headed_as_a_count_is_advised(demand, log):
    code, _, err = demand(log)
    assert (code, re.findall(r"--count-column (\S+)", err)) == (2, ["none"])


def test_a_measurement_beside_requests_is_not_offered_as_their_count(demand):
    assert demand("time,Preis / 08:00:05,4.5 / 08:00:15,9.25 / 08:03:01,3").json["assumed"] == []


@pytest.mark.parametrize(
    ("log", "requests"),
    [
        ("time,expected trips / 08:00,4.5 / 09:00,2.5", 7),
        ("time,parcels / 08:00,4.0 / 09:00,9.0", 13),
        ("time;parcels / 08:00;1.204,0 / 09:00;9", 1213),
    ],
)
def test_counts_may_be_written_with_decimals(demand, log, requests):
    outcome = demand(log)
    assert (outcome.json["requests"], "not whole" in outcome.err) == (requests, False)


def test_the_table_says_how_the_log_was_read(cli):
    Path("log").write_text(HOURLY + "Total,504")
    out = re.sub(" +", " ", cli("demand log --output d.toml").out)
    for row in (
        "encoding utf-8",
        "times from time",
        "time unit dates and clock times",
        "counts from orders",
        "rows used 3,",
        "rows skipped 1 total (line 5)",
        "2026-05-20 07:00:00 to 2026-05-20 09:00:00",
    ):
        assert row in out


def test_a_stray_date_is_refused_until_the_days_are_given(demand):
    log = "t\n2008-12-31 23:00\n" + "".join(f"2026-05-20 08:{m:02}\n" for m in range(60))
    flags = "--first-day 2026-05-20 --last-day 2026-05-20"
    assert flags in demand(log).err
    assert skipped(demand(log, flags).json) == {"on another day": (1, 2)}


def test_too_many_requests_to_list_are_refused_with_a_remedy(demand, monkeypatch):
    monkeypatch.setattr(arrival_rates, "MAX_DEMAND_ENTRIES", 2)
    assert re.search("has 3 requests.*--peak.*--day", demand("t / 08:00 / 08:01 / 08:03").err)
    assert demand("t / 08:00 / 08:01 / 08:03", "--peak 0.5").json["requests"] == 3


def test_a_long_log_keeps_its_times_and_lines(demand):
    start = datetime(2026, 5, 20)
    rows = [f"{start + timedelta(seconds=5 * n):%m/%d/%Y %H:%M:%S},x" for n in range(103_680)]
    log = "\n".join(["time,name", *rows, "never,\xe9"]).encode("cp1252")
    report = demand(log, "--skip-unreadable --peak 0.5 --period 86400").json
    assert (skipped(report), report["encoding"]) == ({"unreadable": (1, 103_682)}, "cp1252")
    assert counts() == (86_400, [17_280] * 6)


SHEET = [
    [],
    [None, "Orders"],
    [None, "time", "orders"],
    [None, datetime(2026, 5, 20, 23), 144],
    [None, datetime(2026, 5, 21, 0), 288],
    [None, datetime(2026, 5, 21, 1), 72.125],
    [None, "Total", 504],
]
APART = [["date", "time", "n"]]
APART += [[date(2026, 5, 20), time(7 + at), n] for at, n in enumerate((144, 288, 72))]


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (gzip.compress(HOURLY.encode("utf-16")), "", {"format": "gzip", "encoding": "utf-16"}),
        (zipped({"a.csv": HOURLY, "__MACOSX/._a.csv": ""}), "", {"sheet": "a.csv"}),
        (zipped({"a.txt": "", "b.csv": HOURLY}), "--sheet b.csv", {"format": "zip"}),
        (
            workbook(May=SHEET),
            "",
            {"format": "xlsx", "sheet": "May", "header_line": 3, "requests": 504.125},
        ),
        (workbook(Notes=[["x"]], May=APART), "--sheet may", {"time_columns": ["date", "time"]}),
        (
            HOURLY.replace("orders", "件数").encode("shift_jis"),
            "--encoding shift_jis",
            {"count_column": "件数"},
        ),
    ],
    ids=["gzip", "zip", "zip of two", "xlsx", "two sheets", "shift_jis"],
)
def test_packed_files_and_code_pages_are_read(demand, content, flags, said):
    report = demand(content, flags).json
    assert {key: report[key] for key in said} == said
    assert counts() == (3600, [144, 288, 72])


BAD = [
    (workbook(April=SHEET, May=SHEET), "", "--sheet April"),
    (workbook(May=SHEET), "--sheet Mai", "no sheet 'Mai'"),
    (workbook(May=SHEET), "--sheet Sheet", "is empty"),
    (workbook(May=[*SHEET, [None, "soon", 4]]), "", "line 8: 'soon'"),
    (workbook(May=[*SHEET, *[[]] * 700, {"XFD": 1}]), "", "reaches to XFD708"),
    (workbook(May=SHEET)[:900], "", "cannot be unpacked"),
    (zipped({"xl/workbook.xml": "<"}), "", "not a workbook"),
    (gzip.compress(HOURLY.encode())[:-9], "", "cannot be unpacked"),
    (gzip.compress(b"0" * 2**21), "", "a line of over 1 MiB"),
    ("date,time / 5e23,07:00 / 46095,08:00", "", "too far off"),
    (HOURLY.encode("utf-32-le"), "", "--encoding"),
    (b"PAR1\x15\x04", "", "a Parquet file"),
    (b"t\n08:00\n\xe9x", "--encoding utf-8", "line 3 is not utf-8"),
    (HOURLY, "--encoding rot13", "'rot13' is not known"),
    (HOURLY, "--time-zone Mars", "'Mars' is not known"),
    (DEPOTS, "--where depot=Z", "no row has 'z'"),
    (DEPOTS, "--day 2026-05-20", "has no dates"),
    ('time,name / 08:00,"a / 08:01,b / 08:02,c', "", "line 2 opens a quote"),
    ("id,date / a,2026-05-20 / b,2026-05-21", "", "no times of day"),
    ("t / 2026-05-20 08:00Z / 2026-05-20 09:00", "", "line 3: '2026-05-20 09:00' has no time zone"),
    ("t / 2026-11-01 01:30 EDT / 2026-11-01 01:10 EST", "", "--time-zone"),
    ("t / 2026-03-29 01:59 / 2026-03-29 02:30", "--time-zone Europe/Paris", "line 3"),
    ("t / 20/05/2026 08:00 / 21/05/2026 08:00 / 05/22/2026 08:00", "", "in the order dmy"),
    ("date,trips / 2026-05-20,1 / 2026-05-21,2", "", "--peak"),
]


@pytest.mark.parametrize(("content", "flags", "cause"), BAD, ids=[cause for *_, cause in BAD])
def test_bad_input_is_refused_with_its_cause(demand, content, flags, cause):
    code, _, err = demand(content, flags)
    assert (code, cause in err) == (2, True), err


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (table_text, "MAX_TEXT_BYTES", gzip.compress(HOURLY.encode() + b"\n" * 2000)),
        (table_text, "MAX_TEXT_BYTES", zipped({"a.csv": HOURLY + "\n" * 2000})),
        (table_text, "MAX_LINES", HOURLY + "\n" * 2000),
        (workbooks, "MAX_UNPACKED_BYTES", workbook(May=SHEET)),
    ],
    ids=["gzip", "zip", "lines", "xlsx"],
)
def test_what_a_file_unpacks_to_is_bounded(demand, monkeypatch, module, limit, content):
    assert demand(content).code == 0
    monkeypatch.setattr(module, limit, 1000)
    assert "more than the limit" in demand(content).err


def test_the_library_names_python_arguments(tmp_path):
    (log := tmp_path / "log").write_text("t\n23:50\n00:10")
    with pytest.raises(InputError, match="`past_midnight='next-day'`"):
        write_demand(log, tmp_path / "d.toml")
    report = write_demand(log, tmp_path / "d.toml", hints=Hints(past_midnight="next-day"))
    assert report.figures.hours == pytest.approx(1 / 3)


def test_a_table_need_not_hold_times(tmp_path):
    (path := tmp_path / "routes").write_text("Routes\nname;lat;lon\nA;40,75;-73,9\n\nB;40,5;-74\n")
    with open_table(path, Dialect()) as table:
        name, lon = table.read([0, table.index_of("Lon", "lon_column")]).values()
        assert (list(name.texts), list(name.lines)) == (["A", "B"], [3, 5])
        assert list(table.numbers(lon)) == [-73.9, -74]
