from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown


def run(
    scenario: options.ScenarioName = "corridor",
    policy: options.PolicyName = "rules",
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="With --out, write every UAS's every cell.")
    ] = False,
    frames: Annotated[int, typer.Option(min=1, max=2_000, help="Slots in the GIF.")] = 160,
    animate_from: Annotated[int, typer.Option(min=0, help="The GIF's first slot.")] = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fly one episode, and measure spread, conflicts and delay."""
    from training.run_files import Output, run_and_save
    from uas_env import InputError, load_scenario

    loaded = load_scenario(scenario, **options.settings_from(settings))
    if trajectories and out is None:
        raise InputError("--trajectories needs --out")
    output = Output(out, overwrite, trajectories, frames, animate_from) if out else None
    finished, total = 0, loaded.expected_flights * (len(loaded.segments) + 1)
    with progress("Flying") as update:

        def count(flights: int) -> None:
            nonlocal finished
            finished += flights
            if flights:
                update(finished, total)

        document = run_and_save(loaded, policy, seed, output, count)
    if as_json:
        print_json(document)
    else:
        _show(document)
        if out:
            print(f"Wrote {out}")


def _show(run: dict[str, Any]) -> None:
    scenario, predicted = run["scenario"], run["estimate"]
    seconds = None if run["delay"] is None else run["delay"] * scenario["slot_seconds"]
    rows = [
        ("flights", run["flights"]),
        ("delay, slots", f"{shown(run['delay'], 2)} ({shown(seconds, 1)} s)"),
        *([("of it, waiting between segments", shown(run["wait"], 2))] if run["segments"] else []),
        ("diagonal transitions", shown(run["diagonal"], 2)),
        ("offset, streams", shown(run["offset"], 2)),
        ("cost", shown(run["cost"], 2)),
        ("internal conflicts", run["conflicts"]["internal"]),
        ("exogenous conflicts", run["conflicts"]["exogenous"]),
        ("forced entries", run["forced_entries"]),
        ("masked actions", run["masked_actions"]),
        ("99% of flight time, streams", run["band"]),
    ]
    title = f"{scenario['name']} under {run['policy']}, seed {run['seed']}"
    print_table(title, ("measure", "value"), rows)

    nominal = [[zone for zone in each["zones"] if zone["stream"] == 0] for each in (run, predicted)]
    print_table(
        "By level, with the estimate for the rules",
        ("level", "spread", "estimated", "least streams", "stream 0 in service", "estimated"),
        zip(
            range(1, len(run["spread"]) + 1),
            run["spread"],
            predicted["spread"],
            predicted["least_streams"],
            *([shown(zone["in_service"], 2) for zone in zones] for zones in nominal),
            strict=True,
        ),
    )
    print_notes(predicted["approximations"], "the estimate approximates")
    if not run["steady"]:
        print_notes(["too short for a steady state, so the means by zone cover all its slots"])
    if run["unfinished"]:
        print_notes([f"max_slots cut {run['unfinished']} flights short; the means leave them out"])
