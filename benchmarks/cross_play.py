"""Prints the cross-play table of docs/results/scenarios.md. It takes a few minutes."""

import baselines
import training
from training.evaluation.intervals import as_text

POLICIES = ("rules", "give-way", "learned", "learned-v2", "learned-v3", "reserved")

if __name__ == "__main__":
    print("| north, by east |", " | ".join(f"`{name}`" for name in POLICIES), "|")
    print("| --- " * (len(POLICIES) + 1) + "|")
    for north in POLICIES:
        pairs = [baselines.by_route({"north": north, "east": east}) for east in POLICIES]
        _, *flown = training.evaluate("standoff", pairs, seeds=5, flights=600)["scenarios"][0][
            "policies"
        ]
        cells = [as_text(each["measures"]["conflicts"], 0) for each in flown]
        print(f"| `{north}` |", " | ".join(cells), "|")
