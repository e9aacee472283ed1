from typing import Annotated

import typer

from uas_cli import options
from uas_cli.terminal import print_json, print_notes, print_table, shown

_VISIBLE = 0.005


def estimate(
    scenario: options.ScenarioName = "corridor",
    method: Annotated[
        str, typer.Option(help="conserving (ours), paper, or exact (the source zone only).")
    ] = "conserving",
    settings: options.Settings = None,
    seed: Annotated[int, typer.Option(help="Has no effect: nothing is drawn.")] = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Predict how far the rules spread the traffic, by queuing theory."""
    import baselines
    from uas_env import load_scenario
    from uas_env.files import refuse_overwrite, whole_set, write_csv, write_json
    from uas_env.measures.spread import ZONE_MEASURES

    loaded = load_scenario(scenario, **options.settings_from(settings))
    if out:
        refuse_overwrite([out / "estimate.json", out / "estimate.csv"], overwrite)
    predicted = baselines.estimate(loaded, method)
    document = predicted.to_dict()
    if out:
        with whole_set(out) as draft:
            write_json(draft / "estimate.json", document)
            write_csv(draft / "estimate.csv", document["zones"])
    if as_json:
        print_json(document)
        return

    source = next(zone for zone in document["zones"] if zone["stream"] == 0)
    title = f"{loaded.name} by the {method} method"
    print_table(f"{title}: source zone", ZONE_MEASURES, [[source[at] for at in ZONE_MEASURES]])
    if predicted.flow:
        used = [at for at, column in enumerate(predicted.in_service.T) if column.max() >= _VISIBLE]
        rows = (
            (
                level + 1,
                document["spread"][level],
                document["least_streams"][level],
                f"{flow / loaded.peak_rate:.0%}" if loaded.peak_rate else None,
                *(shown(value, 2) for value in predicted.in_service[level, used].tolist()),
            )
            for level, flow in enumerate(predicted.flow)
        )
        streams = (f"{column - loaded.side_streams:+}" for column in used)
        columns = ("level", "spread", "least streams", "flow kept", *streams)
        print_table("By level, and mean UAS in service by stream", columns, rows)
    print_notes(predicted.approximations, "approximation")
    if out:
        print(f"Wrote {out}")
