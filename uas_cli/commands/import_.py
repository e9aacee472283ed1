from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.terminal import print_json, print_notes, print_table


def import_(
    buildings: Annotated[Path, typer.Argument(metavar="BUILDINGS.geojson", help="In WGS84.")],
    start: Annotated[str, typer.Option("--from", metavar="LON,LAT", help="The source.")],
    end: Annotated[str, typer.Option("--to", metavar="LON,LAT", help="The destination.")],
    output: options.ScenarioOutput,
    via: Annotated[
        list[str] | None, typer.Option(metavar="LON,LAT", help="A waypoint; repeatable.")
    ] = None,
    altitude: Annotated[float, typer.Option(help="Metres above the ground.")] = 80,
    thickness: Annotated[float, typer.Option(help="Of the layer to keep clear, in metres.")] = 10,
    margin: Annotated[float, typer.Option(help="Metres to widen and raise each building.")] = 0,
    height_property: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where heights are, if not in a usual one.")
    ] = None,
    height_unit: Annotated[
        str | None, typer.Option(metavar="m|ft", help="Of heights that name none.")
    ] = None,
    storey_property: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where storeys are, if not in a usual one.")
    ] = None,
    storey_metres: Annotated[float, typer.Option(help="Where only storeys are given.")] = 3.5,
    missing_height: Annotated[
        float | None, typer.Option(help="Metres to assume where a building gives no height.")
    ] = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a scenario from a route and the buildings along it."""
    from uas_env.files import refuse_overwrite, write_text
    from uas_planning.geo.importing import import_route

    points = [
        _point(start, "--from"),
        *(_point(each, "--via") for each in via or ()),
        _point(end, "--to"),
    ]
    refuse_overwrite([output], overwrite)
    survey = {
        "altitude": altitude,
        "thickness": thickness,
        "margin": margin,
        "height_property": height_property,
        "height_unit": height_unit,
        "storey_property": storey_property,
        "storey_metres": storey_metres,
        "missing_height": missing_height,
    }
    scenario, report = import_route(
        buildings, points, survey, options.settings_from(settings), output
    )
    write_text(output, scenario.to_toml())
    if as_json:
        print_json(report)
    else:
        _show(report, scenario.name)
        print(f"Wrote {output}")


def _point(text: str, flag: str) -> tuple[float, float]:
    try:
        longitude, latitude = map(float, text.split(","))
    except ValueError:
        problem = f"expected LON,LAT with decimal points, not {text!r}"
        raise typer.BadParameter(problem, param_hint=flag) from None
    return longitude, latitude


def _show(report: dict[str, Any], name: str) -> None:
    segments = report["segments"]
    rows = [
        ("length", f"{report['metres']:,.0f} m"),
        ("levels", " + ".join(str(each["levels"]) for each in segments)),
        ("buildings", report["buildings"]),
        ("that reach the altitude", report["tall_buildings"]),
        (f"that reach the floor, {report['floor_metres']:g} m", report["closing_buildings"]),
        ("with no height", report["without_height"]),
        ("with a height that cannot be read", report["unreadable_heights"]),
        ("features skipped, as not polygons", report["not_polygons"]),
        ("no-fly zones", report["no_fly_zones"]),
        (
            "nominal stream blocked at levels",
            "; ".join(
                ", ".join(map(str, each["nominal_blocked_levels"])) or "none" for each in segments
            ),
        ),
    ]
    print_table(name, ("route", "value"), rows)
    for number, segment in enumerate(segments, 1):
        for key, what in (
            ("zones_beyond_data", "reach beyond the data"),
            ("zones_with_unknown_height", "hold a building of unknown height"),
        ):
            if zones := segment[key]:
                which = f" of segment {number}" if len(segments) > 1 else ""
                note = (
                    f"{len(zones)} zones{which} {what}. They are left open, but may not be clear: "
                )
                print_notes([note + _by_stream(zones)], "unknown")


def _by_stream(zones: list[tuple[int, int]]) -> str:
    from uas_env.measures.spread import unbroken_runs

    parts = []
    for stream, own in groupby(sorted(zones), key=lambda zone: zone[0]):
        runs = unbroken_runs(level for _, level in own)
        levels = ",".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
        parts.append(f"stream {stream} at levels {levels}")
    return "; ".join(parts)
