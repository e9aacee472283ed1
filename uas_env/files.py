"""Reading users' text files, and writing results whole or not at all."""

import codecs
import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uas_env.atomic_write import draft_in
from uas_env.errors import InputError

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a user's file, refused unread if it is larger than `max_bytes`."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            content = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
    return content


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a user's file in any Unicode encoding, with every line end made `\\n`."""
    content = read_bytes(path, max_bytes)
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not Unicode text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside its first, ASCII, character.
    if content[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if content[1:2] == b"\0" else "utf-8"


def refuse_overwrite(paths: Iterable[Path], overwrite: bool = False) -> None:
    """Stop before any work is done if it would replace a file unasked, or could not be saved."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to be written")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} already exists; choose another place, or pass `overwrite=True`"
            )
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{path} cannot be written: {folder} is not a writable folder")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, with the same suffix. It becomes `path` only if the block ends."""
    with draft_in(path.parent, path.suffix) as draft:
        yield draft
        draft.replace(path)


@contextmanager
def whole_set(folder: Path) -> Iterator[Path]:
    """Yield a draft folder. Its files move to `folder` only if the block ends.

    A failure half way therefore never leaves new files beside those of an earlier result.
    """
    with draft_in(folder) as draft:
        draft.mkdir()
        yield draft
        for file in draft.iterdir():
            file.replace(folder / file.name)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, document: Any) -> None:
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows under the first one's keys. A spreadsheet will run none of the text in them."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]) if rows else [])
    writer.writeheader()
    writer.writerows({key: inert(value) for key, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
