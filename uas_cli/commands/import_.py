from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.commands import table_options
from uas_cli.commands.table_options import option
from uas_cli.flags import with_flags
from uas_cli.terminal import print_json, print_notes, print_table, progress

_GEOZONES_NAMED = 6


def import_(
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
    from uas_planning.routing.importing import import_network, import_route
    from uas_planning.routing.pairs import PairHints, read_pairs

    hints = PairHints(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        header_line=header_line,
        decimal=decimal,
        origin_column=origin_column,
        destination_column=destination_column,
        demand_column=demand_column,
        demand_unit=demand_unit,
    )
    if routes and (start_point or end_point or via):
        raise typer.BadParameter("give either it, or --from and --to", param_hint="--routes")
    if not routes and hints != PairHints():
        raise typer.BadParameter("the flags for a table need one", param_hint="--routes")
    points = [] if routes else _points(start_point, via or [], end_point)
    refuse_overwrite([output], overwrite)
    survey = {
        "altitude": altitude,
        "thickness": thickness,
        "margin": margin,
        "layer": layer,
        "crs": crs,
        "height_property": height_property,
        "height_unit": height_unit,
        "storey_property": storey_property,
        "storey_metres": storey_metres,
        "missing_height": missing_height,
        "geozones": geozones,
        "granted": granted or None,
        "ground_amsl": ground_amsl,
        "ground_wgs84": ground_wgs84,
        "start": start,
        "end": end,
    }
    shared = (survey, options.settings_from(settings), output)
    if routes:
        pairs = read_pairs(routes, hints)
        with progress("Routing") as update:
            scenario, report = import_network(
                buildings, pairs, *shared, straight=straight, overwrite=overwrite, progress=update
            )
    else:
        scenario, report = import_route(
            buildings, points, *shared, straight=straight, overwrite=overwrite
        )
    write_text(output, scenario.to_toml())
    if as_json:
        print_json(report | {"geozone_notes": list(map(with_flags, report["geozone_notes"]))})
    else:
        (_show_network if routes else _show_route)(report, scenario.name)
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


def _show_route(report: dict[str, Any], name: str) -> None:
    segments, links = report["segments"], _link_metres(report)
    blocked = (", ".join(map(str, each["nominal_blocked_levels"])) or "none" for each in segments)
    rows = [
        ("length", f"{report['metres']:,.0f} m"),
        ("levels", " + ".join(str(each["levels"]) for each in segments)),
        ("streams", ", ".join(str(2 * each["side_streams"] + 1) for each in segments)),
        *[("on links, which have no limit M", f"{links:,.0f} m")] * bool(links),
        *_map_rows(report),
        ("no-fly zones", report["no_fly_zones"]),
        ("nominal stream blocked at levels", "; ".join(blocked)),
        ("narrowest place", _narrowest(report)),
        ("demand that it carries within M", f"{report['narrowest']['carried']:.3g} a slot"),
    ]
    print_table(name, ("route", "value"), rows)
    print_notes(_notes_on_the_way(report))
    print_notes(_notes_on_unknown_zones(segments), "unknown")


def _show_network(report: dict[str, Any], name: str) -> None:
    columns = ("route", "metres", "on links", "segments", "λ", "λ within M", "narrowest place")
    rows = [
        (
            each["name"],
            round(each["metres"]),
            round(_link_metres(each)),
            len(each["segments"]),
            each["peak_rate"],
            each["narrowest"]["carried"],
            _narrowest(each),
        )
        for each in report["routes"]
    ]
    print_table(name, columns, rows)
    print_table("Maps", ("what", "value"), _map_rows(report))
    for each in report["routes"]:
        which = f"route {each['name']!r}: "
        print_notes(which + note for note in _notes_on_the_way(each))
        print_notes((which + note for note in _notes_on_unknown_zones(each["segments"])), "unknown")


def _map_rows(report: dict[str, Any]) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = [
        ("buildings", report["buildings"]),
        ("that reach the altitude", report["tall_buildings"]),
        (f"that reach the floor, {report['floor_metres']:g} m", report["closing_buildings"]),
        ("with no height", report["without_height"]),
        ("with a height that cannot be read", report["unreadable_heights"]),
        ("that reach the floor only by another height", report["disputed_heights"]),
        ("features skipped, as not buildings (land use and the like)", report["not_buildings"]),
        ("features skipped, as not polygons", report["not_polygons"]),
    ]
    closing = report["closing_geozones"]
    named = ", ".join(closing[:_GEOZONES_NAMED]) or "none"
    more = f" and {len(closing) - _GEOZONES_NAMED:,} more" if closing[_GEOZONES_NAMED:] else ""
    zones = [("geozones", report["geozones"]), ("that close the layer nearby", named + more)]
    return rows + zones if report["geozones"] else rows


def _link_metres(route: dict[str, Any]) -> float:
    return float(sum(each["link_metres"] for each in route["segments"]))


def _narrowest(route: dict[str, Any]) -> str:
    place = route["narrowest"]
    streams = f"{place['streams']} stream{'s' * (place['streams'] > 1)}"
    segment = f" of segment {place['segment']}" if route["segments"][1:] else ""
    return f"{streams} into level {place['level']}{segment}, at {_degrees(place['place'])}"


def _degrees(point: tuple[float, float]) -> str:
    return f"{point[0]:.6f},{point[1]:.6f}"


def _notes_on_the_way(route: dict[str, Any]) -> Iterator[str]:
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


def _notes_on_unknown_zones(segments: list[dict[str, Any]]) -> Iterator[str]:
    for number, segment in enumerate(segments, 1):
        for key, what in (
            ("zones_beyond_data", "reach beyond the data"),
            ("zones_with_unknown_height", "hold a building of unknown height"),
        ):
            if zones := segment[key]:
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
