"""A column of numbers, with either decimal mark and any grouping of thousands."""

import math
import re

import numpy as np

from uas_planning.readers.tables.cells import GROUPING, NUMBER, Column, Numbers

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_FOREIGN = re.compile(r"[^\d.eE+-]")


def read_numbers(column: Column, decimal: str | None, point_is_usual: bool) -> tuple[Numbers, str]:
    """The numbers, with NaN for other cells, and the one decimal mark that holds for them all.

    `point_is_usual` lets 1.234 pass as a decimal where no cell settles it.
    """
    plain = None if decimal == "," else _plain(column, point_is_usual or decimal == ".")
    if plain is not None:
        return plain, "."
    codes, texts = column.distinct()
    texts = [text.translate(GROUPING) for text in texts]
    texts = [text if NUMBER.fullmatch(text) else "" for text in texts]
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
