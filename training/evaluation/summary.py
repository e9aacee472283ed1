"""From the records of episodes to an evaluation's document, its verdict and its tidy rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.queuing.estimate import best_estimate
from training.evaluation.entrants import REFERENCE, Entrant, Variant
from training.evaluation.intervals import interval, paired
from training.evaluation.measures import HEADLINE, MEASURES
from uas_env.measures.spread import listed_band, narrowest_band, spread_by_level, width

Document = dict[str, Any]
Records = Sequence[dict[str, Any]]

_CSV_FIGURES = ("mean", "low", "high")


def summarise(variant: Variant, entrants: list[Entrant], records: list[Records]) -> Document:
    """One scenario's part of the document. `records` has a list over seeds for each entrant."""
    predicted = best_estimate(variant.scenario).to_dict()
    policies = [
        _summarise_policy(variant, entrant, own, records[0])
        for entrant, own in zip(entrants, records, strict=True)
    ]
    notes = [f"The estimate approximates: {note}." for note in predicted["approximations"]]
    notes += [note for entrant in entrants for note in _doubts(entrant)]
    return {
        "name": variant.label,
        "swept": variant.swept,
        "scenario": variant.scenario.to_dict(),
        "verdict": [_verdict(policy) for policy in policies[1:]],
        "notes": notes + [note for policy in policies for note in _notes(policy, policies[0])],
        "estimate": {key: predicted[key] for key in ("method", "spread", "band", "approximations")},
        "least_streams": predicted["least_streams"],
        "policies": policies,
    }


def _summarise_policy(
    variant: Variant, entrant: Entrant, records: Records, reference: Records
) -> Document:
    def column(of: Records, name: str) -> list[float]:
        return [record["measures"][name] for record in of]

    in_service = np.mean([record["in_service"] for record in records], axis=0)
    flight_time = np.sum([record["flight_time"] for record in records], axis=0)
    widths = np.transpose([record["spread_widths"] for record in records])
    reference_widths = np.transpose([record["spread_widths"] for record in reference])
    return {
        "policy": entrant.label,
        "sha256": entrant.digest,
        "mask": entrant.mask_in(variant.scenario),
        "steady": all(record["steady"] for record in records),
        "measures": {
            name: _figures(column(records, name), column(reference, name)) for name in MEASURES
        },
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


def _doubts(entrant: Entrant) -> Iterator[str]:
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


def _notes(policy: Document, reference: Document) -> Iterator[str]:
    name, measures = policy["policy"], policy["measures"]
    if policy["mask"] != reference["mask"]:
        most = max(measures["most_in_service"]["by_seed"])
        yield (
            f"{name} flies under the {policy['mask']} mask, with up to {most:.0f} UAS in service "
            "towards a zone. Cost does not price that crowding."
        )
    if measures["unfinished"]["mean"]:
        yield f"max_slots cut flights of {name} short, and the means per flight leave them out."
    if measures["masked_actions"]["mean"]:
        yield f"{name} tried masked actions, and the rules' moves were made for it."
    if not policy["steady"]:
        yield f"{name}: too few flights for a steady state, so spread and throughput read low."


def tidy_rows(document: Document) -> list[Document]:
    """A row for each scenario, policy, measure and level. Theory is a policy in brackets."""
    rows = []
    for part in document["scenarios"]:
        swept = {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in part["swept"].items()
        }
        for policy, measure, level, figures in _entries(part):
            difference = figures.get("difference", {})
            rows.append(
                {"scenario": part["name"], **swept}
                | {"policy": policy, "measure": measure, "level": level}
                | {key: figures.get(key) for key in _CSV_FIGURES}
                | {f"difference_{key}": difference.get(key) for key in _CSV_FIGURES}
                | {key: difference.get(key) for key in ("ratio", "verdict")}
                | {"seeds": len(figures.get("by_seed", ())) or None}
            )
    return rows


def _entries(part: Document) -> Iterator[tuple[str, str, int | None, Document]]:
    for policy in part["policies"]:
        for measure, figures in policy["measures"].items():
            yield policy["policy"], measure, None, figures
        for level, figures in enumerate(policy["spread_widths"], 1):
            yield policy["policy"], "spread_width", level, figures
        yield from _edges(policy["policy"], policy)
    yield "(estimate)", "band_width", None, {"mean": width(part["estimate"]["band"])}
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
