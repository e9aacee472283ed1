"""Everything that is measured over one episode, and the document that stores it."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from uas_env.display import band_as_text
from uas_env.errors import InputError
from uas_env.files import read_text
from uas_env.measures.spread import listed_band
from uas_env.measures.table import MEASURES
from uas_env.measures.zone_means import ZONE_MEASURES, ZoneMeans, ZoneRow
from uas_env.scenarios import Scenario
from uas_env.version import __version__

FORMAT_VERSION = 3
_MAX_FILE_BYTES = 256 * 2**20
_ZONE_KEYS = {name: name for name in (*ZONE_MEASURES, "most_in_service")}
_ZONE_KEYS["forced_entries"] = "forced_by_zone"
"""The attribute behind each key of a zone in the document."""
_CONFLICT_KEYS = {
    "internal_conflicts": "internal",
    "exogenous_conflicts": "exogenous",
    "between_route_conflicts": "between_routes",
}

COUNTED = {"counted": True}
"""Marks a field that is the simulator's counter of that name, added up over grids and routes."""


class ResultDocument(TypedDict):
    """`Result.to_dict`. Every other number of a `Result` is there too, under its own name."""

    name: NotRequired[str]
    format_version: int
    version: str
    scenario: dict[str, Any]
    seed: int
    flights: int
    cost: float | None
    delay: float | None
    conflicts: dict[str, int]
    spread: list[list[int] | None]
    band: list[int] | None
    level_bands: list[list[int] | None]
    zones: list[ZoneRow]
    flight_time: list[list[int]]
    delay_counts: list[int]
    segments: list["ResultDocument"]
    routes: list["ResultDocument"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(ZoneMeans):
    """The measures of one episode. `ZoneMeans` says how its arrays are indexed.

    Attributes:
        flights: how many finished. `delay`, `diagonal`, `offset` and `cost` are means over them,
            and NaN if there are none.
        unfinished: how many were still in the air.
        slots: the length of the episode.
        steady: whether the zone means and `throughput` run from the first finish to the last
            deployment. If the run is too short for that they cover all of it.
        measured_slots: how many slots they cover.
        throughput: flights finished in a slot.
        flight_time: slots flown in each zone over the whole episode, the exit level's included.
        most_in_service: the most UAS that were ever in service at once towards each `Z_UP`.
        forced_by_zone: the forced entries into each `Z_UP`.
        delay_counts: how many flights had a delay of 0, 1, 2, ... slots.
        segments: for a route of several, the result of each. The arrays here then run on through
            their levels, and `delay` includes `wait`.
        wait: mean slots for which a flight waited to start on the link to a later segment.
        crowded_entries: entries that took a zone's look-ahead count past M, forced or not. It is
            None in a stored result that lacks it.
        between_route_conflicts: those with a UAS of another route. A sky counts each once, and
            each of the two routes counts it too.
        seconds_inside_separation: added up over pairs, which count as they do for conflicts. It is
            None unless the scenario sets a separation or a position error.
    """

    seed: int
    flights: int
    unfinished: int
    slots: int
    delay: float
    diagonal: float
    offset: float
    cost: float
    internal_conflicts: int = field(metadata=COUNTED)
    exogenous_conflicts: int = field(metadata=COUNTED)
    forced_entries: int = field(metadata=COUNTED)
    masked_actions: int = field(metadata=COUNTED)
    throughput: float
    measured_slots: int
    steady: bool
    most_in_service: NDArray[np.int64]
    forced_by_zone: NDArray[np.int64]
    flight_time: NDArray[np.int64]
    delay_counts: NDArray[np.int64]
    # Format 1 lacks these, so they need defaults.
    segments: tuple["Result", ...] = ()
    wait: float = 0.0
    crowded_entries: int | None = field(default=None, metadata=COUNTED)
    between_route_conflicts: int = field(default=0, metadata=COUNTED)
    seconds_inside_separation: float | None = None

    @property
    def each_grid(self) -> tuple["Result", ...]:
        """The result of each grid, in the order of `placed_grids`."""
        return tuple(grid for route in self.each_route for grid in route.segments or [route])

    @property
    def all_conflicts(self) -> int:
        return self.internal_conflicts + self.exogenous_conflicts + self.between_route_conflicts

    @property
    def delay_max(self) -> int | None:
        """The worst finished flight's delay, in slots; None if no flight has finished."""
        return len(self.delay_counts) - 1 if self.flights else None

    def delay_percentile(self, percent: float) -> float:
        """The least delay, in slots, that `percent` of flights stayed within."""
        if not self.flights:
            return float("nan")
        needed = max(self.flights * percent / 100, 1)
        return float(np.searchsorted(self.delay_counts.cumsum(), needed))

    def to_dict(self) -> ResultDocument:
        """The document that `uas-env run` prints and saves."""
        names = [*_NUMBERS, *(name for name, each in MEASURES.items() if not each.formula)]
        numbers = {name: getattr(self, name) for name in names}
        document = {
            "format_version": self.scenario.format_version,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "conflicts": {key: numbers.pop(name) for name, key in _CONFLICT_KEYS.items()},
            **{name: None if value != value else value for name, value in numbers.items()},
            "spread": [listed_band(band) for band in self.spread],
            "band": listed_band(self.band()),
            "level_bands": [listed_band(band) for band in self.level_bands()],
            "zones": self._zones(),
            "flight_time": self.flight_time.tolist(),
            "delay_counts": self.delay_counts.tolist(),
            "segments": [segment.to_dict() for segment in self.segments],
            "routes": [{"name": name, **each.to_dict()} for name, each in self.routes.items()],
        }
        return cast(ResultDocument, document)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        """The result whose `to_dict` gave `document`. A number that it lacks gets its default."""
        if document["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"result format {document['format_version']} needs a later uas-env; "
                f"this one reads formats up to {FORMAT_VERSION}"
            )
        scenario = Scenario.model_validate(document["scenario"])
        conflicts = document["conflicts"]
        stored = {name: conflicts[key] for name, key in _CONFLICT_KEYS.items() if key in conflicts}
        stored |= {name: document[name] for name in _NUMBERS if name in document}
        for name, value in stored.items():
            stored[name] = math.nan if value is None and _NUMBERS[name] is float else value
        for key, name in _ZONE_KEYS.items():
            values = [zone[key] for zone in document["zones"]]
            stored[name] = np.reshape(values, (scenario.total_levels, -1))
        return cls(
            scenario=scenario,
            routes={each["name"]: cls.from_dict(each) for each in document.get("routes", ())},
            flight_time=np.array(document["flight_time"], np.int64),
            delay_counts=np.array(document["delay_counts"], np.int64),
            segments=tuple(map(cls.from_dict, document["segments"])),
            **stored,
        )

    def _zone_arrays(self) -> dict[str, NDArray[Any]]:
        return {key: getattr(self, name) for key, name in _ZONE_KEYS.items()}

    def _flight_time(self) -> NDArray[np.int64]:
        return self.flight_time

    def _title(self) -> str:
        return f"{self.scenario.name}, seed {self.seed}"

    def _facts(self) -> tuple[str, dict[str, str]]:
        return self.scenario.name, {
            "seed": str(self.seed),
            "flights": f"{self.flights:,}",
            **({"unfinished": f"{self.unfinished:,}"} if self.unfinished else {}),
            "cost": f"{self.cost:.2f}",
            "delay": f"{self.delay:.2f}",
            "conflicts": f"{self.all_conflicts:,}",
            **({} if self.routes else {"band": band_as_text(self.band())}),
        }


_NUMBERS = {
    each.name: each.type
    for each in fields(Result)
    if each.type in (int, float, bool, int | None, float | None)
}


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open the `result.json` at `path`, which `uas-env run --out` wrote."""
    text = read_text(Path(path), _MAX_FILE_BYTES)
    try:
        return Result.from_dict(json.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: not a whole result file of uas-env run") from None
