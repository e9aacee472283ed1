"""Opening a user's file, and what is packed in it by zip or gzip, within limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Literal

from uas_env import InputError

BLOCK = 2**20
TOO_LARGE = "unpacked, it is larger than the limit of {}"

Stream = IO[bytes] | io.BufferedIOBase


@contextmanager
def file_errors() -> Iterator[None]:
    """Turn a failure to open or unpack a file into an `InputError`."""
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot be unpacked: {str(error)[:200]}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def packing_of(head: bytes) -> Literal["gzip", "zip"] | None:
    """By a file's first bytes, whatever it is called."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    return "gzip" if head.startswith(b"\x1f\x8b") else None


def files_in(archive: zipfile.ZipFile) -> list[str]:
    """Without its folders, and the copies that macOS adds."""
    names = archive.namelist()
    return [name for name in names if not (name.endswith("/") or name.startswith("__MACOSX"))]


def open_packed(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Only for these two methods does zipfile unpack a bounded piece at a time."""
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("it is packed by a method that is not read; unpack it first")
    return archive.open(name)


def blocks(file: Stream, limit: int, refusal: str = TOO_LARGE) -> Iterator[bytes]:
    """The file's content, which is refused as soon as it exceeds `limit` bytes."""
    size = 0
    while block := file.read(BLOCK):
        size += len(block)
        require_within(size, limit, refusal)
        yield block


def require_within(size: int, limit: int, refusal: str = TOO_LARGE) -> None:
    """`refusal` has {} in place of the limit."""
    if size > limit:
        raise InputError(refusal.format(f"{limit / 2**20:,g} MiB"))
