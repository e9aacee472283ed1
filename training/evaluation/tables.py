"""An evaluation as tables: who won, the headline for people, and the rows of the CSV."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from training.evaluation.counted_at import Keys, conflicts_note, counted_at, tests_every_pair
from training.evaluation.document import (
    EstimateSummary,
    EvaluatedPolicy,
    EvaluatedScenario,
    MeasureSummary,
    estimated_spread,
    measure_of,
    routes_of,
)
from training.evaluation.intervals import as_text, number_text, paired
from uas_env.measures import MEASURES, Measure, width

BY_ROUTE = ("conflicts", "delay")
UNITS = (
    "Delay is in slots, and spread is the streams with 99% of flight time. "
    "The estimate is for the rules."
)
_INSIDE = "seconds_inside_separation"
_SHORT_LABELS = {"delay": "delay", "band_width": "spread", _INSIDE: "seconds inside / 1,000"}
_NOT_COVERED = "not covered"


def measures_shown(keys: Keys) -> dict[str, Measure]:
    """For tables that are read by people: those that the scenario has."""
    return {
        name: each
        for name, each in MEASURES.items()
        if (keys.get("routes") or not each.needs_routes)
        and (tests_every_pair(keys) or name != _INSIDE)
    }


class Ranking(NamedTuple):
    """One scenario's outcome, as text.

    Attributes:
        winners: the cheapest policy, then those that the seeds cannot tell from it.
        cost: that of the cheapest, and `margin` the same against the rules'.
        bound: the lower bound on cost, and `gap` how far above it the cheapest is.
    """

    winners: list[str]
    cost: str
    margin: str
    bound: str
    gap: str

    def __str__(self) -> str:
        if not self.winners:
            return "no flight finished, so there is no cost"
        first, *tied = self.winners
        ties = f", but these seeds cannot tell it from {' or '.join(tied)}" if tied else ""
        margin = f" ({self.margin} against the rules)" if self.margin else ""
        bound = "there is no bound" if self.bound == "-" else f"the bound is {self.bound}"
        caveat = ", but only for policies that keep within M" * (self.gap == _NOT_COVERED)
        return f"cheapest is {first}{margin}{ties}; {bound}{caveat}"


def ranking_of(part: EvaluatedScenario) -> Ranking:
    bound, policies = part.get("cost_bound"), part["policies"]
    costs = [each["measures"]["cost"] for each in policies]
    ranked = sorted((cost["mean"], at) for at, cost in enumerate(costs) if cost["mean"] is not None)
    if not ranked:
        return Ranking([], "-", "", number_text(bound), "-")
    least, best = ranked[0]
    winners = [
        _name_of(policies[at], part)
        for _, at in ranked
        if paired(costs[at]["by_seed"], costs[best]["by_seed"])["verdict"] != "higher"
    ]
    if bound is None:
        gap = "-"
    elif not _is_priced(part) and measure_of(policies[best], "crowded_entries")["mean"]:
        gap = _NOT_COVERED
    else:
        gap = f"{least - bound:+z,.2f}"
    margin = _against_the_rules(policies[best]) if best else ""
    return Ranking(winners, as_text(costs[best]), margin, number_text(bound), gap)


def _is_priced(part: EvaluatedScenario) -> bool:
    return part["scenario"]["costs"].get("crowding", 0) > 0


def _name_of(policy: EvaluatedPolicy, part: EvaluatedScenario) -> str:
    """With a caveat, where its cost leaves out what it gains by crowding."""
    is_free = policy["mask"] == "graph" and not _is_priced(part)
    return policy["policy"] + " (not held to M)" * is_free


def _against_the_rules(policy: EvaluatedPolicy) -> str:
    difference = policy["measures"]["cost"]["difference"]
    if difference["verdict"] == "tie":
        return "a tie"
    if difference["ratio"] is None:
        return number_text(difference["mean"], signed=True)
    return f"{difference['ratio'] - 1:+z.1%}"


def headline_table(parts: Sequence[EvaluatedScenario]) -> tuple[list[str], list[list[str]]]:
    """Its columns, and a row for each policy and for the estimate. A scenario's first names it.

    Beside the cost stand the benchmark's measures, but crowding is a caveat on the policy's name.
    """
    names = {name for name, each in MEASURES.items() if each.in_benchmark}
    names -= {"cost", "crowded_entries"}
    if any(tests_every_pair(part["scenario"]) for part in parts):
        names.add(_INSIDE)
    beside = [each for each in MEASURES.values() if each.name in names]
    rows, counts_differ = [], not are_counted_alike(parts)
    for part in parts:
        own = [
            [
                "" if place else part["name"],
                _name_of(policy, part),
                as_text(policy["measures"]["cost"]),
                _against_the_rules(policy) if place else "",
                *(_measure_text(part, policy, each) for each in beside),
            ]
            for place, policy in enumerate(part["policies"])
        ]
        name = "queuing estimate" + " (rough)" * bool(part["estimate"]["approximations"])
        own.append(["", name, "", "", *(estimate_text(part, each.name) for each in beside)])
        for place, row in enumerate(own if counts_differ else ()):
            row.append("" if place else counted_at(part["scenario"]))
        rows += own
    labels = [_SHORT_LABELS.get(each.name, each.label) for each in beside]
    labels += ["conflicts counted at"] * counts_differ
    return ["scenario", "policy", "cost", "against the rules", *labels], rows


def headline_note(parts: Sequence[EvaluatedScenario]) -> str:
    """What the headline table's conflicts are."""
    if are_counted_alike(parts):
        return conflicts_note(parts[0]["scenario"])
    return "Conflicts are counted as the last column says."


