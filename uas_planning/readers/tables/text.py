"""From a user's file to delimited text of a bounded size, in a known encoding."""

import codecs
import gzip
import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from uas_env import InputError
from uas_env.files import unicode_encoding
from uas_planning.readers.tables.workbooks import one_of, sheet_as_csv
from uas_planning.readers.unpacking import (
    BLOCK,
    Stream,
    blocks,
    file_errors,
    files_in,
    open_packed,
    packing_of,
)

MAX_TEXT_BYTES = 2**30
MAX_LINES = 4_000_000
_LEGACY = "cp1252"
_NOT_READ = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF file",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x1f\x8b": "an archive inside an archive",
    b"PK\x03\x04": "a workbook or an archive inside an archive",
    b'{"': "JSON",
    b"[{": "JSON",
}


class Unpacked(NamedTuple):
    file: IO[bytes]
    format: str
    sheet: str | None = None


def unpack(path: Path, sheet: str | None, stack: ExitStack) -> Unpacked:
    """The kind of file is told by its content. What is opened stays open until `stack` closes."""
    with file_errors():
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():
            file = _copy(file, stack)
        packing = packing_of(_start(file))
        if packing == "zip":
            return _from_zip(stack.enter_context(zipfile.ZipFile(file)), sheet, stack)
        if sheet is not None:
            raise InputError("has no sheets; leave out `sheet`")
        if packing == "gzip":
            return Unpacked(_copy(gzip.GzipFile(fileobj=file), stack), "gzip")
    return Unpacked(file, "text")


def _from_zip(archive: zipfile.ZipFile, sheet: str | None, stack: ExitStack) -> Unpacked:
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        text, sheet = sheet_as_csv(archive, sheet)
        return Unpacked(text, "xlsx", sheet)
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("is a document of a kind that is not read; save it as .xlsx or CSV")
    name = one_of(files_in(archive), sheet, "file")
    return Unpacked(_copy(open_packed(archive, name), stack), "zip", name)


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(512)
    file.seek(0)
    return start


def _blocks(file: Stream) -> Iterator[bytes]:
    for block in blocks(file, MAX_TEXT_BYTES, "holds more than the limit of {} of text; split it"):
        if len(block) == BLOCK and b"\n" not in block and b"\r" not in block:
            raise InputError("has a line of over 1 MiB, so it is not a table")
        yield block


def _copy(packed: Stream, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with packed:
        copy.writelines(_blocks(packed))
    return copy


def as_text(file: IO[bytes], encoding: str | None) -> tuple[io.TextIOWrapper, bool]:
    """The text, and whether its encoding had to be assumed. Too long a file is refused."""
    start = _start(file)
    for mark, kind in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"is {kind}, which is not read; save the table as CSV or .xlsx")
    name = encoding or unicode_encoding(start)
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"`encoding`: '{name}' is not known; try cp1250 or shift_jis") from None
    is_legacy = not _decodes(file, name, may_fail=encoding is None and name == "utf-8")
    name = _LEGACY if is_legacy else name
    file.seek(0)
    text = io.TextIOWrapper(file, name, errors="replace")
    if text.read(512).count("\0") > 4:
        raise InputError(f"is not text in {name}; if it is a table, pass its `encoding`")
    return text, is_legacy


def _decodes(file: IO[bytes], encoding: str, may_fail: bool) -> bool:
    """Whether it is all in the encoding. If not, it is refused unless it `may_fail`."""
    decoder, lines, decodes = codecs.getincrementaldecoder(encoding)(), 0, True
    for block in _blocks(file):
        try:
            if decodes:
                decoder.decode(block, final=len(block) < BLOCK)
        except UnicodeError as error:
            decodes = False
            if not may_fail:
                line = lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
                problem = f"line {line} is not {encoding} text; pass another `encoding`"
                raise InputError(problem) from None
        lines += block.count(b"\n") or block.count(b"\r")
        if lines > MAX_LINES:
            raise InputError(f"has more than the limit of {MAX_LINES:,} lines; split it")
    return decodes
