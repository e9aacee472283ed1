"""From the records of episodes to an evaluation's document, its verdict and its tidy rows."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from baselines.theory.estimate import best_estimate
from training.evaluation.intervals import interval, paired
from training.evaluation.measures import HEADLINE
from training.evaluation.variants import Variant
from training.running.prepared import REFERENCE, PreparedPolicy
from uas_env import Scenario
from uas_env.measures import MEASURES, listed_band, narrowest_band, spread_by_level, width

Document = dict[str, Any]
Records = Sequence[dict[str, Any]]

_OF_THE_ESTIMATE = "The estimate approximates"
_COUNTING = "A conflict between routes counts once for the sky, and once for each of the two."
_CSV_FIGURES = ("mean", "low", "high")


def summarise(variant: Variant, entrants: list[PreparedPolicy], records: list[Records]) -> Document:
    """One scenario's part of the document. `records` has a list over seeds for each entrant."""
    predicted: Any = best_estimate(variant.scenario).to_dict()
    policies = [
        _summarise_policy(variant, entrant, own, records[0])
        for entrant, own in zip(entrants, records, strict=True)
    ]
    notes = [f"{_OF_THE_ESTIMATE}: {note}." for note in predicted["approximations"]]
    notes += notes_on_routes(variant.scenario)
    notes += [note for entrant in entrants for note in _doubts(entrant, variant.scenario)]
    is_priced = variant.scenario.costs.crowding > 0
    notes += [note for policy in policies for note in _notes(policy, policies[0], is_priced)]
    theory = _theory(predicted)
    if predicted["cost_bound"] is not None and not is_priced:
        theory["cost_bound_notes"] += _not_covered(policies)
    return {
        "name": variant.label,
        "swept": variant.swept,
        "scenario": variant.scenario.to_dict(),
        "verdict": [_verdict(policy) for policy in policies[1:]],
        "notes": notes,
        **theory,
        "policies": policies,
    }


def _theory(predicted: Document) -> Document:
    """The estimate and the bounds. What is by level, a sky has only for each route."""
    bound = {key: value for key, value in predicted.items() if key.startswith("cost_bound")}
    if predicted["routes"]:
        return bound | {
            "estimate": {key: predicted[key] for key in ("method", "approximations")},
            "routes": [{"name": each["name"]} | _theory(each) for each in predicted["routes"]],
        }
    return bound | {
        "estimate": {key: predicted[key] for key in ("method", "spread", "band", "approximations")},
        "least_streams": predicted["least_streams"],
    }


def _not_covered(policies: list[Document]) -> list[str]:
    names = [each["policy"] for each in policies if each["measures"]["crowded_entries"]["mean"]]
    return [f"it does not cover {', '.join(names)}, which made such entries"] if names else []


def _summarise_policy(
    variant: Variant, entrant: PreparedPolicy, records: Records, reference: Records
) -> Document:
    return {
        "policy": entrant.label,
        "sha256": entrant.digest,
        "mask": entrant.mask_in(variant.scenario),
        **_over_seeds(variant.scenario, records, reference),
    }


def _over_seeds(scenario: Scenario, records: Records, reference: Records) -> Document:
    def column(of: Records, name: str) -> list[float]:
        return [record["measures"][name] for record in of]

    def of_route(index: int, route: Scenario) -> Document:
        own = ([record["routes"][index] for record in of] for of in (records, reference))
        return {"name": route.name, "pilot": route.pilot} | _over_seeds(route, *own)

    whole = {
        "steady": all(record["steady"] for record in records),
        "measures": {
            name: _figures(column(records, name), column(reference, name)) for name in MEASURES
        },
    }
    if scenario.routes:
        return whole | {"routes": [of_route(*each) for each in enumerate(scenario.each_route)]}
    return whole | _by_level(records, reference)


def _by_level(records: Records, reference: Records) -> Document:
    in_service = np.mean([record["in_service"] for record in records], axis=0)
    flight_time = np.sum([record["flight_time"] for record in records], axis=0)
    widths = np.transpose([record["spread_widths"] for record in records])
    reference_widths = np.transpose([record["spread_widths"] for record in reference])
    return {
        "spread": [listed_band(band) for band in spread_by_level(in_service)],
        "spread_widths": list(map(_figures, widths.tolist(), reference_widths.tolist())),
        "band": listed_band(narrowest_band(flight_time)),
        "flight_time_shares": (flight_time / max(flight_time.sum(), 1)).tolist(),
        "in_service": in_service.tolist(),
    }


def _figures(values: list[float], reference: list[float]) -> Document:
    by_seed = [value if value == value else None for value in values]
    return interval(values) | {"difference": paired(values, reference), "by_seed": by_seed}


def _verdict(policy: Document) -> str:
    parts = []
    for name in HEADLINE:
        difference = policy["measures"][name]["difference"]
        verdict, ratio = difference["verdict"], difference["ratio"]
        if verdict in ("tie", "unknown"):
            parts.append(f"{name} {'tied' if verdict == 'tie' else 'undecided'}")
        elif ratio is None:
            parts.append(f"{name} {verdict} by {abs(difference['mean']):.2g}")
        else:
            parts.append(f"{name} {abs(ratio - 1):.1%} {verdict}")
    caveat = " (not held to M)" if policy["mask"] == "graph" else ""
    return f"{policy['policy']}{caveat} against the {REFERENCE}: {', '.join(parts)}."


