from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uas_cli import options
from uas_cli.commands import table_options
from uas_cli.commands.table_options import option
from uas_cli.flags import with_flags
from uas_cli.terminal import print_json, print_notes, print_table, shown

if TYPE_CHECKING:
    from uas_planning.readers.demand.report import DemandFigures, LogSummary


def _day(meaning: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], help=meaning)


def demand(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="Request times, or counts per period: CSV, gzip, zip or xlsx."
        ),
    ],
    output: options.ScenarioOutput,
    scenario: Annotated[str, typer.Option(help="The scenario to give this demand.")] = "corridor",
    peak: Annotated[float | None, typer.Option(help="Scale the busiest period to this λ.")] = None,
    period: Annotated[
        float | None, option("SECONDS", "Add up by this; for request times with --peak, 900.")
    ] = None,
    day: Annotated[datetime | None, _day("Keep only this day.")] = None,
    first_day: Annotated[datetime | None, _day("Keep nothing before this day.")] = None,
    last_day: Annotated[datetime | None, _day("Keep nothing after this day.")] = None,
    where: Annotated[
        list[str] | None, option("NAME=VALUE", "Keep only these rows; NAME!=VALUE drops them.")
    ] = None,
    time_column: Annotated[str | None, option("NAME", "Its heading; none, for dates.")] = None,
    date_column: Annotated[str | None, option("NAME", "Its heading, if apart; or none.")] = None,
    count_column: Annotated[
        str | None, option("NAME", "Its heading; none, if rows are requests.")
    ] = None,
    time_unit: Annotated[
        str | None,
        option(
            "UNIT", "Of numbers: nanoseconds to seconds, minutes, hours, days, excel, digits, hhmm."
        ),
    ] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "For dates like 01/02/26.")] = None,
    time_zone: Annotated[
        str | None, option("ZONE", "Such as Europe/Paris, for clock changes and days.")
    ] = None,
    past_midnight: Annotated[
        str | None, option("next-day|same-day", "For 00:10 after 23:50, without dates.")
    ] = None,
    repeats: Annotated[str | None, option("add|first", "For counts that share a time.")] = None,
    skip_unreadable: Annotated[
        bool, typer.Option("--skip-unreadable", help="Skip rows with a bad time or count.")
    ] = False,
    route_column: Annotated[str | None, option("NAME", "For a sky: the routes' names.")] = None,
    origin_column: Annotated[
        str | None, option("NAME|LON,LAT", "For a sky: one heading, or two.")
    ] = None,
    destination_column: Annotated[str | None, option("NAME|LON,LAT", "The same.")] = None,
    within: Annotated[
        float | None, option("METRES", "How near a route's ends a row's must be; 200.")
    ] = None,
    route: Annotated[
        list[str] | None, option("NAME", "Give this route of a sky every row; repeatable.")
    ] = None,
    decimal: table_options.Decimal = None,
    sheet: table_options.Sheet = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    header_line: table_options.HeaderLine = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a copy of a scenario whose demand comes from a log."""
    given = dict(locals())  # Each of the hints is the flag of the same name.
    from uas_planning.readers.demand.hints import Hints
    from uas_planning.readers.demand.new_scenario import write_demand

    days = {name: given[name].date() for name in ("day", "first_day", "last_day") if given[name]}
    given |= days | {"where": _values_by_name(where or []), "route": route or ()}
    hints = Hints(**{field.name: given[field.name] for field in fields(Hints)})
    report = write_demand(
        file,
        output,
        scenario,
        hints,
        peak=peak,
        period=period,
        overrides=options.settings_from(settings),
        overwrite=overwrite,
    )
    if as_json:
        print_json(report.to_dict() | {"assumed": list(map(with_flags, report.assumed))})
        return
    rows = [*_how_read(report.reading, report.figures.read_as), *_figures(report.figures)]
    print_table(file.name, ("demand", "value"), rows)
    if report.routes:
        columns = ("route", "requests", "peak λ", "flights expected", "beyond one a slot")
        print_table("Routes", columns, map(_route_row, report.routes.items()))
    if report.figures.beyond_one_a_slot:
        wait = report.figures.longest_wait_seconds
        fate = "are dropped; --peak scales them to fit"
        fate = f"wait their turn, up to {wait:g} s, which is not counted as delay" if wait else fate
        print_notes([f"the source deploys one UAS a slot, so the requests beyond that {fate}"])
    print(f"Wrote {output}")


def _route_row(named: tuple[str, "DemandFigures"]) -> tuple[object, ...]:
    name, own = named
    return name, round(own.requests), own.peak_rate, own.expected_flights, own.beyond_one_a_slot


def _values_by_name(pairs: list[str]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise typer.BadParameter(f"expected NAME=VALUE, not {pair!r}", param_hint="--where")
        values.setdefault(name.strip(), []).append(value)
    return values


def _how_read(reading: "LogSummary", read_as: str) -> list[tuple[str, object]]:
    skipped = "; ".join(
        f"{each.rows:,} {each.reason} ({'from ' * (each.rows > 1)}line {each.first_line})"
        for each in reading.skipped
    )
    rows = [
        ("format", reading.format),
        ("sheet", reading.sheet),
        ("encoding", reading.encoding),
        ("delimiter", reading.delimiter),
        ("decimal mark", reading.decimal),
        ("headings", f"line {reading.header_line}" if reading.header_line else "none"),
        ("times from", " + ".join(reading.time_columns)),
        ("time unit", reading.time_unit),
        ("date order", reading.date_order),
        ("time zone", reading.time_zone or "none, so no clock change is allowed for"),
        ("counts from", reading.count_column or "none: each row is one request"),
        ("routes matched", reading.split_by),
        ("rows used", f"{reading.rows:,}, read as {read_as}"),
        ("rows skipped", skipped or 0),
        ("first and last", f"{reading.first_time} to {reading.last_time}"),
    ]
    return [row for row in rows if row[1] is not None]


def _figures(figures: "DemandFigures") -> list[tuple[str, object]]:
    return [
        ("requests", round(figures.requests)),
        ("hours", shown(figures.hours, 1)),
        ("period", figures.period_seconds and f"{figures.period_seconds:g} s"),
        ("scaled by", f"{figures.scale:.4g}"),
        ("peak λ", figures.peak_rate),
        ("flights expected", figures.expected_flights),
        ("requests beyond one a slot", figures.beyond_one_a_slot),
    ]
