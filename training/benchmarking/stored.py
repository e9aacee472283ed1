"""Stored results: what each policy measured in each episode, and the file that stores them."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from training.benchmarking.suite import Suite, suite_versions, title_of
from training.running.jobs import Episodes, by_seed
from uas_env import InputError
from uas_env.files import read_text
from uas_env.measures import MEASURES, Measure

FORMAT_VERSION = 3
STORED_FILE = "benchmark.json"
BASELINES = Path(__file__).with_name("results")
_MAX_FILE_BYTES = 64 * 2**20
_MORE_DIGITS = 3

Mask = Literal["rules", "graph"]
_BySeed = list[Annotated[float, Field(ge=0, le=1e12)]]


class _StrictModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)


def benchmark_measures() -> list[Measure]:
    """Those that are kept of each episode."""
    return [measure for measure in MEASURES.values() if measure.in_benchmark]


class SeedMeasures(_StrictModel):
    """One policy on one scenario: its measures on each seed, and the mask that it flew under.

    The mask is a list by seed if they differed. Any measure but the cost may be lacking.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _BySeed]

    mask: Mask | list[Mask]
    cost: _BySeed

    @classmethod
    def of(cls, episodes: Episodes) -> "SeedMeasures":
        measures = {
            each.name: [round(value, each.digits + _MORE_DIGITS) for value in values]
            for each in benchmark_measures()
            if all(map(math.isfinite, values := by_seed(episodes, each.name)))
        }
        masks = [each.mask for each in episodes]
        return cls.model_validate({"mask": masks if len(set(masks)) > 1 else masks[0], **measures})

    @property
    def measures(self) -> dict[str, list[float]]:
        return {"cost": self.cost, **self.__pydantic_extra__}

    @property
    def masks(self) -> list[Mask]:
        return self.mask if isinstance(self.mask, list) else [self.mask]


class Run(_StrictModel):
    """One policy, such as one training seed of a method, on every track that was flown.

    Attributes:
        digest: a hash of its weights or code, where that can be known.
        version: that of uas-env, when it was flown.
        central: whether it saw more than each UAS could know. Format 1 does not say.
        cautions: how it was not flown as it was made to be.
        failed: the cause, for each scenario that is not in `flown`.
    """

    policy: str
    digest: str | None
    version: str
    central: bool | None = None
    cautions: list[str] = []
    flown: dict[str, SeedMeasures]
    failed: dict[str, str]


Methods = dict[str, list[Run]]


class _BenchmarkFile(_StrictModel):
    format_version: int
    suite_version: int
    suite_digest: str
    validation: bool = False
    only_tracks: list[str] = []
    methods: dict[str, Annotated[list[Run], Field(min_length=1)]] = Field(min_length=1)


def format_for(validation: bool, only_tracks: Sequence[str]) -> int:
    """The oldest that can hold the result. A release that knows only full ones refuses the rest."""
    return 3 if validation or only_tracks else 2


def stored_text(methods: Methods, suite: Suite) -> str:
    stored = _BenchmarkFile(
        format_version=format_for(suite.validation, suite.only_tracks),
        suite_version=suite.version,
        suite_digest=suite.digest,
        validation=suite.validation,
        only_tracks=list(suite.only_tracks),
        methods=methods,
    )
    later = {"validation", "only_tracks"} if stored.format_version < 3 else None
    return (
        json.dumps(stored.model_dump(exclude=later), separators=(",", ":"), allow_nan=False) + "\n"
    )


def read_stored(path: Path, suite: Suite) -> Methods:
    """The methods in a file of raw results, or in the one that a folder holds."""
    path = path / STORED_FILE if path.is_dir() else path
    stored = _parsed(path)
    if stored.suite_version != suite.version:
        raise InputError(
            f"{path}: its results are from version {stored.suite_version} of the suite, "
            f"and cannot be mixed with those of version {suite.version}; "
            + (
                f"pass `suite={stored.suite_version}`"
                if stored.suite_version in suite_versions()
                else "fly its policies again"
            )
        )
    _require_same_part(stored, suite, path)
    if stored.suite_digest != suite.digest:
        raise InputError(
            f"{path}: its results are from another suite than this version {suite.version}, "
            "as the hashes differ; fly its policies again"
        )
    for name, runs in stored.methods.items():
        for run in runs:
            _require_whole(run, suite, f"{path}: {name}")
    return stored.methods


def _require_same_part(stored: _BenchmarkFile, suite: Suite, path: Path) -> None:
    theirs, ours = (stored.validation, stored.only_tracks), (suite.validation, [*suite.only_tracks])
    if theirs != ours:
        asked = ["`validation=True`"] * stored.validation
        asked += [f"`tracks={stored.only_tracks!r}`"] * bool(stored.only_tracks)
        how = f"with {' and '.join(asked)} alone" if asked else "without `validation` or `tracks`"
        raise InputError(
            f"{path}: its results are from {title_of(suite.version, *theirs)}, and cannot be mixed "
            f"with those from {title_of(suite.version, *ours)}; score them {how}"
        )


def baselines_folder(suite: Suite) -> Path:
    return BASELINES / suite.name


def suites_with_baseline(name: str) -> list[str]:
    return sorted(file.parent.name for file in BASELINES.glob("*/*.json") if file.stem == name)


def shipped_baselines(suite: Suite) -> Methods:
    """On every track, whichever are flown."""
    files = sorted(baselines_folder(suite).glob("*.json"), key=lambda file: file.stem)
    whole = suite.only(())
    return {name: runs for file in files for name, runs in read_stored(file, whole).items()}


def _parsed(path: Path) -> _BenchmarkFile:
    text, damaged = (
        read_text(path, _MAX_FILE_BYTES),
        f"{path}: not a whole {STORED_FILE} of uas-env",
    )
    try:
        document = json.loads(text)
        version, _ = document["format_version"], document["suite_version"]
    except json.JSONDecodeError as error:
        raise InputError(f"{damaged}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(damaged) from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: has format version {version!r}, and this uas-env reads up to {FORMAT_VERSION}"
        )
    try:
        return _BenchmarkFile.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{damaged}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _require_whole(run: Run, suite: Suite, where: str) -> None:
    """A score without some scenarios or seeds would be another score."""
    tasks = suite.flown.values()
    if unknown := sorted({*run.flown, *run.failed} - {task.name for task in tasks}):
        raise InputError(f"{where}: {unknown[0]} is not a scenario of its tracks")
    for task in tasks:
        flown = run.flown.get(task.name)
        if (flown is None) != (task.name in run.failed):
            raise InputError(f"{where}: {task.name} must be listed once, as flown or as failed")
        for name, values in flown.measures.items() if flown else ():
            if name not in MEASURES:
                raise InputError(f"{where}: {task.name} has {name}, which is not a measure")
            if len(values) != len(task.seeds):
                raise InputError(f"{where}: {task.name} needs a value for each of its seeds")
