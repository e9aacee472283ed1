"""Which labelled rows of counts are totals of others. Words raise the doubt, and sums settle it."""

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError
from uas_planning.readers.demand.log import Log
from uas_planning.readers.tables.cells import TOTAL, TOTAL_OR_NAME, Column, Mask, Numbers, tidy

_LEAST_SHARE = 0.9
"""Of the sum of its parts, which rounding may leave a total short of."""
_MOST_LABELS_TRIED = 20
_MOST_TIMES_TRIED = 8
_MOST_SUMS_KEPT = 4_096


def skip_totals(log: Log, label: Column, counts: Numbers) -> None:
    doubted = log.kept & label.matches(TOTAL_OR_NAME)
    if not doubted.any():
        return
    codes, stated = label.distinct()[0], label.matches(TOTAL)
    each = [codes == code for code in np.unique(codes[doubted])[:_MOST_LABELS_TRIED]]
    # A grand total has one label, while subtotals add up to the rest only together.
    for rows in (*each, stated, doubted):
        totals = rows & log.kept
        rests = [log.kept & ~rows & ~others for others in (rows, stated, doubted)]
        # Two subtotals may be equal, and neither is then the total of the other.
        rests = [rest for rest in rests if (rest & ~doubted).any() or rest.sum() > totals.sum()]
        if totals.any() and any(_add_up(log, counts, parts, totals, stated) for parts in rests):
            log.skip("total", totals)
    doubted &= log.kept
    if doubted.any() and (log.kept & ~doubted).any() and log.hints.repeats is None:
        likely = [
            rows
            for rows in (rows & doubted for rows in (*each, doubted))
            if _is_large_enough(log, counts, rows, doubted) or _sums_some(log, counts, rows, codes)
        ]
        _refuse_or_note(log, label, doubted, np.any([stated & doubted, *likely], axis=0))


def _add_up(log: Log, counts: Numbers, parts: Mask, totals: Mask, stated: Mask) -> bool:
    """At each time, lest chance make a total of a name. A lone or stated one may span times."""
    may_span = totals.sum() == 1 or stated[totals].all()
    if may_span and np.isclose(counts[totals].sum(), counts[parts].sum(), rtol=1e-6):
        return True
    periods = np.unique(log.times.elapsed, return_inverse=True)[1]
    sums = [np.bincount(periods, np.where(rows, counts, 0)) for rows in (totals, parts)]
    return np.allclose(sums[0], sums[1], rtol=1e-6)


def _sums_some(log: Log, counts: Numbers, rows: Mask, codes: NDArray[np.integer]) -> bool:
    """Whether some of the other labels add up to these rows, at the times of their greatest."""
    times = log.times.elapsed
    tried = np.unique(times[rows][np.argsort(-counts[rows])[:_MOST_TIMES_TRIED]])
    by_time = np.where(times[:, None] == tried, counts[:, None], 0)
    parts = np.zeros((codes.max() + 1, len(tried)))
    np.add.at(parts, codes[log.kept & ~rows], by_time[log.kept & ~rows])
    left = by_time[rows].sum(axis=0, keepdims=True)
    for part in parts[parts.any(axis=1)]:
        less = (left - part).round(6)
        if not less.any(axis=1).all():
            return True
        left = np.vstack([left, less[(less >= 0).all(axis=1)]])[:_MOST_SUMS_KEPT]
    return False


def _is_large_enough(log: Log, counts: Numbers, rows: Mask, doubted: Mask) -> bool:
    """To be a total of several other rows of its times."""
    times = log.times.elapsed
    parts = log.kept & ~doubted & np.isin(times, times[rows])
    several = parts.sum() > rows.sum()
    return bool(several and counts[rows].sum() >= _LEAST_SHARE * counts[parts].sum())


def _refuse_or_note(log: Log, label: Column, doubted: Mask, likely: Mask) -> None:
    first = tidy(label.texts[(likely if likely.any() else doubted).argmax()])
    rest = {f"{label.heading}!": first}
    if likely.any():
        raise InputError(
            f"{label.refused(likely, 'may be a total, but the other rows do not add up to it')}"
            f"; pass `where={rest!r}` to drop it, or `repeats='add'`"
        )
    log.table.notes.append(
        f"{first[:40]!r} is counted as a name, as no other rows were found to add up to it; "
        f"`where={rest!r}` drops it"
    )
