"""The episodes of a sweep that is not finished yet, kept so that it can be resumed."""

import hashlib
import json
import shutil
from functools import cache
from pathlib import Path
from typing import Any

from training.running.prepared import PreparedPolicy
from uas_env import Scenario

FOLDER = ".unfinished"


@cache
def code_digest() -> str:
    """A hash of all our own code and weights that an episode's figures may depend on."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("uas_env", "baselines", "training"):
        for file in sorted((root / package).rglob("*")):
            if file.suffix in (".py", ".safetensors"):
                digest.update(file.read_bytes())
    return digest.hexdigest()


class Unfinished:
    """A file for each episode, named by all that it depends on. Without `out`, none."""

    def __init__(self, out: Path | None) -> None:
        self._folder = out and out / FOLDER

    def get(self, entrant: PreparedPolicy, scenario: Scenario, seed: int) -> dict[str, Any] | None:
        path = self._path(entrant, scenario, seed)
        try:
            return json.loads(path.read_bytes()) if path else None
        except (FileNotFoundError, ValueError):
            return None

    def put(
        self, entrant: PreparedPolicy, scenario: Scenario, seed: int, record: dict[str, Any]
    ) -> None:
        if path := self._path(entrant, scenario, seed):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(record))  # One that is cut off is no JSON, and is not used.

    def clear(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, entrant: PreparedPolicy, scenario: Scenario, seed: int) -> Path | None:
        if self._folder is None or entrant.digest is None:
            return None
        policy = [entrant.digest, entrant.trial, entrant.mask_asked]
        inputs = [code_digest(), *policy, scenario.model_dump_json(), seed]
        return self._folder / f"{hashlib.sha256(json.dumps(inputs).encode()).hexdigest()}.json"
