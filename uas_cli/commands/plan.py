from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uas_cli import options
from uas_cli.commands.table_options import option
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown

if TYPE_CHECKING:
    from training.evaluation.intervals import Interval
    from uas_planning.reserving.between_routes import Meeting
    from uas_planning.reserving.document import PlanDocument, PlannedRoute
    from uas_planning.reserving.links import LinkFigures
    from uas_planning.reserving.reservation import CrowdedZone, LevelRow
    from uas_planning.reserving.trials import TrialSummary

_MOST_SHOWN = 10


def plan(
    scenario: options.ScenarioName = "corridor",
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="POLICY",
            help=f"{options.POLICY_HELP} By default rules. Repeat it to compare others with it.",
        ),
    ] = None,
    share: Annotated[float, typer.Option(help="Of each level's flight time, to hold.")] = 0.99,
    max_width: Annotated[
        float | None, typer.Option(help="Metres. Search M and η for the safest that fits.")
    ] = None,
    ground: Annotated[
        float | None,
        typer.Option(help="Metres from the WGS84 ellipsoid up to the ground, for volumes.json."),
    ] = None,
    thickness: Annotated[
        float | None,
        typer.Option(help="Of the volumes, in metres; by default the survey's, or 10."),
    ] = None,
    start: Annotated[
        str | None, option("TIME", "As 2027-03-01T08:00:00Z; by default the survey's, or now.")
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(help="How long the volumes last; by default, the episode.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    seeds: options.Seeds = 10,
    out: options.Out = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find the airspace to reserve on each level of every route, and check it on fresh seeds."""
    import uas_planning

    try:
        start_time = None if start is None else datetime.fromisoformat(start)
    except ValueError:
        problem = f"expected a time such as 2027-03-01T08:00:00Z, not {start!r}"
        raise typer.BadParameter(problem, param_hint="--start") from None
    with progress("Planning") as update:
        document = uas_planning.plan(
            scenario,
            tuple(policies or ["rules"]),
            share=share,
            max_width=max_width,
            seeds=seeds,
            seed=seed,
            overrides=options.settings_from(settings),
            out=out,
            overwrite=overwrite,
            ground=ground,
            thickness=thickness,
            start=start_time,
            minutes=minutes,
            workers=workers,
            on_progress=update,
        )
    if as_json:
        print_json(document)
        return
    _show(document)
    if out:
        print(f"Wrote {', '.join(document['files'])} in {out}")
        if "reservation.geojson" not in document["files"]:
            print_notes(["no GeoJSON or volumes: the scenario has no place on the Earth"])
        elif "volumes.json" not in document["files"]:
            print_notes(["for volumes.json, pass --ground: its metres above the WGS84 ellipsoid"])


def _show(plan: PlanDocument) -> None:
    title = f"{plan['scenario']['name']} under {plan['policy']}"
    title += f": {100 * plan['share']:g}% of flight time"
    if plan["routes"]:
        _show_routes(title, plan["routes"])
    else:
        _show_levels(title, plan)
    if plan["crowded_zones"]:
        _show_crowding(plan)
    if plan["meetings"]:
        _show_meetings(plan["meetings"])
    if len(plan["policies"]) > 1:
        _show_policies(plan["policies"])
    if plan["links"]:
        _show_links(plan["policies"])
    figures = plan["measures"]
    print(
        f"At most {plan['width_metres']:g} m wide. On fresh seeds it held "
        f"{_text(plan['held'], 4)} of flight time, with {_text(figures['conflicts'])} "
        f"conflicts per 1,000 flights and a delay of {_text(figures['delay'])} slots."
    )
    _show_separation(plan)
    if plan["settings_tried"]:
        _show_setting(plan["scenario"], len(plan["settings_tried"]))
    print_notes(plan["approximations"], "the estimate approximates")
    safety = plan["safety"]
    print_notes(safety["notes"])
    print_notes(plan["f3548"]["notes"] if plan["f3548"] else (), "warning")
    print_notes([safety["summary"]], "warning" if safety["verdict"] == "uncertain" else "safety")


def _text(figure: Interval, digits: int = 1, signed: bool = False) -> str:
    from training.evaluation.intervals import as_text

    return as_text(figure, digits, signed)


def _has_segments(plan: PlanDocument) -> bool:
    return any(row["segment"] > 1 for row in plan["levels"])


def _level(row: LevelRow | CrowdedZone, segmented: bool) -> str:
    return f"{row['segment']}: {row['level']}" if segmented else str(row["level"])


def _show_levels(title: str, plan: PlanDocument) -> None:
    segmented = _has_segments(plan)
    print_table(
        title,
        ("level", "reserve streams", "width", "held on fresh seeds", "estimate for the rules"),
        (
            (
                _level(row, segmented),
                ", ".join(map(str, row["runs"])),
                f"{row['width_metres']:g} m",
                f"{row['held']:.2%}",
                row["estimated_band"],
            )
            for row in plan["levels"]
        ),
    )


def _show_routes(title: str, routes: list[PlannedRoute]) -> None:
    print_table(
        title,
        (
            *("route", "pilot", "widest", "zones", "held on fresh seeds"),
            *("conflicts / 1,000", "with other routes", "delay", "safety"),
        ),
        (
            (
                *(route["name"], route["pilot"], f"{route['width_metres']:g} m", route["zones"]),
                _text(route["held"], 4),
                *(
                    _text(route["measures"][name])
                    for name in ("conflicts", "between_route_conflicts", "delay")
                ),
                route["safety"]["verdict"],
            )
            for route in routes
        ),
    )


def _show_crowding(plan: PlanDocument) -> None:
    crowded, named = plan["crowded_zones"], ["route"] * bool(plan["routes"])
    print_table(
        f"Zones with more than M in service towards them: {len(crowded)}; the fullest",
        (*named, "stream", "level", "most in service", "M", "forced / 1,000 flights", "cause"),
        (
            (
                *(zone["route"] for _ in named),
                *(zone["stream"], _level(zone, _has_segments(plan))),
                *(zone["most_in_service"], zone["capacity"]),
                *(shown(zone["forced_entries_per_thousand"], 1), zone["cause"]),
            )
            for zone in crowded[:_MOST_SHOWN]
        ),
    )


def _show_meetings(meetings: list[Meeting]) -> None:
    on_earth = meetings[0]["place"] is not None
    print_table(
        f"Places where routes meet: {len(meetings)}; the most conflicts per 1,000 of their flights",
        (
            *("meeting", "routes", "longitude,latitude" if on_earth else "metres east,north"),
            *(each["policy"] for each in meetings[0]["policies"]),
        ),
        (
            (
                number,
                " and ".join(meeting["routes"]),
                "{:.5f},{:.5f}".format(*meeting["place"])
                if meeting["place"]
                else "{:.0f},{:.0f}".format(*meeting["metres"]),
                *(_text(each["conflicts"]) for each in meeting["policies"]),
            )
            for number, meeting in enumerate(meetings[:_MOST_SHOWN], 1)
        ),
    )


def _show_policies(policies: list[TrialSummary]) -> None:
    def compared(row: TrialSummary, name: str) -> tuple[str, str]:
        change = row["differences"].get(name)
        verdict = f"{_text(change, signed=True)}, {change['verdict']}" if change else ""
        return _text(row["measures"][name]), verdict

    against = f"against {policies[0]['policy']}"
    print_table(
        f"On the same seeds; the plan is that of {policies[0]['policy']}",
        ("policy", "widest", "zones", "held", "conflicts / 1,000", against, "delay", against),
        (
            (
                *(row["policy"], f"{row['width_metres']:g} m", row["zones"], _text(row["held"], 4)),
                *(*compared(row, "conflicts"), *compared(row, "delay")),
            )
            for row in policies
        ),
    )


def _show_links(policies: list[TrialSummary]) -> None:
    def row(policy: str, links: LinkFigures, inside: Interval | None) -> tuple[str, ...]:
        every, between = links["conflicts"], links["between_route_conflicts"]
        return (
            *(policy, _text(links["share_of_flight"], 3), _text(every) if every else "not counted"),
            *(_text(each) for each in (between, inside) if each),
        )

    first, inside = policies[0], "seconds_inside_separation"
    has_others = bool(first["links"] and first["links"]["between_route_conflicts"])
    print_table(
        "On links",
        (
            *("policy", "share of a flight", "conflicts / 1,000"),
            *["with other routes"] * has_others,
            *["seconds inside / 1,000, with grids"] * (inside in first["measures"]),
        ),
        (
            row(each["policy"], each["links"], each["measures"].get(inside))
            for each in policies
            if each["links"]
        ),
    )


def _show_separation(plan: PlanDocument) -> None:
    metres, error = plan["separation_metres"], plan["position_error_metres"]
    with_error = f"with a position error of {error:g} m" if error else "with no position error"
    if inside := plan["measures"].get("seconds_inside_separation"):
        print(
            f"Conflicts were counted within {metres:g} m, {with_error}. Pairs were that close "
            f"for {_text(inside)} seconds per 1,000 flights."
        )
    else:
        between = f" and {metres:g} m between routes" * (len(plan["routes"]) > 1)
        own = plan["same_grid_separation_metres"]
        print(f"Conflicts were counted within {own:g} m on one grid{between}, {with_error}.")
        if plan["links"]:
            print(
                "A route's own UAS were not tested against each other on links. To count those "
                "conflicts, pass --set separation_metres=METRES."
            )
    if error:
        print(
            f"For that error every area has grown by {plan['growth_metres']:g} m on each side, "
            "which the widths include. What was held is of the places that UAS believe; of true "
            f"places it holds at least {shown(plan['true_places_held_at_least'], 4)}."
        )


def _show_setting(scenario: dict[str, Any], tried: int) -> None:
    names: dict[str, list[str]] = {}
    for keys in scenario.get("routes") or [scenario]:
        setting = f"capacity = {keys['capacity']}, right_bias = {keys['right_bias']}"
        names.setdefault(setting, []).append(keys["name"])
    each = (f"{setting} on {', '.join(routes)}" for setting, routes in names.items())
    chosen = "; ".join(each if len(names) > 1 else names)
    print(f"The safest of {tried} settings that fits: {chosen}.")
