from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.terminal import (
    MOST_LEVELS,
    MOST_ROUTES,
    print_json,
    print_notes,
    print_routes,
    print_table,
    progress,
    shown,
)

if TYPE_CHECKING:
    from training.evaluation.single_run import SingleRun
    from uas_env import Result

_OF_A_ROUTE = (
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
        bool,
        typer.Option("--trajectories", help="With --out, write every UAS's cells and actions."),
    ] = False,
    frames: Annotated[int, typer.Option(min=1, max=2_000, help="Slots in the GIF.")] = 160,
    animate_from: Annotated[int, typer.Option(min=0, help="The GIF's first slot.")] = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fly one episode, and measure spread, conflicts and delay."""
    from training.evaluation.counted_at import conflicts_note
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
        flown = run_and_save(loaded, policy, seed, output, update, "mask" in overrides)
    if as_json:
        print_json(flown.to_dict())
        return
    _show(flown)
    print_notes([conflicts_note(loaded.to_dict())])
    print_notes(note.text for note in notes_on_routes(loaded))
    if out:
        print(f"Wrote {out}")


def _show(flown: "SingleRun") -> None:
    result, scenario = flown.result, flown.result.scenario
    title = f"{scenario.name} under {flown.policy}, seed {result.seed}"
    title += f", mask {scenario.mask}" * (scenario.mask != "rules")
    print_table(title, ("measure", "value"), _measures(result))
    if result.routes:
        pilots = [each.scenario.pilot for each in result.each_route]
        print_routes("By route", pilots, _OF_A_ROUTE, starmap(_row, result.routes.items()))
    else:
        if result.segments:
            rows = [_row(*each)[:-1] for each in enumerate(result.segments, 1)]
            print_table("By segment", ("segment", *_OF_A_ROUTE[:-1]), rows, MOST_ROUTES)
        _show_levels(flown)
        print_notes(flown.estimate.approximations, "the estimate approximates")
    if not result.steady:
        print_notes(["too short for a steady state, so the means by zone cover all its slots"])
    if result.unfinished:
        print_notes([f"max_slots cut {result.unfinished} flights short; the means leave them out"])


def _measures(result: "Result") -> Iterator[tuple[str, object]]:
    """Counts are the episode's totals, where an evaluation has them for each 1,000 flights."""
    from training.evaluation.tables import measures_shown
    from uas_env.measures import listed_band

    yield "flights", result.flights
    for measure in measures_shown(result.scenario.to_dict()).values():
        value = replace(measure, per_thousand=False).of(result)
        is_count = measure.per_thousand and measure.name != "seconds_inside_separation"
        digits = 0 if is_count else measure.digits
        yield measure.label.removesuffix(" / 1,000"), shown(value, digits)
    if result.segments:
        yield "wait between segments, slots", shown(result.wait, 2)
    if not result.routes:
        yield "99% of flight time, streams", listed_band(result.band())


def _row(name: str | int, own: "Result") -> tuple[object, ...]:
    from uas_env.measures import listed_band

    means = (shown(mean, 2) for mean in (own.delay, own.offset, own.cost))
    conflicts = own.internal_conflicts, own.exogenous_conflicts, own.between_route_conflicts
    return name, own.flights, *means, listed_band(own.band()), own.forced_entries, *conflicts


def _show_levels(flown: "SingleRun") -> None:
    from baselines import least_streams
    from uas_env.measures import listed_band

    both = flown.result, flown.estimate
    nominal = (each.in_service[:, each.in_service.shape[1] // 2] for each in both)
    print_table(
        "By level, with the estimate for the rules",
        ("level", "extent", "estimated", "least streams", "stream 0 in service", "estimated"),
        zip(
            range(1, len(flown.result.spread) + 1),
            *(map(listed_band, each.spread) for each in both),
            least_streams(flown.result.scenario),
            *([shown(mean, 2) for mean in means] for means in nominal),
            strict=True,
        ),
        MOST_LEVELS if flown.result.segments else None,
    )
