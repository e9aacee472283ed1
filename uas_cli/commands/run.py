from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.parts import MOST_LEVELS, MOST_ROUTES, print_first, print_routes
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown

_OF_A_PART = (
    *("flights", "delay", "offset", "cost", "99% band", "forced entries"),
    *("conflicts: internal", "exogenous", "between routes"),
)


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
    from training.evaluation.single_run import Output, run_and_save
    from training.evaluation.summary import notes_on_routes
    from uas_env import InputError, load_scenario
    from uas_env.loading import folder_of, with_paths_from

    overrides = options.settings_from(settings)
    loaded = load_scenario(scenario, **overrides)
    if out:
        loaded = with_paths_from(out, loaded, folder_of(scenario))
    if trajectories and out is None:
        raise InputError("--trajectories needs --out")
    output = Output(out, overwrite, trajectories, frames, animate_from) if out else None
    with progress("Flying") as update:
        document = run_and_save(loaded, policy, seed, output, update, "mask" in overrides)
    if as_json:
        print_json(document)
    else:
        _show(document)
        print_notes(notes_on_routes(loaded))
        if out:
            print(f"Wrote {out}")


def _show(run: dict[str, Any]) -> None:
    _show_whole(run)
    if run["routes"]:
        pilots = [each["scenario"].get("pilot", "agents") for each in run["routes"]]
        print_routes("By route", pilots, _OF_A_PART, [_row(r["name"], r) for r in run["routes"]])
    else:
        if run["segments"]:
            rows = [_row(*each)[:-1] for each in enumerate(run["segments"], 1)]
            print_first(MOST_ROUTES, "By segment", ("segment", *_OF_A_PART[:-1]), rows)
        _show_levels(run)
        print_notes(run["estimate"]["approximations"], "the estimate approximates")
    if not run["steady"]:
        print_notes(["too short for a steady state, so the means by zone cover all its slots"])
    if run["unfinished"]:
        print_notes([f"max_slots cut {run['unfinished']} flights short; the means leave them out"])


def _show_whole(run: dict[str, Any]) -> None:
    scenario, between = run["scenario"], run["conflicts"]["between_routes"]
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
        *([("conflicts between routes", between)] if run["routes"] else []),
        ("forced entries", run["forced_entries"]),
        ("masked actions", run["masked_actions"]),
        *([] if run["routes"] else [("99% of flight time, streams", run["band"])]),
    ]
    title = f"{scenario['name']} under {run['policy']}, seed {run['seed']}"
    title += f", mask {scenario['mask']}" * (scenario["mask"] != "rules")
    print_table(title, ("measure", "value"), rows)


def _row(name: str | int, part: dict[str, Any]) -> tuple[Any, ...]:
    means = (shown(part[key], 2) for key in ("delay", "offset", "cost"))
    conflicts = (part["conflicts"][key] for key in ("internal", "exogenous", "between_routes"))
    return name, part["flights"], *means, part["band"], part["forced_entries"], *conflicts


def _show_levels(run: dict[str, Any]) -> None:
    predicted = run["estimate"]
    nominal = [[zone for zone in each["zones"] if zone["stream"] == 0] for each in (run, predicted)]
    print_first(
        MOST_LEVELS if run["segments"] else None,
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
