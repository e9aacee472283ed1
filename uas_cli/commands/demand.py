from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from uas_cli import options
from uas_cli.terminal import print_json, print_notes, print_table, shown


def demand(
    file: Annotated[
        Path, typer.Argument(metavar="DEMAND.csv", help="Request times, or counts per period.")
    ],
    output: options.ScenarioOutput,
    scenario: Annotated[str, typer.Option(help="The scenario to give this demand.")] = "corridor",
    peak: Annotated[float | None, typer.Option(help="Scale the busiest period to this λ.")] = None,
    day: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Keep only this day.")
    ] = None,
    period: Annotated[
        float, typer.Option(help="Seconds by which request times are counted, for --peak.")
    ] = 900,
    time_column: Annotated[str | None, typer.Option(metavar="NAME", help="Its heading.")] = None,
    count_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its heading; none, if rows are requests.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="For dates such as 01/02/2026.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="For numbers such as 1,250.")
    ] = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a copy of a scenario whose demand comes from a CSV file."""
    from uas_env import InputError, load_scenario
    from uas_env.files import refuse_overwrite, write_text
    from uas_env.scenarios.loading import folder_of, vary, with_paths_from
    from uas_planning.demand.converting import as_demand
    from uas_planning.demand.reading import Spelling, read_requests

    refuse_overwrite([output], overwrite)
    overrides = options.settings_from(settings)
    base = vary(scenario, **overrides)
    spelling = Spelling(time_column, count_column, date_order, decimal)
    requests = read_requests(file, spelling, day.date() if day else None)
    try:
        keys, report = as_demand(requests, base.slot_seconds, peak, period)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    base = with_paths_from(output.parent, base, folder_of(scenario))
    keys |= {
        "name": output.stem,
        "description": f"{base.name[:200]}, with the demand of {file.name}.",
    }
    write_text(output, load_scenario(base, **keys | overrides).to_toml())
    if as_json:
        print_json(report)
        return

    rows = [
        ("rows", f"{report['rows']:,}, read as {report['read_as']}"),
        ("requests", round(report["requests"])),
        ("hours", shown(report["hours"], 1)),
        ("scaled by", f"{report['scale']:.4g}"),
        ("peak λ", report["peak_rate"]),
        ("flights expected", report["expected_flights"]),
        ("requests beyond one a slot", report["beyond_one_a_slot"]),
    ]
    print_table(file.name, ("demand", "value"), rows)
    if report["beyond_one_a_slot"]:
        wait = report["longest_wait_seconds"]
        fate = "are dropped; --peak scales them to fit"
        fate = f"wait their turn, up to {wait:g} s, which is not counted as delay" if wait else fate
        print_notes([f"the source deploys one UAS a slot, so the requests beyond that {fate}"])
    print(f"Wrote {output}")
