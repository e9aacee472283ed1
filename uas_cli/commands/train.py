from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.flags import with_flags
from uas_cli.interrupts import resumable
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown

if TYPE_CHECKING:
    from training.learning.train import TrainingSummary


def train(
    out: options.NeededOut,
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="With none, each episode's is random."),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(help="quick, standard (the default), full, or a number of choices, as 5M."),
    ] = None,
    settings: options.Settings = None,
    learner: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Change the network, or PPO.")
    ] = None,
    skies: Annotated[
        float | None, typer.Option(help="The share of the random scenarios that are skies.")
    ] = None,
    margins: Annotated[
        float | None, typer.Option(help="A random route's chance of a separation; a sky's is more.")
    ] = None,
    pay_for_room: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Each entry pays this share of its zone's price."),
    ] = None,
    reward: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="A reward function of your own.")
    ] = None,
    features: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Repeatable: a function that adds features."),
    ] = None,
    init: Annotated[
        str | None,
        typer.Option(metavar="WEIGHTS", help="Start from a shipped network, or a file."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes the whole run; 0 by default.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Train one policy that every UAS shares, with PPO or MAPPO."""
    import training
    from baselines.policies.network import load_network

    named = [("features", each) for each in features or ()]
    again = [("out", str(out)), ("reward", reward), *named, ("resume", True)]
    flags = with_flags(" ".join(f"`{key}={each!r}`" for key, each in again if each))
    with resumable(out, f"To go on: uas-env train {flags}"), progress("Training") as update:

        def show(now: "TrainingSummary") -> None:
            costs = f"(best cost {shown(now['best_cost'])}, rules {shown(now['rules_cost'])})"
            update(now["choices"], now["budget"], costs)

        summary = training.train(
            scenarios or (),
            out=out,
            budget=budget,
            seed=seed,
            overrides=options.settings_from(settings),
            learner=options.settings_from(learner, "--learner"),
            resume=resume,
            overwrite=overwrite,
            on_progress=show,
            skies=skies,
            reward=reward,
            features=features,
            init=init,
            margins=margins,
            pay_for_room=pay_for_room,
        )
    if as_json:
        print_json(summary)
        return
    rows = [
        ("choices", summary["choices"]),
        ("choices a second", round(summary["choices"] / summary["seconds"])),
        ("cost on the validation episodes", summary["best_cost"]),
        ("the rules' cost on them", summary["rules_cost"]),
        ("weights", summary["weights"]),
    ]
    print_table("Trained", ("measure", "value"), rows)
    best = Path(summary["weights"])
    if best.exists() and load_network(best, best.name).training.get("choices_made") == 0:
        print_notes(["nothing beat the weights that it started from, so those are still its best"])
    if summary["best_cost"] is None or summary["best_cost"] >= summary["rules_cost"]:
        print_notes(
            ["it does not beat the rules yet; `resume=True` with a larger `budget` goes on"]
        )
