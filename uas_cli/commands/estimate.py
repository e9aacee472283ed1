from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.terminal import (
    MOST_LEVELS,
    print_cost_bound,
    print_json,
    print_notes,
    print_routes,
    print_table,
    shown,
)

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
    from baselines import least_streams
    from uas_env.airspace import airspace_of
    from uas_env.measures import ZONE_MEASURES, listed_band

    route, centre = predicted.scenario, predicted.in_service.shape[1] // 2
    source = [getattr(predicted, name)[0, centre] for name in ZONE_MEASURES]
    print_table(f"{title}: source zone", ZONE_MEASURES, [source])
    if not predicted.flow:
        return
    in_service = {(row["level"], row["stream"]): row["in_service"] for row in predicted.zone_rows()}
    used = sorted({stream for (_, stream), mean in in_service.items() if mean >= _VISIBLE})
    levels = zip(predicted.spread, least_streams(route), predicted.flow, strict=True)
    rows = (
        (
            *(level, listed_band(spread), least, _share(flow, route.peak_rate)),
            *(shown(in_service.get((level, stream)), 2) for stream in used),
        )
        for level, (spread, least, flow) in enumerate(levels, 1)
    )
    columns = ("level", "extent", "least streams", "flow kept", *(f"{each:+}" for each in used))
    most = MOST_LEVELS if len(airspace_of(route).grids) > 1 else None
    print_table("By level, and mean UAS in service by stream", columns, rows, most)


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
        "widest extent",
        "99% band",
        "least streams",
        "stream 0 congested, at most",
        "flow kept",
    )
    pilots = [own.scenario.pilot for own in predicted.routes.values()]
    print_routes(f"{title}, by route", pilots, columns, rows)


def _share(flow: float, demand: float) -> str | None:
    return f"{flow / demand:.0%}" if demand else None
