from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.commands import table_options
from uas_cli.commands.table_options import option
from uas_cli.flags import with_flags
from uas_cli.terminal import print_json, print_notes, print_table, progress

if TYPE_CHECKING:
    from uas_planning.routing.reports import ImportReport, RouteReport, SegmentReport

_GEOZONES_NAMED = 6


def import_(
    context: typer.Context,
    buildings: Annotated[
        Path, typer.Argument(metavar="BUILDINGS", help="GeoJSON, a GeoPackage or a like file.")
    ],
    output: options.ScenarioOutput,
    start_point: Annotated[
        str | None, typer.Option("--from", metavar="LON,LAT", help="The source.")
    ] = None,
    end_point: Annotated[
        str | None, typer.Option("--to", metavar="LON,LAT", help="The destination.")
    ] = None,
    via: Annotated[list[str] | None, option("LON,LAT", "A waypoint; repeatable.")] = None,
    routes: Annotated[
        Path | None, option("TABLE", "In place of those: names, two points each, and demand.")
    ] = None,
    straight: Annotated[
        bool, typer.Option("--straight", help="Refuse a blocked route; seek no way round.")
    ] = False,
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
    layer: Annotated[str | None, option("NAME", "Of the buildings, if there are several.")] = None,
    crs: Annotated[
        str | None, option("CODE", "The buildings' coordinate system, such as EPSG:2263.")
    ] = None,
    geozones: Annotated[list[Path] | None, option("FILE", "ED-269 or ED-318; repeatable.")] = None,
    granted: Annotated[
        list[str] | None, option("ZONE", "A geozone that you may enter; repeatable.")
    ] = None,
    ground_amsl: Annotated[
        float | None, option("METRES", "The ground above sea level, for geozones.")
    ] = None,
    ground_wgs84: Annotated[
        float | None, option("METRES", "The ground above the ellipsoid, for geozones.")
    ] = None,
    start: Annotated[
        str | None, option("TIME", "Of the flights, for geozones: 2027-03-01T07:00:00Z.")
    ] = None,
    end: Annotated[str | None, option("TIME", "Of the flights, for geozones.")] = None,
    origin_column: Annotated[str | None, option("LON,LAT", "Two headings of --routes.")] = None,
    destination_column: Annotated[str | None, option("LON,LAT", "Two more.")] = None,
    demand_column: Annotated[str | None, option("NAME", "A heading of --routes, or none.")] = None,
    demand_unit: Annotated[
        str | None, option("UNIT", "Its flights are for each slot, minute, hour or day.")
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
    """Make a scenario from a route, or a table of them, and the buildings and geozones near."""
    from uas_env.files import refuse_overwrite, write_text
    from uas_env.scenarios import Survey
    from uas_planning.readers.route_table import RouteTableHints, read_route_table
    from uas_planning.routing.importing import ImportRequest, import_network, import_route

    # These parameters are named as the fields of the hints and the keys of the survey are.
    hints = RouteTableHints(
        **{each.name: context.params[each.name] for each in fields(RouteTableHints)}
    )
    survey = {key: context.params[key] for key in Survey.model_fields if key != "buildings"}
    survey["granted"] = granted or None
    if routes and (start_point or end_point or via):
        raise typer.BadParameter("give either it, or --from and --to", param_hint="--routes")
    if not routes and hints != RouteTableHints():
        raise typer.BadParameter("the flags for a table need one", param_hint="--routes")
    points = [] if routes else _points(start_point, via or [], end_point)
    refuse_overwrite([output], overwrite)
    overrides = options.settings_from(settings)
    request = ImportRequest(buildings, survey, overrides, output, straight, overwrite)
    if routes:
        rows = read_route_table(routes, hints)
        with progress("Routing") as update:
            report = import_network(request, rows, update)
    else:
        report = import_route(request, points)
    write_text(output, report.scenario.to_toml())
    if as_json:
        notes = list(map(with_flags, report.maps["geozone_notes"]))
        print_json(report.to_dict() | {"geozone_notes": notes})
    else:
        (_show_network if routes else _show_route)(report)
        print(f"Wrote {output}")


def _points(start: str | None, via: list[str], end: str | None) -> list[tuple[float, float]]:
    if start is None or end is None:
        flag = "--from" if start is None else "--to"
        raise typer.BadParameter("missing; give --from and --to, or --routes", param_hint=flag)
    return [_point(start, "--from"), *(_point(each, "--via") for each in via), _point(end, "--to")]


def _point(text: str, flag: str) -> tuple[float, float]:
    try:
        longitude, latitude = map(float, text.split(","))
    except ValueError:
        problem = f"expected LON,LAT with decimal points, not {text!r}"
        raise typer.BadParameter(problem, param_hint=flag) from None
    return longitude, latitude


def _show_route(report: ImportReport) -> None:
    (route,) = report.routes.values()
    segments, links = route["segments"], _link_metres(route)
    blocked = (", ".join(map(str, each["nominal_blocked_levels"])) or "none" for each in segments)
    rows = [
        ("length", f"{route['metres']:,.0f} m"),
        ("levels", " + ".join(str(each["levels"]) for each in segments)),
        ("streams", ", ".join(str(2 * each["side_streams"] + 1) for each in segments)),
        *[("on links, which have no limit M", f"{links:,.0f} m")] * bool(links),
        *_map_rows(report),
        ("no-fly zones", route["no_fly_zones"]),
        ("nominal stream blocked at levels", "; ".join(blocked)),
        ("narrowest place", _narrowest(route)),
        ("demand that it carries within M", f"{route['narrowest']['carried']:.3g} a slot"),
    ]
    print_table(report.scenario.name, ("route", "value"), rows)
    _show_notes(route)


def _show_network(report: ImportReport) -> None:
    columns = ("route", "metres", "on links", "segments", "λ", "λ within M", "narrowest place")
    rows = [
        (
            *(name, round(each["metres"]), round(_link_metres(each)), len(each["segments"])),
            *(report.peak_rates[name], each["narrowest"]["carried"], _narrowest(each)),
        )
        for name, each in report.routes.items()
    ]
    print_table(report.scenario.name, columns, rows)
    print_table("Maps", ("what", "value"), _map_rows(report))
    for name, each in report.routes.items():
        _show_notes(each, f"route {name!r}: ")


def _show_notes(route: RouteReport, which: str = "") -> None:
    print_notes(which + note for note in _notes_on_the_way(route))
    print_notes((which + note for note in _notes_on_unknown_zones(route["segments"])), "unknown")


def _map_rows(report: ImportReport) -> list[tuple[str, object]]:
    counts, maps = report.counts, report.maps
    rows: list[tuple[str, object]] = [
        ("buildings", counts["buildings"]),
        ("that reach the altitude", maps["tall_buildings"]),
        (f"that reach the floor, {maps['floor_metres']:g} m", maps["closing_buildings"]),
        ("with no height", counts["without_height"]),
        ("with a height that cannot be read", counts["unreadable_heights"]),
        ("that reach the floor only by another height", counts["disputed_heights"]),
        ("features skipped, as not buildings (land use and the like)", counts["not_buildings"]),
        ("features skipped, as not polygons", counts["not_polygons"]),
    ]
    closing = maps["closing_geozones"]
    named = ", ".join(closing[:_GEOZONES_NAMED]) or "none"
    more = f" and {len(closing) - _GEOZONES_NAMED:,} more" if closing[_GEOZONES_NAMED:] else ""
    zones = [("geozones", maps["geozones"]), ("that close the layer nearby", named + more)]
    return rows + zones if maps["geozones"] else rows


def _link_metres(route: RouteReport) -> float:
    return float(sum(each["link_metres"] for each in route["segments"]))


def _narrowest(route: RouteReport) -> str:
    place = route["narrowest"]
    streams = f"{place['streams']} stream{'s' * (place['streams'] > 1)}"
    segment = f" of segment {place['segment']}" if route["segments"][1:] else ""
    return f"{streams} into level {place['level']}{segment}, at {_degrees(place['place'])}"


def _degrees(point: tuple[float, float]) -> str:
    return f"{point[0]:.6f},{point[1]:.6f}"


def _notes_on_the_way(route: RouteReport) -> Iterator[str]:
    if not route["routed"]:
        return
    through = " and ".join(map(_degrees, route["waypoints"]))
    yield (
        f"the straight way, of {route['straight_metres']:,.0f} m, is not open at full width, so it "
        + (f"was routed through the waypoints {through}" if through else "was fitted to the maps")
        + ", with the width that fits each segment; `straight` forbids that"
    )
    if gap := route["narrowest_gap"]:
        yield f"its narrowest gap is {gap['metres']:.0f} m wide, at {_degrees(gap['place'])}"
    if crossed := route["unknown_heights_crossed"]:
        yield f"buildings of unknown height under its middle stream or its links: {crossed:,}"
    if moved := route["source_moved_metres"]:
        yield (
            f"the first node lies {moved:.0f} m from the source, to keep its zone clear; "
            "that zone still holds the source"
        )


def _notes_on_unknown_zones(segments: list[SegmentReport]) -> Iterator[str]:
    for number, segment in enumerate(segments, 1):
        for zones, what in (
            (segment["zones_beyond_data"], "reach beyond the data"),
            (segment["zones_with_unknown_height"], "hold a building of unknown height"),
        ):
            if zones:
                which = f" of segment {number}" if len(segments) > 1 else ""
                yield (
                    f"{len(zones)} zones{which} {what}. They are left open, but may not be clear: "
                    + _by_stream(zones)
                )


def _by_stream(zones: list[tuple[int, int]]) -> str:
    from uas_env.measures import unbroken_runs

    parts = []
    for stream, own in groupby(sorted(zones), key=lambda zone: zone[0]):
        runs = unbroken_runs(level for _, level in own)
        levels = ",".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
        parts.append(f"stream {stream} at levels {levels}")
    return "; ".join(parts)
