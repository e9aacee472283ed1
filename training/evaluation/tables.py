"""Who won each scenario of an evaluation, by how much, and how far from the bound."""

from collections.abc import Iterator
from typing import NamedTuple

from training.evaluation.intervals import as_text, paired
from training.evaluation.summary import Document, estimated_spread
from uas_env.measures import MEASURES

BESIDE_THE_COST = {"conflicts": "conflicts / 1,000", "delay": "delay", "band_width": "spread"}
COLUMNS = ("scenario", "policy", "cost", "against the rules", *BESIDE_THE_COST.values())
UNITS = (
    "Delay is in slots, and spread is the streams with 99% of flight time. "
    "The estimate is for the rules."
)
_NOT_COVERED = "not covered"


class Standing(NamedTuple):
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


def standing_of(part: Document) -> Standing:
    bound = part.get("cost_bound")
    shown = "-" if bound is None else f"{bound:,.2f}"
    costed = [each for each in part["policies"] if _cost(each)["mean"] is not None]
    if not costed:
        return Standing([], "-", "", shown, "-")
    best, *others = sorted(costed, key=lambda each: _cost(each)["mean"])
    level = [
        each
        for each in others
        if paired(_cost(each)["by_seed"], _cost(best)["by_seed"])["verdict"] != "higher"
    ]
    margin = "" if best is part["policies"][0] else against_the_rules(best)
    names = [name_of(each, part) for each in (best, *level)]
    return Standing(names, as_text(best["measures"]["cost"]), margin, shown, _gap(best, part))


def _cost(policy: Document) -> Document:
    return policy["measures"]["cost"]


def _is_priced(part: Document) -> bool:
    return part["scenario"]["costs"].get("crowding", 0) > 0


def _gap(best: Document, part: Document) -> str:
    if part.get("cost_bound") is None:
        return "-"
    if not _is_priced(part) and best["measures"]["crowded_entries"]["mean"]:
        return _NOT_COVERED
    return f"{_cost(best)['mean'] - part['cost_bound']:+z,.2f}"


def name_of(policy: Document, part: Document) -> str:
    """With a caveat, where its cost leaves out what it gains by crowding."""
    is_free = policy["mask"] == "graph" and not _is_priced(part)
    return policy["policy"] + " (not held to M)" * is_free


def against_the_rules(policy: Document) -> str:
    difference = _cost(policy)["difference"]
    if difference["verdict"] == "tie":
        return "a tie"
    if difference["ratio"] is None:
        return as_text(difference | {"high": None}, signed=True)
    return f"{difference['ratio'] - 1:+z.1%}"


def headline_rows(document: Document) -> Iterator[list[str]]:
    """A row of `COLUMNS` for each policy and for the estimate. A scenario's first names it."""
    for part in document["scenarios"]:
        for place, policy in enumerate(part["policies"]):
            measures = policy["measures"]
            yield [
                "" if place else part["name"],
                name_of(policy, part),
                as_text(measures["cost"]),
                against_the_rules(policy) if place else "",
                *(as_text(measures[name], MEASURES[name].digits) for name in BESIDE_THE_COST),
            ]
        name = "queuing estimate" + " (rough)" * bool(part["estimate"]["approximations"])
        yield ["", name, "", "", "", "", f"{estimated_spread(part):.1f}"]
