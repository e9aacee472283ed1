"""The log of an episode's conflicts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import airspace_of
from uas_env.display import frame_of
from uas_env.scenarios import Scenario
from uas_env.simulator.engine import Engine
from uas_env.simulator.state.records import NO_ROUTE
from uas_env.watching import EngineWatcher

if TYPE_CHECKING:
    import pandas

COLUMNS = {
    "slot": "int64",
    "kind": "str",
    "flight": "int64",
    "route": "str",
    "other_flight": "Int64",
    "other_route": "str",
    "on_link": "bool",
    "east_metres": "float64",
    "north_metres": "float64",
    "least_metres": "float64",
    "seconds_inside": "float64",
}
"""Of the log, with the types that a frame has even when it is empty."""
_SLOTS_HELD = 256


@dataclass(slots=True)
class Encounter:
    """One conflict, from when the pair came inside the separation until they parted.

    Attributes:
        slot: the one whose move began it.
        flight: its number, as in a `Snapshot`. `other_flight` is None for an exogenous UAS, whose
            `other_route` is the one that it crosses.
        on_link: either was on a link when it began.
        east: with `north`, the metres midway between the two at the end of that slot.
        grids: of the two when it began, as `placed_grids` orders them; and `y`, the cell of each.
        is_measured: the episode's measures count it, as they do unless only pilots were in it.
    """

    slot: int
    kind: Literal["internal", "exogenous", "between_routes"]
    flight: int
    route: str
    other_flight: int | None
    other_route: str
    on_link: bool
    east: float
    north: float
    least_metres: float
    seconds_inside: float
    grids: tuple[int, int]
    y: tuple[int, int]
    is_measured: bool

    def row(self) -> dict[str, Any]:
        # The sum turns -0.0 into 0.0.
        east, north = (round(each, 3) + 0.0 for each in (self.east, self.north))
        place = {"east_metres": east, "north_metres": north}
        return {name: place[name] if name in place else getattr(self, name) for name in COLUMNS}


class Encounters(EngineWatcher):
    """The log, by the tests that the scenario is flown under. It watches one airspace."""

    slots_between_looks = 1

    def __init__(self) -> None:
        self._scenario: Scenario | None = None
        self._unread: list[NDArray[Any]] = []
        self._slot, self._room = -1, 64
        self._log: list[Encounter] = []
        self._open: dict[frozenset[tuple[int, ...]], tuple[int, Encounter]] = {}
        """By pair: the last slot in which they were inside the separation, and their encounter."""

    @property
    def log(self) -> list[Encounter]:
        """Every conflict so far, in the order in which they began."""
        self._read()
        return self._log

    def rows(self) -> list[dict[str, Any]]:
        """The `COLUMNS` of those that the episode's measures count."""
        return [each.row() for each in self.log if each.is_measured]

    def to_frame(self) -> "pandas.DataFrame":
        return frame_of(self.rows()).reindex(columns=list(COLUMNS)).astype(COLUMNS)

    def look_at(self, engine: Engine) -> None:
        sky = engine.sky()
        if self._scenario is None:
            self._scenario = engine.scenarios[0]
            engine.list_moves_from_now(0)
        if sky["moves"] and sky["moves_slot"] != self._slot:
            self._slot, passes = sky["moves_slot"], engine.close_passes(0, self._room)
            self._room = max(self._room, 2 * len(passes))
            self._unread.append(passes)
            if len(self._unread) == _SLOTS_HELD:
                self._read()

    def _read(self) -> None:
        if self._unread and self._scenario is not None:
            # As bytes, since NumPy joins records field by field.
            passes = np.frombuffer(
                b"".join(each.tobytes() for each in self._unread), self._unread[0].dtype
            )
            self._unread = []
            self._take(passes, self._scenario)

    def _take(self, passes: NDArray[Any], scenario: Scenario) -> None:
        for each in passes[passes["begins_conflict"] | (passes["share_inside"] > 0)]:
            self._note(each, scenario)
        self._open = {pair: last for pair, last in self._open.items() if last[0] == self._slot}

    def _note(self, one: Any, scenario: Scenario) -> None:
        pair = frozenset(zip(one["flights"].tolist(), one["tracks"].tolist(), strict=True))
        slot, (last_slot, encounter) = int(one["slot"]), self._open.get(pair, (None, None))
        if one["begins_conflict"]:
            self._log.append(encounter := _begun(one, scenario))
        elif encounter is None or last_slot != slot - 1:
            return  # They were deployed inside the separation, or came inside it to land.
        self._open[pair] = slot, encounter
        encounter.seconds_inside += float(one["share_inside"]) * scenario.slot_seconds
        least = float(one["least"]) * scenario.cell_metres
        encounter.least_metres = min(encounter.least_metres, least)


def _begun(one: Any, scenario: Scenario) -> Encounter:
    airspace, (flight, other_flight) = airspace_of(scenario), one["flights"].tolist()
    route, other_route = (airspace.routes[airspace.grids[at].route].name for at in one["grids"])
    is_exogenous = one["routes"][1] == NO_ROUTE
    return Encounter(
        slot=int(one["slot"]),
        kind="exogenous"
        if is_exogenous
        else "internal"
        if route == other_route
        else "between_routes",
        flight=flight,
        route=route,
        other_flight=None if is_exogenous else other_flight,
        other_route=other_route,
        on_link=bool(one["on_link"]),
        east=float(one["metres"][0]),
        north=float(one["metres"][1]),
        least_metres=np.inf,
        seconds_inside=0.0,
        grids=tuple(one["grids"].tolist()),
        y=tuple(one["y"].tolist()),
        is_measured=bool(one["is_measured"]),
    )
