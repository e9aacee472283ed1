from typing import TYPE_CHECKING, Annotated, Any

import typer

from uas_cli import options
from uas_cli.cost_bound import print_cost_bound
from uas_cli.parts import MOST_LEVELS, print_first, print_routes
from uas_cli.terminal import print_json, print_notes, print_table, shown

if TYPE_CHECKING:
    from baselines import Estimate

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

    loaded = load_scenario(scenario, **options.settings_from(settings))
    if out:
        refuse_overwrite([out / "estimate.json", out / "estimate.csv"], overwrite)
    predicted = baselines.estimate(loaded, method)
    document = predicted.to_dict()
    if out:
        with whole_set(out) as draft:
            write_json(draft / "estimate.json", document)
            write_csv(draft / "estimate.csv", predicted.zone_rows())
    if as_json:
        print_json(document)
        return

    title = f"{loaded.name} by the {method} method"
    if predicted.routes:
        _show_routes(title, predicted)
    else:
        _show_levels(title, predicted)
    print_notes(predicted.approximations, "approximation")
    print_cost_bound(document)
    if out:
        print(f"Wrote {out}")


def _show_levels(title: str, predicted: "Estimate") -> None:
    from uas_env.measures import ZONE_MEASURES

    route, document = predicted.scenario, predicted.to_dict()
    zones: Any = {(zone["level"], zone["stream"]): zone for zone in predicted.zone_rows()}
    print_table(f"{title}: source zone", ZONE_MEASURES, [[zones[1, 0][at] for at in ZONE_MEASURES]])
    if not predicted.flow:
        return
    used = sorted({stream for (_, stream), zone in zones.items() if zone["in_service"] >= _VISIBLE})
    rows = (
        (
            level,
            document["spread"][level - 1],
            document["least_streams"][level - 1],
            _share(flow, route.peak_rate),
            *(shown(zones.get((level, stream), {}).get("in_service"), 2) for stream in used),
        )
        for level, flow in enumerate(predicted.flow, 1)
    )
    columns = ("level", "spread", "least streams", "flow kept", *(f"{each:+}" for each in used))
    most = MOST_LEVELS if route.segments else None
    print_first(most, "By level, and mean UAS in service by stream", columns, rows)


def _show_routes(title: str, predicted: "Estimate") -> None:
    from baselines import least_streams
    from uas_env.measures import listed_band, width

    rows = (
        (
            name,
            listed_band(max(own.spread, key=width)),
            listed_band(own.band()),
            max(least_streams(own.scenario)),
            shown(float(own.congested[:, own.congested.shape[1] // 2].max()), 2),
            _share(min(own.flow), own.scenario.peak_rate),
        )
        for name, own in predicted.routes.items()
    )
    columns = (
        "widest spread",
        "99% band",
        "least streams",
        "stream 0 congested, at most",
        "flow kept",
    )
    pilots = [own.scenario.pilot for own in predicted.routes.values()]
    print_routes(f"{title}, by route", pilots, columns, rows)


def _share(flow: float, demand: float) -> str | None:
    return f"{flow / demand:.0%}" if demand else None
