"""What a log holds: the times of requests, or counts for periods, and how that was read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uas_planning.readers.demand.hints import DAY, Hints
from uas_planning.readers.demand.log import Log
from uas_planning.readers.demand.period_counts import read_counts
from uas_planning.readers.demand.report import LogSummary
from uas_planning.readers.demand.route_matching import NO_ROUTE, Owners, RouteMatcher
from uas_planning.readers.tables.cells import Numbers
from uas_planning.readers.tables.table import TableFile

_GRAINS = (DAY, 3600, 1800, 900, 300, 60)


@dataclass(frozen=True, eq=False)
class Requests:
    """In order of time, from 0. `counts` is None if each row is one request.

    `grain` is the longest round length of time to which all the times seem to be rounded, or 0.
    `owners` has each row's route. A row of none still marks the log's clock and its periods.
    """

    seconds: Numbers
    counts: Numbers | None
    lines: NDArray[np.int64]
    grain: float
    owners: Owners


def read_requests(
    table: TableFile, hints: Hints, matcher: RouteMatcher | None = None
) -> tuple[Requests, LogSummary]:
    """What had to be assumed joins the table's notes. Without a `matcher` there is one route."""
    log = Log(table, hints, matcher.columns if matcher else ())
    log.skip_what_is_no_data()
    log.keep_days()
    local = log.times.local[log.kept]
    grain = next((each for each in _GRAINS if not (local % each).any()), 0)
    if grain == DAY and not log.times.dated and not local.any():
        grain = 0
    counts = read_counts(log, grain)
    # A day is one period even when the clocks make it an hour longer.
    seconds = log.times.local if grain == DAY else log.times.elapsed
    rows = np.flatnonzero(log.kept)
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    split_by, owners = None, np.zeros(len(log.kept), np.intp)
    if matcher:
        split_by, owners = matcher.split(log.columns, log.kept)
    requests = Requests(
        # Seconds since 1970 are exact only to a quarter of a microsecond.
        seconds=(seconds[rows] - seconds[rows[0]]).round(6),
        counts=None if counts is None else counts[rows],
        lines=log.main.lines[rows],
        grain=grain,
        owners=owners[rows],
    )
    strays = log.kept & (owners == NO_ROUTE)
    local = log.times.local[log.kept]
    log.skip("matching no route", strays)
    skipped = sorted(table.skipped.values(), key=lambda each: each.first_line)
    return requests, LogSummary(
        format=table.format,
        sheet=table.sheet,
        encoding=table.encoding,
        delimiter=table.delimiter,
        header_line=table.header_line,
        decimal=" and ".join(sorted(table.decimal_marks)) or None,
        time_columns=[table.headings[at] for at in sorted(set(log.roles.values()))],
        count_column=None if log.count_at is None else table.headings[log.count_at],
        time_unit=" and ".join(filter(None, log.times.units)),
        date_order=log.times.date_order,
        time_zone=log.times.zone,
        first_time=log.times.shown(local.min()),
        last_time=log.times.shown(local.max()),
        rows=int(log.kept.sum()),
        rows_skipped=sum(each.rows for each in skipped),
        skipped=skipped,
        split_by=split_by,
        rows_without_route=int(strays.sum()),
    )
