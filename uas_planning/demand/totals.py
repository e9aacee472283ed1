"""Which labelled rows of counts are totals of others. Words raise the doubt, and sums settle it."""

import numpy as np

from uas_env.errors import InputError
from uas_planning.demand.rows import Log
from uas_planning.tables.cells import TOTAL, TOTAL_OR_NAME, Column, Mask, Numbers, tidy

_LEAST_SHARE = 0.9
"""Of the sum of its parts, which rounding may leave a total short of."""
_MOST_LABELS_TRIED = 20


def skip_totals(log: Log, label: Column, counts: Numbers) -> None:
    doubted = log.kept & label.matches(TOTAL_OR_NAME)
    if not (doubted.any() and (log.kept & ~doubted).any()):
        return
    codes, stated = label.distinct()[0], label.matches(TOTAL)
    each = [codes == code for code in np.unique(codes[doubted])[:_MOST_LABELS_TRIED]]
    # A grand total has one label, while subtotals add up to the rest only together.
    for rows in (*each, stated, doubted):
        totals = rows & log.kept
        rests = (log.kept & ~rows & ~others for others in (rows, stated, doubted))
        if totals.any() and any(_add_up(log, counts, parts, totals) for parts in rests):
            log.skip("total", totals)
    if (doubted := doubted & log.kept).any() and log.hints.repeats is None:
        likely = [rows & doubted for rows in (*each, doubted)]
        likely = [rows for rows in likely if _is_large_enough(log, counts, rows, doubted)]
        _refuse_or_note(log, label, doubted, np.any([stated & doubted, *likely], axis=0))


def _add_up(log: Log, counts: Numbers, parts: Mask, totals: Mask) -> bool:
    """At each time, so that chance makes no total of a name. A lone row may sum the whole log."""
    if totals.sum() == 1 and np.isclose(counts[totals].sum(), counts[parts].sum(), rtol=1e-6):
        return True
    periods = np.unique(log.times.elapsed, return_inverse=True)[1]
    sums = [np.bincount(periods, np.where(rows, counts, 0)) for rows in (totals, parts)]
    return np.allclose(sums[0], sums[1], rtol=1e-6)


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
        f"{first[:40]!r} is counted as a name, as it is no total of the other rows; "
        f"`where={rest!r}` drops it"
    )
