from itertools import product
from typing import Annotated, Any

import typer

from uas_cli import options
from uas_cli.cost_bound import print_cost_bound
from uas_cli.interrupts import resumable
from uas_cli.parts import MOST_LEVELS, print_routes
from uas_cli.terminal import print_json, print_notes, print_table, progress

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
        document = training.evaluate(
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
        print_json(document)
        return
    if everything:
        for part in document["scenarios"]:
            _show(part, len(document["seeds"]))
    else:
        _show_headline(document)
    if out:
        print(f"Wrote {out / 'report.html'}, with its JSON, CSV and LaTeX table")


def _show_headline(document: dict[str, Any]) -> None:
    from training.evaluation.summary import cautions_of
    from training.evaluation.tables import COLUMNS, UNITS, headline_rows, standing_of

    title = f"Means over {len(document['seeds'])} seeds, with 95% intervals"
    print_table(title, COLUMNS, headline_rows(document))
    for part in document["scenarios"]:
        print(f"{part['name']}: {standing_of(part)}")
        print_notes(cautions_of(part), "  note")
    print(f"{UNITS} --all prints more.")


def _show(part: dict[str, Any], seeds: int) -> None:
    from training.evaluation.intervals import as_text
    from training.evaluation.measures import HEADLINE, measures_shown
    from training.evaluation.summary import estimated_spread
    from uas_env.measures import MEASURES

    policies, is_sky = part["policies"], "routes" in part
    rows: list[list[Any]] = [
        [measure.label, *(as_text(each["measures"][name], measure.digits) for each in policies)]
        + [f"{estimated_spread(part):.1f}"] * (name == "band_width")
        for name, measure in measures_shown(is_sky).items()
    ]
    columns = ("measure", *(each["policy"] for each in policies), "estimate")
    if not is_sky:
        rows += _by_level(part)
    print_table(f"{part['name']}: means over {seeds} seeds, with 95% intervals", columns, rows)
    if is_sky:
        _show_routes(part)
    if rivals := policies[1:]:
        rows = [[MEASURES[name].label] for name in HEADLINE]
        for (row, name), rival in product(zip(rows, HEADLINE, strict=True), rivals):
            difference = rival["measures"][name]["difference"]
            text = as_text(difference, MEASURES[name].digits, signed=True)
            row.append(f"{text}, {difference['verdict']}")
        names = (each["policy"] for each in rivals)
        print_table("Paired differences from the rules", ("measure", *names), rows)
    print_notes(part["verdict"], "verdict")
    print_cost_bound(part)
    print_notes(part["notes"])
    print()


def _by_level(part: dict[str, Any]) -> list[list[Any]]:
    sources = [*part["policies"], part["estimate"]]
    rows = [
        [f"spread, level {level + 1} (bound {least})", *(each["spread"][level] for each in sources)]
        for level, least in enumerate(part["least_streams"])
    ]
    if part["scenario"]["segments"] and len(rows) > MOST_LEVELS:
        rows[MOST_LEVELS:] = [[f"and {len(rows) - MOST_LEVELS:,} more levels; --json has all"]]
    return [["99% band", *(each["band"] for each in sources)], *rows]


def _show_routes(part: dict[str, Any]) -> None:
    from training.evaluation.intervals import as_text
    from training.evaluation.measures import BY_ROUTE
    from training.evaluation.summary import routes_of
    from uas_env.measures import MEASURES

    routes, columns = list(routes_of(part)), [each["policy"] for each in part["policies"]]
    for name in BY_ROUTE:
        label, digits = MEASURES[name].label, MEASURES[name].digits
        rows = (
            (route["name"], *(as_text(own["measures"][name], digits) for own in route["policies"]))
            for route in routes
        )
        print_routes(f"By route, {label}", [each["pilot"] for each in routes], columns, rows)
