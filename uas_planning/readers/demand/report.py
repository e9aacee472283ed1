"""What `uas-env demand` reports. docs/reference/demand.md explains the keys of its JSON."""

from dataclasses import asdict, dataclass

from uas_planning.readers.tables.table import Skipped


@dataclass(frozen=True)
class LogSummary:
    """How a log was read."""

    format: str
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    header_line: int
    decimal: str | None
    time_columns: list[str]
    count_column: str | None
    time_unit: str
    date_order: str | None
    time_zone: str | None
    first_time: str
    last_time: str
    rows: int
    rows_skipped: int
    skipped: list[Skipped]
    split_by: str | None
    rows_without_route: int


@dataclass(frozen=True, kw_only=True)
class DemandFigures:
    """What the demand comes to. Rates have a period and a peak, and listed requests a wait."""

    read_as: str
    requests: float
    hours: float
    period_seconds: float | None = None
    scale: float = 1.0
    peak_rate: float | None = None
    expected_flights: int
    beyond_one_a_slot: int
    longest_wait_seconds: float | None = None


@dataclass(frozen=True)
class DemandReport:
    """How a log was read, what it came to, and what had to be assumed.

    `routes` has the figures of each route of a sky that the log was for.
    """

    reading: LogSummary
    figures: DemandFigures
    assumed: list[str]
    routes: dict[str, DemandFigures]

    def to_dict(self) -> dict[str, object]:
        routes = [{"name": name, **asdict(each)} for name, each in self.routes.items()]
        more = {"assumed": self.assumed, "routes": routes}
        return {**asdict(self.figures), **asdict(self.reading), **more}
