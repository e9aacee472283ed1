from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.interrupts import resumable
from uas_cli.terminal import (
    MOST_LEVELS,
    print_cost_bound,
    print_json,
    print_notes,
    print_routes,
    print_table,
    progress,
    shown,
)

if TYPE_CHECKING:
    from training.evaluation.document import EvaluatedScenario
    from training.evaluation.evaluation import Evaluation

_DEFAULT_POLICIES = ("rules", "learned", "cautious")


def evaluate(
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="SCENARIO...", help=options.SCENARIO_HELP)
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="POLICY", help=f"Repeatable: {options.POLICY_HELP}"),
    ] = None,
    random: Annotated[
        int,
        typer.Option(min=0, max=10_000, help="Add this many random routes, never trained on."),
    ] = 0,
    random_skies: Annotated[
        int, typer.Option(min=0, max=10_000, help="Add this many random skies, never trained on.")
    ] = 0,
    settings: options.Settings = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2,...", help="Vary a scenario key.")
    ] = None,
    seed: options.Seed = 0,
    seeds: options.Seeds = 10,
    out: options.Out = None,
    figures: options.Figures = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every measure, not only the headline ones.")
    ] = False,
    workers: options.Workers = None,
    ray: options.Ray = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Compare policies with the rules and with theory, on the same traffic.

    With --out, an interrupted sweep goes on when the same command is run again.
    """
    import training

    with resumable(out), progress("Flying") as update:
        evaluation = training.evaluate(
            [
                *(scenarios or ()),
                *training.random_scenarios(random),
                *training.random_skies(random_skies),
            ],
            policies or _DEFAULT_POLICIES,
            seeds=seeds,
            seed=seed,
            overrides=options.settings_from(settings),
            sweep=options.sweep_from(sweep),
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray=ray,
            on_progress=update,
            figures=figures,  # type: ignore[arg-type]
        )
    if as_json:
        print_json(evaluation)
        return
    if everything:
        for part in evaluation.scenarios:
            _show_all(part, len(evaluation["seeds"]))
    else:
        _show_headline(evaluation)
    if out:
        print(f"Wrote {out / 'report.html'}, with its JSON, CSV and LaTeX table")


def _show_headline(evaluation: "Evaluation") -> None:
    from training.evaluation.tables import UNITS, headline_note, headline_table, ranking_of

    title = f"Means over {len(evaluation['seeds'])} seeds, with 95% intervals"
    print_table(title, *headline_table(evaluation.scenarios))
    for part in evaluation.scenarios:
        print(f"{part['name']}: {ranking_of(part)}")
        print_notes(evaluation.cautions_of(part), "  note")
    print(headline_note(evaluation.scenarios))
    print(f"{UNITS} --all prints more.")


def _show_all(part: "EvaluatedScenario", seeds: int) -> None:
    from training.evaluation.counted_at import conflicts_note
    from training.evaluation.document import routes_of
    from training.evaluation.intervals import as_text
    from training.evaluation.summary import IN_THE_VERDICT
    from training.evaluation.tables import BY_ROUTE, estimate_text, measures_shown

    policies, routes = part["policies"], list(routes_of(part))
    names, measures = [each["policy"] for each in policies], measures_shown(part["scenario"])

    def means(of: "EvaluatedScenario", name: str) -> list[str]:
        return [as_text(each["measures"][name], measures[name].digits) for each in of["policies"]]

    def differences(name: str) -> Iterator[str]:
        for each in (rival["measures"][name]["difference"] for rival in policies[1:]):
            yield f"{as_text(each, measures[name].digits, signed=True)}, {each['verdict']}"

    rows = [
        (m.label, *means(part, name), estimate_text(part, name)) for name, m in measures.items()
    ]
    title = f"{part['name']}: means over {seeds} seeds, with 95% intervals"
    print_table(title, ("measure", *names, "estimate"), rows if routes else rows + _by_level(part))
    for name in BY_ROUTE if routes else ():
        rows = [(route["name"], *means(route, name)) for route in routes]
        print_routes(f"By route, {measures[name].label}", [r["pilot"] for r in routes], names, rows)
    if names[1:]:
        rows = [(measures[name].label, *differences(name)) for name in IN_THE_VERDICT]
        print_table("Paired differences from the rules", ("measure", *names[1:]), rows)
    print_notes(part["verdict"], "verdict")
    print_cost_bound(part)
    print_notes([conflicts_note(part["scenario"]), *part["notes"]])
    print()


def _by_level(part: "EvaluatedScenario") -> list[tuple[str, ...]]:
    sources = (*part["policies"], part["estimate"])
    rows = [
        (
            f"extent, level {at + 1} (bound {least})",
            *(shown(each["spread"][at]) for each in sources),
        )
        for at, least in enumerate(part["least_streams"])
    ]
    if part["scenario"]["segments"] and len(rows) > MOST_LEVELS:
        rows[MOST_LEVELS:] = [(f"and {len(rows) - MOST_LEVELS:,} more levels; --json has all",)]
    return [("99% band", *(shown(each["band"]) for each in sources)), *rows]
