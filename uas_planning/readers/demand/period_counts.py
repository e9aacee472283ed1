"""Whether a log's rows are requests or counts, and what to do with counts that share a time."""

from typing import TYPE_CHECKING

import numpy as np

from uas_env import InputError
from uas_planning.readers.demand.log import Log
from uas_planning.readers.demand.totals import skip_totals
from uas_planning.readers.tables.cells import Column, Mask, Numbers, tidy

if TYPE_CHECKING:
    import pandas as pd

_MAX_COUNT = 1e12


def read_counts(log: Log, grain: float) -> Numbers | None:
    """A count for each row, or None if each is one request. Times are multiples of `grain`."""
    if log.count_at is None:
        log.count_at = _count_by_spacing(log, grain)
    return None if log.count_at is None else _counts(log, log.columns[log.count_at])


def _count_by_spacing(log: Log, grain: float) -> int | None:
    """Times that are round, or mostly one step apart, may be periods and not requests."""
    candidates = log.candidates
    times = np.unique(log.times.elapsed[log.kept])
    steps = np.diff(times).round(3)
    single = not _repeated(log).any() if log.keys else len(times) == log.kept.sum()
    step = float(np.median(steps)) if len(steps) else 0
    even = step > 0 and np.mean(steps == step) > 0.6 and (len(steps) > 1 or step % 60 == 0)
    # A busy log has a request in every second, and a few times may be round by chance.
    periodic = (even and (single or step >= 60)) or (grain >= 300 and len(times) > 1)
    named = candidates.likely in candidates.countable
    if candidates.possible and (periodic or (named and grain and single)):
        if candidates.likely is None or not (even and single):
            raise log.finder.which_count(candidates.countable or candidates.possible)
        doubt = "" if log.finder.looks_counted(candidates.likely) else ", though they are not whole"
        log.table.notes.append(
            f"the times are evenly spaced, so {log.finder.listed([candidates.likely])} is "
            f"taken as their counts{doubt}; pass `count_column='none'` if each row is one request"
        )
        return candidates.likely
    unused = candidates.countable or (candidates.possible if candidates.likely is not None else [])
    if unused := list(filter(log.finder.looks_counted, unused)):
        log.table.notes.append(
            f"each row is taken as one request, whatever its "
            f"{log.finder.listed(unused)}; `count_column` would count by that"
        )
    return None


def _counts(log: Log, column: Column) -> Numbers:
    counts = log.table.numbers(column)
    log.reject(column, np.isnan(counts), "is not a number")
    log.reject(column, counts < 0, "is a negative count")
    log.reject(column, counts > _MAX_COUNT, "is too large for a count")
    if _repeated(log).any():
        for at in log.candidates.labels:
            skip_totals(log, log.columns[at], counts)
        _settle_repeats(log)
    return counts


def _repeated(log: Log) -> Mask:
    """The rows whose time an earlier row has, for the same route."""
    return log.kept & _identities(log).duplicated().to_numpy()


def _identities(log: Log) -> "pd.DataFrame":
    import pandas as pd

    times = np.where(log.kept, log.times.elapsed, np.nan)
    return pd.DataFrame(dict(enumerate([times, *(key.distinct()[0] for key in log.keys)])))


def _settle_repeats(log: Log) -> None:
    """Rows of one time are added up unasked only if the table is laid out by some label."""
    repeated = _repeated(log)
    if not repeated.any() or log.hints.repeats == "add":
        return
    if log.hints.repeats == "first":
        return log.skip("repeated time", repeated)
    identities = _identities(log)
    usual = 2 * len(identities[repeated].drop_duplicates()) >= log.kept.sum() - repeated.sum()
    labels, alike = _labels_that_differ(log) if usual else ([], repeated)
    if alike.any():
        later = alike.argmax()
        earlier = (log.kept & (identities == identities.iloc[later]).all(axis=1)).argmax()
        raise InputError(
            f"lines {log.main.lines[earlier]} and {log.main.lines[later]} have one time; pass "
            "`repeats='add'` or `repeats='first'`, or `time_zone` if the clocks went back"
        )
    names = ", ".join(label.heading for label in labels)
    one = {labels[0].heading: tidy(labels[0].texts[log.kept.argmax()])}
    log.table.notes.append(
        f"the counts of one time are added up over {names}; `where={one!r}` keeps one"
    )


def _labels_that_differ(log: Log) -> tuple[list[Column], Mask]:
    """The labels that tell rows of one time apart, and the rows that none of them does."""
    keys = _identities(log)
    labels, alike = [], _repeated(log)
    for label in (log.columns[at] for at in log.candidates.labels):
        keys[len(keys.columns)] = label.distinct()[0]
        still = log.kept & keys.duplicated().to_numpy()
        if still.sum() < alike.sum():
            labels.append(label)
        alike = still
    return labels, alike
