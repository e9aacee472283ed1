"""A sheet of an .xlsx workbook as CSV, a line for each row, so that one reader serves both."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from uas_env import InputError
from uas_env.errors import suggestion
from uas_planning.readers.unpacking import require_within

MAX_UNPACKED_BYTES = 192 * 2**20
MAX_CELLS = 10_000_000
_FILLED_CELL = rb"""r=["']%b["'][^<>]*(?<!/)>"""


def sheet_as_csv(archive: zipfile.ZipFile, sheet: str | None) -> tuple[io.BytesIO, str]:
    """The sheet in UTF-8, and its name. Hidden and empty sheets are read only if named."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with _checked(archive) as copy:
            book = CalamineWorkbook.from_filelike(copy)
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [each.name for each in sheets]
        if sheet is None and len(sheets) > 1:
            shown = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
            names = [name for name in shown if book.get_sheet_by_name(name).height]
        sheet = one_of(names, sheet, "sheet")
        cells = book.get_sheet_by_name(sheet)
    except CalamineError as error:
        raise InputError(f"is not a workbook that can be read: {error}") from None
    if not cells.height:
        raise InputError(f"the sheet '{sheet}' is empty")
    text = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    csv.writer(text).writerows(map(_written, row) for row in cells.iter_rows())
    return text.detach(), sheet


def one_of(names: Sequence[str], sheet: str | None, kind: str) -> str:
    """The sheet or packed file that was asked for, or else the only one."""
    if not names:
        raise InputError("is empty")
    if sheet is None and len(names) > 1:
        listed = ", ".join(map(repr, names[:20]))
        raise InputError(f"has the {kind}s {listed}; choose one, as in `sheet={names[0]!r}`")
    found = [name for name in names if sheet is None or name.lower() == sheet.lower()]
    if not found:
        raise InputError(f"`sheet`: there is no {kind} '{sheet}'; {suggestion(str(sheet), names)}")
    return sheet if sheet in found else found[0]


def _checked(archive: zipfile.ZipFile) -> io.BytesIO:
    """A copy with nothing left to unpack: calamine sets no limit, and stated sizes may be false."""
    size = sum(member.file_size for member in archive.infolist())
    refusal = "unpacks to more than the limit of {}; save the sheet as CSV"
    require_within(size, MAX_UNPACKED_BYTES, refusal)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as member:
                content = member.read(archive.getinfo(name).file_size)
            _check_extent(content)
            copy.writestr(name, content)
    packed.seek(0)
    return packed


def _check_extent(content: bytes) -> None:
    """calamine keeps every cell up to the furthest, so one stray value can take gigabytes."""
    columns = set(map(bytes.upper, set(re.findall(_FILLED_CELL % rb"([A-Za-z]+)\d+", content))))
    column = max(columns, key=lambda letters: (len(letters), letters), default=b"A")[:8]
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column)))
    far_row = rb"[A-Za-z]+(\d{%d,})" % len(str(MAX_CELLS // width))
    row = max((int(each[:12]) for each in re.findall(_FILLED_CELL % far_row, content)), default=0)
    if width * row > MAX_CELLS:
        raise InputError(
            f"has a sheet that reaches to {column.decode()}{row}, over the limit of {MAX_CELLS:,} "
            "cells; clear any stray cells, or save the sheet as CSV"
        )


def _written(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"
        # A further 0 keeps 1.234 from looking like a thousand and more.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, date):  # calamine gives midnight as a date.
        return f"{value}T00:00:00"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).split())
