"""Everything that is measured over one episode."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uas_env.display import Brief, band_as_text, frame_of
from uas_env.errors import InputError
from uas_env.files import read_text
from uas_env.measures.spread import (
    ZONE_MEASURES,
    Band,
    listed_band,
    narrowest_band,
    spread_by_level,
    zone_rows,
)
from uas_env.measures.zone_table import by_route, own_zones
from uas_env.scenarios.scenario import Scenario
from uas_env.version import __version__

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

FORMAT_VERSION = 2
_MAX_FILE_BYTES = 256 * 2**20
_ZONE_KEYS = {
    **{name: name for name in ZONE_MEASURES},
    "most_in_service": "most_in_service",
    "forced_entries": "forced_by_zone",
}
"""The attribute behind each key of a zone in the document."""
_SCALARS = (
    "seed",
    "flights",
    "unfinished",
    "slots",
    "delay",
    "diagonal",
    "offset",
    "cost",
    "forced_entries",
    "masked_actions",
    "throughput",
    "measured_slots",
    "steady",
    "wait",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Brief):
    """The measures of one episode. Zone arrays are indexed `[level - 1, stream + side_streams]`.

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
        routes: for a sky, the result of each route by name. The sky's own measures are those of
            its `scenario.measured_routes`, whose levels its arrays run on through.
    """

    scenario: Scenario
    seed: int
    flights: int
    unfinished: int
    slots: int
    delay: float
    diagonal: float
    offset: float
    cost: float
    internal_conflicts: int
    exogenous_conflicts: int
    forced_entries: int
    masked_actions: int
    throughput: float
    measured_slots: int
    steady: bool
    congested: NDArray[np.float64]
    in_service: NDArray[np.float64]
    in_queue: NDArray[np.float64]
    overflow: NDArray[np.float64]
    most_in_service: NDArray[np.int64]
    forced_by_zone: NDArray[np.int64]
    flight_time: NDArray[np.int64]
    delay_counts: NDArray[np.int64]
    segments: tuple["Result", ...] = ()
    wait: float = 0.0
    crowded_entries: int | None = None
    between_route_conflicts: int = 0
    routes: Mapping[str, "Result"] = field(default_factory=dict)

    @property
    def spread(self) -> list[Band | None]:
        """The paper's spread on each level: the outermost streams with `in_service` ≥ 1."""
        return spread_by_level(self.in_service)

    def band(self, share: float = 0.99) -> Band | None:
        """The narrowest run of streams that holds `share` of all flight time."""
        return narrowest_band(self.flight_time.sum(axis=0), share)

    def level_bands(self, share: float = 0.99) -> list[Band | None]:
        """The band that holds `share` on each level by itself, the exit level last."""
        return [narrowest_band(level, share) for level in self.flight_time]

    def delay_percentile(self, percent: float) -> float:
        """The least delay, in slots, that `percent` of flights stayed within."""
        if not self.flights:
            return float("nan")
        needed = max(self.flights * percent / 100, 1)
        return float(np.searchsorted(self.delay_counts.cumsum(), needed))

    def to_dict(self) -> dict[str, Any]:
        """The document that `uas-env run` prints and saves."""
        scalars = {name: getattr(self, name) for name in _SCALARS}
        zones = zone_rows({key: getattr(self, name) for key, name in _ZONE_KEYS.items()})
        return {
            "format_version": self.scenario.format_version,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            **{name: None if value != value else value for name, value in scalars.items()},
            "conflicts": {
                "internal": self.internal_conflicts,
                "exogenous": self.exogenous_conflicts,
                "between_routes": self.between_route_conflicts,
            },
            "crowded_entries": self.crowded_entries,
            "spread": [listed_band(band) for band in self.spread],
            "band": listed_band(self.band()),
            "level_bands": [listed_band(band) for band in self.level_bands()],
            "zones": by_route(self.scenario, zones),
            "flight_time": self.flight_time.tolist(),
            "delay_counts": self.delay_counts.tolist(),
            "segments": [segment.to_dict() for segment in self.segments],
            "routes": [{"name": name, **each.to_dict()} for name, each in self.routes.items()],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each zone of each route, with its measures."""
        return frame_of(own_zones(self.scenario, self.to_dict()))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map, with each zone shaded by its mean number of UAS in service.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from uas_env.rendering.heat_map import plot_heat  # Matplotlib is slow to import.

        in_service = [route.in_service for route in self.routes.values() or [self]]
        return plot_heat(ax, self.scenario, in_service, f"{self.scenario.name}, seed {self.seed}")

    def _facts(self) -> tuple[str, dict[str, str]]:
        conflicts = self.internal_conflicts + self.exogenous_conflicts
        return self.scenario.name, {
            "seed": str(self.seed),
            "flights": f"{self.flights:,}",
            **({"unfinished": f"{self.unfinished:,}"} if self.unfinished else {}),
            "cost": f"{self.cost:.2f}",
            "delay": f"{self.delay:.2f}",
            "conflicts": f"{conflicts + self.between_route_conflicts:,}",
            **({} if self.routes else {"band": band_as_text(self.band())}),
        }

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Result":
        """The result whose `to_dict` gave `document`."""
        if document["format_version"] not in (1, FORMAT_VERSION):
            raise InputError(
                f"result format {document['format_version']} needs a later uas-env; "
                f"this one reads formats up to {FORMAT_VERSION}"
            )
        scenario = Scenario.model_validate(document["scenario"])
        fields: dict[str, Any] = {
            name: float("nan") if document[name] is None else document[name] for name in _SCALARS
        }
        for key, name in _ZONE_KEYS.items():
            values = [zone[key] for zone in document["zones"]]
            fields[name] = np.reshape(values, (scenario.total_levels, -1))
        return cls(
            scenario=scenario,
            internal_conflicts=document["conflicts"]["internal"],
            exogenous_conflicts=document["conflicts"]["exogenous"],
            between_route_conflicts=document["conflicts"].get("between_routes", 0),
            crowded_entries=document.get("crowded_entries"),
            routes={each["name"]: cls.from_dict(each) for each in document.get("routes", ())},
            flight_time=np.array(document["flight_time"], np.int64),
            delay_counts=np.array(document["delay_counts"], np.int64),
            segments=tuple(map(cls.from_dict, document["segments"])),
            **fields,
        )


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open the `result.json` at `path`, which `uas-env run --out` wrote."""
    text = read_text(Path(path), _MAX_FILE_BYTES)
    try:
        return Result.from_dict(json.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: not a whole result file of uas-env run") from None