def are_counted_alike(parts: Sequence[EvaluatedScenario]) -> bool:
    return len({counted_at(part["scenario"]) for part in parts}) == 1


def _measure_text(part: EvaluatedScenario, policy: EvaluatedPolicy, measure: Measure) -> str:
    if measure.name == _INSIDE and not tests_every_pair(part["scenario"]):
        return ""
    return as_text(measure_of(policy, measure.name), measure.digits)


def estimate_text(part: EvaluatedScenario, measure: str) -> str:
    """The estimate's cell in a table of measures."""
    return f"{estimated_spread(part):.1f}" if measure == "band_width" else ""


def tidy_rows(parts: Sequence[EvaluatedScenario]) -> list[dict[str, object]]:
    """A row for each scenario, route, policy, measure and level. Theory is a policy in brackets."""
    has_routes = any("routes" in part for part in parts)
    rows: list[dict[str, object]] = []
    for part in parts:
        keys = {"scenario": part["name"]} | {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in part["swept"].items()
        }
        for each in (part, *routes_of(part)):
            route = {"route": None if each is part else each["name"]} if has_routes else {}
            rows += [{**keys, **route, **row._asdict()} for row in _rows(each)]
    return rows


class _CsvRow(NamedTuple):
    policy: str
    measure: str
    level: int | None
    mean: float | None
    low: float | None = None
    high: float | None = None
    difference_mean: float | None = None
    difference_low: float | None = None
    difference_high: float | None = None
    ratio: float | None = None
    verdict: str | None = None
    seeds: int | None = None


def _rows(part: EvaluatedScenario) -> Iterator[_CsvRow]:
    """A sky has no levels, and so no rows for them."""
    for policy in part["policies"]:
        name = policy["policy"]
        for measure in {**MEASURES, **policy["measures"]}:
            yield _over_seeds(name, measure, None, measure_of(policy, measure))
        for level, widths in enumerate(policy.get("spread_widths", ()), 1):
            yield _over_seeds(name, "spread_width", level, widths)
        yield from _edges(name, policy)
    yield _CsvRow("(estimate)", "band_width", None, estimated_spread(part))
    for level, band in enumerate(part["estimate"].get("spread", ()), 1):
        yield _CsvRow("(estimate)", "spread_width", level, width(band))
    yield from _edges("(estimate)", part["estimate"])
    for level, streams in enumerate(part.get("least_streams", ()), 1):
        yield _CsvRow("(bound)", "least_streams", level, streams)
    if part.get("cost_bound") is not None:  # An evaluation that the first release stored has none.
        yield _CsvRow("(bound)", "cost", None, part["cost_bound"])


def _over_seeds(policy: str, measure: str, level: int | None, own: MeasureSummary) -> _CsvRow:
    difference = own["difference"]
    return _CsvRow(
        *(policy, measure, level),
        *(own["mean"], own["low"], own["high"]),
        *(difference["mean"], difference["low"], difference["high"]),
        *(difference["ratio"], difference["verdict"], len(own["by_seed"]) or None),
    )


def _edges(name: str, source: EvaluatedPolicy | EstimateSummary) -> Iterator[_CsvRow]:
    if "band" not in source:
        return
    spreads = [("spread", level, band) for level, band in enumerate(source["spread"], 1)]
    for measure, level, band in [("band", None, source["band"]), *spreads]:
        for edge, stream in zip(("min", "max"), band or (None, None), strict=True):
            yield _CsvRow(name, f"{measure}_{edge}", level, stream)
