"""Times that are written out, such as 2026-03-14T08:30Z or 3/14/26 8:30 AM.

pandas would take 4 µs for each that is not in ISO form, and wants one form for a whole column. A
log has few distinct dates, so pandas reads only those; clock times are read off by position.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uas_planning.readers.demand.hints import DAY
from uas_planning.readers.tables.cells import TIME, Column, Mask, Numbers

_WIDTH = 48
_ROWS_AT_ONCE = 100_000
_ORDERS = {"dmy": "%d-%m-{}", "mdy": "%m-%d-{}", "ymd": "{}-%m-%d"}
_PLAIN_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%Y-%b-%d")
_YEAR_LAST = re.compile(r"\d\d?-\d\d?-\d+")
_OFFSET = re.compile(r"(?:utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?|z", re.I)

Characters = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class TextTimes:
    """In seconds: the midnight since 1970, the time since then, and the offset from UTC.

    Each is NaN where the cell has none. A cell that cannot be read has neither date nor clock.
    """

    dates: Numbers
    clocks: Numbers
    offsets: Numbers
    date_order: str | None
    zone_names: list[str]


def read_text_times(column: Column, date_order: str | None) -> TextTimes:
    size = len(column.texts)
    clocks, readable = np.full(size, np.nan), np.zeros(size, bool)
    codes = {name: np.zeros(size, np.int32) for name in ("date", "zone")}
    known: dict[str, dict[str, int]] = {name: {"": 0} for name in codes}
    for rows, characters, match in _by_shape(column):
        readable[rows] = True
        if match["hour"]:
            clocks[rows] = _clocks(characters, match)
            readable[rows] = ~np.isnan(clocks[rows])
        for name, texts in known.items():
            if match[name]:
                found, each = _distinct(characters[:, slice(*match.span(name))])
                codes[name][rows] = np.array([texts.setdefault(t, len(texts)) for t in found])[each]
    midnights, date_order = _midnights(list(known["date"]), date_order, column, codes["date"])
    dates = midnights[codes["date"]]
    readable &= (codes["date"] == 0) | ~np.isnan(dates)
    dates[~readable] = clocks[~readable] = np.nan
    offsets = np.array([_offset(zone) for zone in known["zone"]])[codes["zone"]]
    names = [zone for zone in known["zone"] if not _OFFSET.fullmatch(zone)]
    return TextTimes(dates, clocks, _without_ranges(offsets, clocks), date_order, names)


def _by_shape(column: Column) -> Iterator[tuple[NDArray[np.intp], Characters, re.Match[str]]]:
    """Groups of cells that differ only in their digits, so that their parts lie alike."""
    for start in range(0, len(column.texts), _ROWS_AT_ONCE):
        texts = column.texts[start : start + _ROWS_AT_ONCE]
        if not "".join(texts).isascii():
            texts = np.array([unicodedata.normalize("NFKC", text) for text in texts], object)
        width = min(max(map(len, texts)), _WIDTH) + 1
        characters = texts.astype(f"U{width}").view(np.uint32).reshape(len(texts), width)
        shapes, each = _distinct(np.where(characters - ord("0") < 10, ord("0"), characters))
        order = np.argsort(each, kind="stable")
        for shape, rows in zip(shapes, np.split(order, np.bincount(each).cumsum()), strict=False):
            if len(shape) <= _WIDTH and (match := TIME.fullmatch(shape)):
                yield start + rows, characters[rows], match


def _distinct(characters: Characters) -> tuple[list[str], NDArray[np.intp]]:
    """The distinct rows as texts, and each row's index among them. Runs of one are common."""
    import pandas as pd

    changes = np.append(True, (characters[1:] != characters[:-1]).any(axis=1))
    texts = np.ascontiguousarray(characters[changes]).view(f"U{characters.shape[1]}").ravel()
    codes, found = pd.factorize(texts.astype(object))
    return list(found), codes[changes.cumsum() - 1]


def _clocks(characters: Characters, match: re.Match[str]) -> Numbers:
    def part(name: str) -> Numbers:
        digits = characters[:, slice(*match.span(name))] - float(ord("0"))
        return (digits * 10.0 ** np.arange(digits.shape[1])[::-1]).sum(axis=1)

    hour, minute, second = part("hour"), part("minute"), part("second")
    # Timetables count on past 24:00 for the night that follows a day.
    valid = (minute < 60) & (second <= 60) & (hour < 48)
    if match["half"]:
        afternoon = match["half"][0] in "pP"
        valid &= hour < (24 if afternoon else 13)
        hour = hour % 12 + 12 * afternoon
    second = second + part("fraction") / 10 ** len(match["fraction"] or "")
    clocks = hour * 3600 + minute * 60 + second
    return np.where(valid & ((clocks <= DAY) | (not match["date"])), clocks, np.nan)


def _offset(zone: str) -> float:
    if not (zone and (match := _OFFSET.fullmatch(zone))):
        return np.nan
    return (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def _without_ranges(offsets: Numbers, clocks: Numbers) -> Numbers:
    """In 07:00-08:00 and 08:00-09:00, what follows the dash is the end of a period."""
    ends = offsets <= 0
    if not ends.any() or np.ptp(offsets[ends]) == 0:
        return offsets
    lengths = (-offsets[ends] - clocks[ends]) % DAY
    short = len(np.unique(offsets[ends])) > 2 and (lengths <= 7200).all()
    is_range = short or np.ptp(lengths) == 0
    return np.full_like(offsets, np.nan) if is_range else offsets


def _midnights(
    texts: list[str], order: str | None, column: Column, codes: NDArray[np.int32]
) -> tuple[Numbers, str | None]:
    """Also the order of day and month, if any date depends on it."""
    dashed = [
        "-".join(
            word[:3] if word.isalpha() else word for word in re.findall(r"\d+|[a-z]{3,}", text)
        )
        for text in map(str.lower, texts)
    ]
    depends = np.array([bool(_YEAR_LAST.fullmatch(text)) for text in dashed])
    plain = _parsed(dashed, ~depends, *_PLAIN_FORMATS)
    if not depends.any():
        return plain, None
    read = {
        name: _parsed(dashed, depends, form.format("%Y"), form.format("%y"))
        for name, form in _ORDERS.items()
    }
    if order is None:
        dmy, mdy = (int(np.isfinite(read[name]).sum()) for name in ("dmy", "mdy"))
        dotted = any("." in text for text in np.array(texts)[depends])
        doubtful = np.abs(read["dmy"] - read["mdy"]) > 0
        if dmy == mdy and doubtful.any() and not dotted:
            problem = "may have the day or the month first; pass `date_order='dmy'` or "
            raise column.refused(doubtful[codes], f"{problem}`date_order='mdy'`")
        order = "dmy" if dmy >= mdy else "mdy"
    return np.where(depends, read[order], plain), order


def _parsed(texts: list[str], wanted: Mask, *formats: str) -> Numbers:
    midnights = np.full(len(texts), np.nan)
    for form in formats:
        midnights = np.where(np.isnan(midnights), since_1970(texts, form), midnights)
    return np.where(wanted, midnights, np.nan)


def since_1970(texts: list[str], form: str) -> Numbers:
    """Seconds, or NaN for a text that is not in that form or not in the years 1900 to 2200."""
    import pandas as pd

    times = pd.to_datetime(pd.Series(texts, dtype=object), format=form, errors="coerce")
    times = times.where(times.dt.year.between(1900, 2200)).to_numpy("datetime64[s]")
    return np.where(np.isnat(times), np.nan, times.astype(np.int64))
