from datetime import datetime
from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown

_CROWDED_SHOWN = 10


def plan(
    scenario: options.ScenarioName = "corridor",
    policy: options.PolicyName = "rules",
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
        str | None, typer.Option(metavar="TIME", help="As 2027-03-01T08:00:00Z; by default now.")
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
    """Find the airspace to reserve on each level, and check it on fresh seeds."""
    import uas_planning

    try:
        start_time = None if start is None else datetime.fromisoformat(start)
    except ValueError:
        problem = f"expected a time such as 2027-03-01T08:00:00Z, not {start!r}"
        raise typer.BadParameter(problem, param_hint="--start") from None
    with progress("Planning") as update:
        document = uas_planning.plan(
            scenario,
            policy,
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
        if "place" not in document["scenario"]:
            print_notes(["no GeoJSON or volumes: the scenario has no place on the Earth"])
        elif ground is None:
            print_notes(["for volumes.json, pass --ground: its metres above the WGS84 ellipsoid"])


def _show(plan: dict[str, Any]) -> None:
    from training.evaluation.intervals import as_text

    scenario = plan["scenario"]

    def level(row: dict[str, Any]) -> str:
        return f"{row['segment']}: {row['level']}" if scenario["segments"] else str(row["level"])

    print_table(
        f"{scenario['name']} under {plan['policy']}: {100 * plan['share']:g}% of flight time",
        ("level", "reserve streams", "width", "held on fresh seeds", "estimate for the rules"),
        (
            (
                level(row),
                ", ".join(map(str, row["runs"])),
                f"{row['width_metres']:g} m",
                f"{row['held']:.2%}",
                row["estimated_band"],
            )
            for row in plan["levels"]
        ),
    )
    if crowded := plan["crowded_zones"]:
        print_table(
            f"Zones with more than M in service towards them: {len(crowded)}; the fullest",
            ("stream", "level", "most in service", "M", "forced / 1,000 flights", "cause"),
            (
                (
                    *(zone["stream"], level(zone), zone["most_in_service"], zone["capacity"]),
                    *(shown(zone["forced_entries_per_thousand"], 1), zone["cause"]),
                )
                for zone in crowded[:_CROWDED_SHOWN]
            ),
        )
    figures = plan["measures"]
    print(
        f"At most {plan['width_metres']:g} m wide. On fresh seeds it held "
        f"{as_text(plan['held'], 4)} of flight time, with {as_text(figures['conflicts'], 1)} "
        f"conflicts per 1,000 flights and a delay of {as_text(figures['delay'], 1)} slots."
    )
    if plan["settings_tried"]:
        print(
            f"The safest of {len(plan['settings_tried'])} settings that fits: "
            f"capacity = {scenario['capacity']}, right_bias = {scenario['right_bias']}."
        )
    print_notes(plan["approximations"], "the estimate approximates")
    safety = plan["safety"]
    print_notes(safety["notes"])
    print_notes([safety["summary"]], "warning" if safety["verdict"] == "uncertain" else "safety")
