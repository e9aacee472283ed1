"""From a user's file to delimited text of a bounded size, in a known encoding."""

import codecs
import gzip
import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from uas_env import InputError
from uas_env.files import unicode_encoding
from uas_planning.readers.tables.workbooks import one_of, sheet_as_csv

MAX_TEXT_BYTES = 2**30
MAX_LINES = 4_000_000
_BLOCK = 2**20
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
    try:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if not file.seekable():
        file = _copy(file, stack)
    mark = _start(file)
    try:
        if mark.startswith(b"PK\x03\x04"):
            return _from_zip(stack.enter_context(zipfile.ZipFile(file)), sheet, stack)
        if sheet is not None:
            raise InputError("has no sheets; leave out `sheet`")
        if mark.startswith(b"\x1f\x8b"):
            return Unpacked(_copy(gzip.GzipFile(fileobj=file), stack), "gzip")
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot be unpacked: {error}") from None
    return Unpacked(file, "text")


def _from_zip(archive: zipfile.ZipFile, sheet: str | None, stack: ExitStack) -> Unpacked:
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        text, sheet = sheet_as_csv(archive, sheet)
        return Unpacked(text, "xlsx", sheet)
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("is a document of a kind that is not read; save it as .xlsx or CSV")
    files = [name for name in names if not (name.endswith("/") or name.startswith("__MACOSX"))]
    name = one_of(files, sheet, "file")
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is packed by a method that is not read; unpack it first")
    return Unpacked(_copy(archive.open(name), stack), "zip", name)


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(512)
    file.seek(0)
    return start


def _blocks(file: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    size = 0
    while block := file.read(_BLOCK):
        size += len(block)
        if size > MAX_TEXT_BYTES:
            limit = f"{MAX_TEXT_BYTES / 2**20:,g} MiB"
            raise InputError(f"holds more than the limit of {limit} of text; split it")
        if len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
            raise InputError("has a line of over 1 MiB, so it is not a table")
        yield block


def _copy(packed: IO[bytes] | io.BufferedIOBase, stack: ExitStack) -> IO[bytes]:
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
    bad_line = _check(file, name, may_be_legacy=encoding is None and name == "utf-8")
    name = _LEGACY if bad_line else name
    file.seek(0)
    text = io.TextIOWrapper(file, name, errors="replace")
    if text.read(512).count("\0") > 4:
        raise InputError(f"is not text in {name}; if it is a table, pass its `encoding`")
    return text, bool(bad_line)


def _check(file: IO[bytes], encoding: str, may_be_legacy: bool) -> int | None:
    """The first line that is not in the encoding, where that is forgiven."""
    decoder, lines, bad_line = codecs.getincrementaldecoder(encoding)(), 0, None
    for block in _blocks(file):
        try:
            if not bad_line:
                decoder.decode(block, final=len(block) < _BLOCK)
        except UnicodeError as error:
            bad_line = lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if not may_be_legacy:
                raise InputError(
                    f"line {bad_line} is not {encoding} text; pass another `encoding`"
                ) from None
        lines += block.count(b"\n") or block.count(b"\r")
        if lines > MAX_LINES:
            raise InputError(f"has more than the limit of {MAX_LINES:,} lines; split it")
    return bad_line
