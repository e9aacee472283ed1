"""What ASTM F3548-21 allows an operational intent, and how a plan's volumes stand to that."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypedDict

ALTITUDES = (-8_000, 100_000)
"""In metres above the WGS84 ellipsoid."""
MAX_VERTICES = 10_000
"""OiMaxVertices, which counts those of all the volumes of one intent."""
HORIZON = timedelta(days=30)
"""OiMaxPlanHorizonDays."""


class TimeSpan(NamedTuple):
    start: datetime
    end: datetime


class Intent(TypedDict):
    """The volumes that are to be filed together."""

    route: str
    first_volume: int
    last_volume: int
    vertices: int


class Filing(TypedDict):
    within_limits: bool
    notes: list[str]
    start: str
    end: str
    intents: list[Intent]


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def account_of(
    routes: Sequence[tuple[str, Sequence[int]]], start: datetime, end: datetime, now: datetime
) -> Filing:
    """The `f3548` of a plan, from each route's name and the vertices of each of its volumes."""
    intents, notes, first = [], [], 0
    for name, vertices in routes:
        own: list[Intent] = []
        for index, count in enumerate(vertices, first):
            if not own or own[-1]["vertices"] + count > MAX_VERTICES:
                own.append(Intent(route=name, first_volume=index, last_volume=index, vertices=0))
            own[-1] |= {"last_volume": index, "vertices": own[-1]["vertices"] + count}
        intents += own
        first += len(vertices)
        if len(own) > 1:
            notes.append(
                f"the volumes of {name!r} have {sum(vertices):,} vertices, over F3548's limit of "
                f"{MAX_VERTICES:,} for one operational intent; f3548.intents in plan.json "
                f"divides them among {len(own)}"
            )
    notes += _notes_on_times(start, end, now)
    begins, ends = as_rfc3339(start), as_rfc3339(end)
    return Filing(within_limits=not notes, notes=notes, start=begins, end=ends, intents=intents)


def _notes_on_times(start: datetime, end: datetime, now: datetime) -> Iterator[str]:
    horizon = f"F3548's planning horizon of {HORIZON.days} days"
    if end < now:
        yield f"the volumes ended at {as_rfc3339(end)}, and F3548 takes none that are past"
    elif end - max(start, now) > HORIZON:
        yield f"the volumes last longer than {horizon}; pass fewer `minutes`"
    elif end - now > HORIZON:
        earliest = as_rfc3339(end - HORIZON)
        yield f"the volumes end beyond {horizon}; they are within it from {earliest}"


def as_rfc3339(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
