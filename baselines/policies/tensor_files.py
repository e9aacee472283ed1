"""The container of weights and checkpoints: safetensors, which holds no code, and a header."""

import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from uas_env import InputError, __version__
from uas_env.features import OBSERVATION_VERSION
from uas_env.files import read_bytes

MAX_FILE_BYTES = 256 * 2**20
_HEADER_KEY = "uas_env"


def pack(tensors: dict[str, NDArray[Any]], version: int, header: dict[str, Any]) -> bytes:
    versions = {
        "format_version": version,
        "observation_version": OBSERVATION_VERSION,
        "version": __version__,
    }
    return safetensors.numpy.save(tensors, {_HEADER_KEY: json.dumps(versions | header)})


def unpack(
    path: Path, kind: str, latest: int, max_bytes: int = MAX_FILE_BYTES
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The tensors and header of a weights or checkpoint file whose versions this release reads."""
    content = read_bytes(path, max_bytes)
    if content.startswith(b"PK"):
        raise InputError(f"{path}: a zip file, whose pickles could run code; expected safetensors")
    try:
        tensors = safetensors.numpy.load(content)
        end = 8 + int.from_bytes(content[:8], "little")
        header = json.loads(json.loads(content[8:end])["__metadata__"][_HEADER_KEY])
        found = header["format_version"], header["observation_version"]
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: cut off, damaged, or not a {kind} file of uas-env") from None
    wanted = latest, OBSERVATION_VERSION
    for name, has, reads in zip(("format", "observation"), found, wanted, strict=True):
        if has not in range(1, reads + 1):
            raise InputError(
                f"{path}: has {name} version {has}, and this uas-env reads up to version {reads}"
            )
    return tensors, header