def notes_on_routes(scenario: Scenario) -> Iterator[str]:
    """Why the figures of the whole may not be the sum of its routes', or the policy's."""
    pilots = sorted({route.pilot for route in scenario.each_route})
    if len(scenario.routes) > 1:
        yield _COUNTING
    if "agents" not in pilots:
        yield f"No UAS is an agent: these are the figures of the pilots ({', '.join(pilots)})."
    elif len(pilots) > 1:
        yield "The sky's figures leave out the routes with a pilot, but for conflicts with them."


def cautions_of(part: Document) -> list[str]:
    """The notes that bear on the headline figures."""
    return [note for note in part["notes"] if not note.startswith((_OF_THE_ESTIMATE, _COUNTING))]


def _doubts(entrant: PreparedPolicy, scenario: Scenario) -> Iterator[str]:
    yield from (f"{entrant.label}: {caution}." for caution in entrant.cautions_in(scenario))
    if entrant.stays_here:
        yield (
            f"{entrant.label} cannot be copied, so it flew in one process, and any state that it "
            "keeps passed from one episode to the next. Name it as module:attribute to avoid that."
        )
    if entrant.trial is None:
        yield (
            f"{entrant.label} flew the same seed in two ways, so its figures cannot be repeated. "
            "Seed its generators from the `seed` that it is given."
        )


def _notes(policy: Document, reference: Document, is_priced: bool) -> Iterator[str]:
    name, measures = policy["policy"], policy["measures"]
    if policy["mask"] != reference["mask"]:
        most = max(measures["most_in_service"]["by_seed"])
        yield (
            f"{name} flies under the {policy['mask']} mask, with up to {most:.0f} UAS in service "
            f"towards a zone.{'' if is_priced else ' Cost does not price that crowding.'}"
        )
    if measures["unfinished"]["mean"]:
        yield f"max_slots cut flights of {name} short, and the means per flight leave them out."
    if measures["masked_actions"]["mean"]:
        yield f"{name} tried masked actions, and the rules' moves were made for it."
    if not policy["steady"]:
        yield f"{name}: too few flights for a steady state, so spread and throughput read low."


def routes_of(part: Document) -> Iterator[Document]:
    """Each route of a sky, in the shape of a scenario's part, with its `pilot`."""
    for index, theory in enumerate(part.get("routes", ())):
        own = [each["routes"][index] | {"policy": each["policy"]} for each in part["policies"]]
        yield theory | {"pilot": own[0]["pilot"], "policies": own}


def estimated_spread(part: Document) -> float:
    """The estimate's `band_width`, which for a sky is a mean over the same routes as a policy's."""
    routes = list(routes_of(part))
    measured = [each for each in routes if each["pilot"] == "agents"] or routes or [part]
    return fmean(width(each["estimate"]["band"]) for each in measured)


def tidy_rows(document: Document) -> list[Document]:
    """A row for each scenario, route, policy, measure and level. Theory is a policy in brackets."""
    has_routes = any("routes" in part for part in document["scenarios"])
    rows: list[Document] = []
    for part in document["scenarios"]:
        keys = {"scenario": part["name"]} | {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in part["swept"].items()
        }
        rows += _rows(part, keys | ({"route": None} if has_routes else {}))
        for route in routes_of(part):
            rows += _rows(route, keys | {"route": route["name"]})
    return rows


def _rows(part: Document, keys: Document) -> Iterator[Document]:
    for policy, measure, level, figures in _entries(part):
        difference = figures.get("difference", {})
        yield (
            keys
            | {"policy": policy, "measure": measure, "level": level}
            | {key: figures.get(key) for key in _CSV_FIGURES}
            | {f"difference_{key}": difference.get(key) for key in _CSV_FIGURES}
            | {key: difference.get(key) for key in ("ratio", "verdict")}
            | {"seeds": len(figures.get("by_seed", ())) or None}
        )


def _entries(part: Document) -> Iterator[tuple[str, str, int | None, Document]]:
    has_levels = "routes" not in part
    for policy in part["policies"]:
        for measure, figures in policy["measures"].items():
            yield policy["policy"], measure, None, figures
        if has_levels:
            for level, figures in enumerate(policy["spread_widths"], 1):
                yield policy["policy"], "spread_width", level, figures
            yield from _edges(policy["policy"], policy)
    yield "(estimate)", "band_width", None, {"mean": estimated_spread(part)}
    if has_levels:
        yield from _entries_of_theory(part)
    if part.get("cost_bound") is not None:  # An evaluation that the release stored has none.
        yield "(bound)", "cost", None, {"mean": part["cost_bound"]}


def _entries_of_theory(part: Document) -> Iterator[tuple[str, str, int | None, Document]]:
    for level, band in enumerate(part["estimate"]["spread"], 1):
        yield "(estimate)", "spread_width", level, {"mean": width(band)}
    yield from _edges("(estimate)", part["estimate"])
    for level, streams in enumerate(part["least_streams"], 1):
        yield "(bound)", "least_streams", level, {"mean": streams}


def _edges(name: str, source: Document) -> Iterator[tuple[str, str, int | None, Document]]:
    spreads = [("spread", level, band) for level, band in enumerate(source["spread"], 1)]
    for measure, level, band in [("band", None, source["band"]), *spreads]:
        for edge, stream in zip(("min", "max"), band or (None, None), strict=True):
            yield name, f"{measure}_{edge}", level, {"mean": stream}
