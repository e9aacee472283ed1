"""What a cell looks like, a column of cells that knows its lines, and the numbers in one."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError

Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]

# These hold for any digits, so that one match serves all the cells of one shape.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-] ?\d\d?[./-] ?(?:\d{4}|\d\d)|\d{8}(?=[t ]\d)"
    rf"|\d{{4}}年\d\d?月\d\d?日|{_DAY}[ /-]?{_MONTH},?[ /-]?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[ -]{_DAY},?[ -]\d{{4}}|\d{{4}}[ -]{_MONTH}[ -]\d\d?"
)
_HALF = r"[ap]\.?m\.?"
# An hour needs its minutes, or else a T before it or AM or PM after it.
_CLOCK = (
    rf"(?P<hour>\d\d?(?=[:h]\d\d| ?{_HALF})|(?<=\dt)\d\d|(?<=\d{{8}} )\d\d|(?<=\d )\d\d?(?=\.\d\d))"
    r"(?:[:h.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    rf" ?(?P<half>{_HALF})?"
)
_ZONE = r"(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|z|[a-z]{3,4}"
TIME = re.compile(
    rf"\s*(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>{_DATE})(?!\d))?"
    rf"(?:(?(date)(?:,? +|[t_:]| at )){_CLOCK} ?(?P<zone>{_ZONE})?)?\s*",
    re.I | re.A,
)
_GROUPING = str.maketrans({" ": "", "\xa0": "", "\u202f": "", "'": "", "’": "", "−": "-"})
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d{1,2})?", re.I)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_FOREIGN = re.compile(r"[^\d.eE+-]")
MISSING = re.compile(r"|-+|\?|n/?a|nan|nat|null|none|\\n|#+|#n/a|#[a-z/0]+[!?]", re.I)
_TOTAL = r"(sub|grand)?[ -]?(totals?|totale|totaal)|summe|gesamt|insgesamt|合計"
_SUMMED = r"rows|records|count|requests|orders|trips|flights|deliveries"
TOTAL = re.compile(
    rf"((.* )?({_TOTAL})|sum|all|overall)( ?[:(].*| (for|of) .*| ({_SUMMED})\b.*| [\d.,/ -]+)?",
    re.I,
)
"""A label that says that its row is a total."""
TOTAL_OR_NAME = re.compile(rf"((.*[\W_])?({_TOTAL}|sum)|\W?(all|overall))([\W_].*)?", re.I)
"""Also one that may as well be a name: `All depots`, but also `All Saints`."""


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\ufeff", "").split())


def is_time(text: str) -> bool:
    return bool(text and TIME.fullmatch(text))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.translate(_GROUPING)))


def is_value(text: str) -> bool:
    return is_time(text) or is_number(text)


def is_comment(text: str) -> bool:
    return text.startswith("#") and not MISSING.fullmatch(text)


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading, as they are written, and the line on which each stands."""

    heading: str
    texts: NDArray[np.object_]
    lines: NDArray[np.int64]

    def only(self, kept: Mask) -> "Column":
        return self if kept.all() else Column(self.heading, self.texts[kept], self.lines[kept])

    def distinct(self) -> tuple[NDArray[np.intp], list[str]]:
        """The distinct texts, tidied, after each cell's index among them."""
        import pandas as pd

        codes, texts = pd.factorize(self.texts)
        return codes, [tidy(text) for text in texts]

    def matches(self, pattern: re.Pattern[str]) -> Mask:
        codes, texts = self.distinct()
        return np.array([bool(pattern.fullmatch(text)) for text in texts], bool)[codes]

    def refused(self, wrong: Mask, problem: str) -> InputError:
        """An error about the first of the `wrong` cells."""
        at = int(wrong.argmax())
        text = tidy(self.texts[at])[:40]
        return InputError(f"line {self.lines[at]}: {text!r} {problem} (column '{self.heading}')")


def read_numbers(column: Column, decimal: str | None, point_is_usual: bool) -> tuple[Numbers, str]:
    """The numbers, with NaN for other cells, and the one decimal mark that holds for them all.

    `point_is_usual` lets 1.234 pass as a decimal where no cell settles it.
    """
    plain = None if decimal == "," else _plain(column, point_is_usual or decimal == ".")
    if plain is not None:
        return plain, "."
    codes, texts = column.distinct()
    texts = [text.translate(_GROUPING) for text in texts]
    texts = [text if _NUMBER.fullmatch(text) else "" for text in texts]
    mark = decimal or next(filter(None, map(_decimal_mark, texts)), None)
    if mark is None:
        doubtful = np.array(["," in t or ("." in t and not point_is_usual) for t in texts], bool)
        if doubtful.any():
            problem = "may have thousands or decimals; pass `decimal='.'` or `decimal=','`"
            raise column.refused(doubtful[codes], problem)
    mark = mark or "."
    return np.array([_number(text, mark) for text in texts], float)[codes], mark


def _plain(column: Column, point_is_usual: bool) -> Numbers | None:
    """The quick way, for columns that a program wrote."""
    joined = "".join(column.texts)
    if _FOREIGN.search(joined) or ("." in joined and not point_is_usual):
        return None
    try:
        numbers = np.where(column.texts == "", "nan", column.texts).astype(float)
    except ValueError:
        return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _decimal_mark(text: str) -> str | None:
    """The mark, if this cell settles it."""
    marks = [mark for mark in text if mark in ".,"]
    if len(marks) > 1 and len(set(marks)) == 1:
        return ("," if marks[0] == "." else ".") if _GROUPED[marks[0]].fullmatch(text) else None
    return marks[-1] if marks and not _GROUPED[marks[-1]].fullmatch(text) else None


def _number(text: str, decimal: str) -> float:
    grouping = "," if decimal == "." else "."
    whole, _, fraction = text.partition(decimal)
    misplaced = grouping in whole and not _GROUPED[grouping].fullmatch(whole)
    if not text or misplaced or "." in fraction or "," in fraction:
        return math.nan
    number = float(text.replace(grouping, "").replace(decimal, "."))
    return number if math.isfinite(number) else math.nan
