"""From a name, a file or a table, and overrides, to a scenario or a short error."""

import difflib
import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uas_env.airspace import airspace_of, overcrossed, overloads
from uas_env.errors import InputError, ScenarioWarning, suggestion
from uas_env.files import read_text
from uas_env.scenarios import FORMAT_VERSION, Scenario, explain
from uas_env.scenarios.frozen import suite_names, suite_tasks

ScenarioSource = str | os.PathLike[str] | Scenario | Mapping[str, Any]

MAX_FILE_BYTES = 16 * 2**20
_MOST_WARNINGS = 8
_BUILT_IN = Path(__file__).with_name("scenarios") / "builtin"


def scenario_names() -> list[str]:
    """The names of the built-in scenarios."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_scenario(source: ScenarioSource = "corridor", /, **overrides: Any) -> Scenario:
    """Read and check a scenario, and warn if it overloads its airspace.

    Args:
        source: a built-in name, a name in one of the benchmark's suites such as
            "validation-1/city-03", the path of a TOML file, a table of keys or a `Scenario`.
        overrides: keys to replace. A dotted key reaches inside, by an index or a route's name:
            `crossings.0.rate`, `routes.east.capacity`.

    Raises:
        InputError: naming the file, the key and what is allowed.
    """
    origin, scenario = _resolve(source, overrides)
    doubts = list(_doubts(scenario, origin, overrides))
    if (more := len(doubts) - _MOST_WARNINGS) > 1:
        doubts[_MOST_WARNINGS:] = [f"{origin}: there are {more:,} more warnings like those"]
    for doubt in doubts:
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    return scenario


def _doubts(scenario: Scenario, origin: str, overrides: Mapping[str, Any]) -> Iterator[str]:
    airspace = airspace_of(scenario)
    for grid in airspace.grids:
        leg = grid.scenario
        where = leg.name if grid.segment or grid.leads_on else origin
        where = f"{origin}: route {leg.name!r}" if airspace.lists_routes else where
        yield from (f"{where}: {message}" for message in overloads(leg))
    if not airspace.has_agents:
        yield f"{origin}: pilot: no route is left for agents, so every policy gives one result"
    yield from (f"{origin}: route {name!r}: {message}" for name, message in overcrossed(airspace))
    for key in {key.partition(".")[0] for key in overrides} - {"name", "description"}:
        if scenario.routes and all(key in route.own_keys for route in scenario.routes):
            yield f"{origin}: {key}: every route has its own, so this default changes nothing"


def as_scenario(source: ScenarioSource, /, **overrides: Any) -> Scenario:
    """Like `load_scenario`, but a `Scenario` passes through without being warned about again."""
    # PettingZoo's `make` passes its own name for the limit on slots.
    if (max_cycles := overrides.pop("max_cycles", None)) is not None:
        overrides["max_slots"] = max_cycles
    unchanged = isinstance(source, Scenario) and not overrides
    return source if unchanged else load_scenario(source, **overrides)  # type: ignore[return-value]


def listed(sources: ScenarioSource | Iterable[ScenarioSource]) -> list[ScenarioSource]:
    """One scenario or several, as a list."""
    is_one = isinstance(sources, str | os.PathLike | Scenario | Mapping)
    return [sources] if is_one else list(sources)  # type: ignore[arg-type, list-item]


def vary(scenario: ScenarioSource, /, **overrides: Any) -> Scenario:
    """A checked variant, without warnings: for searches that mean to try overloaded settings."""
    return _resolve(scenario, overrides)[1]


def _resolve(source: ScenarioSource, overrides: Mapping[str, Any]) -> tuple[str, Scenario]:
    if isinstance(source, Scenario):
        if not overrides:
            return source.name, source
        origin, keys = source.name, source.to_dict()
    elif isinstance(source, Mapping):
        origin, keys = str(source.get("name", "scenario")), dict(source)
    elif isinstance(source, str | os.PathLike):
        origin, keys = os.fspath(source), _read(source)
    else:
        raise InputError(f"a scenario must be a name, a path or a Scenario, not {source!r}")
    try:
        for key, value in overrides.items():
            keys = _replaced(keys, key.split("."), value, key)
        return origin, Scenario.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def folder_of(source: ScenarioSource) -> Path:
    """The folder from which a scenario's own paths are taken."""
    if not isinstance(source, str | os.PathLike):
        return Path()
    return _BUILT_IN if source in scenario_names() else Path(source).parent


def path_from(folder: Path | None, file: Path) -> str:
    """`file`, as a scenario that is saved in `folder` should name it; for None, anywhere."""
    if folder is None:
        return file.resolve().as_posix()
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return str(file.resolve())


def with_paths_from(folder: Path | None, scenario: Scenario, old_folder: Path) -> Scenario:
    """The scenario as it should be saved in `folder`, or anywhere, so that it finds its maps."""
    if not (scenario.survey and (scenario.survey.buildings or scenario.survey.geozones)):
        return scenario

    def moved(key: str, value: Any) -> Any:
        # The records of surveys name geozones too, and would seem stale if they were left behind.
        if isinstance(value, Mapping):
            return {inner: moved(inner, each) for inner, each in value.items()}
        if isinstance(value, list | tuple):
            return [moved(key, each) for each in value]
        is_path = key in ("buildings", "geozones") and value
        return path_from(folder, old_folder / value) if is_path else value

    return vary(moved("", scenario.to_dict()))


def _read(source: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(source)
    if source in scenario_names():
        path = _BUILT_IN / f"{source}.toml"
    elif isinstance(source, str) and not path.suffix:
        # Unlike a Path's methods, these do not raise for a name that is too long.
        is_file, exists = os.path.isfile(path), os.path.exists(path)  # noqa: PTH110, PTH113
        if not is_file and (suite := source.partition("/")[0]) in suite_names():
            return _from_suite(suite, source)
        if not exists:
            _refuse_name(source)
    text = read_text(path, MAX_FILE_BYTES)
    try:
        keys = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {error}{_quoted_line(text, error)}") from None
    except RecursionError:
        raise InputError(f"{source}: lists or tables are nested too deeply") from None
    if not keys:
        raise InputError(f"{source}: has no keys; for the defaults, use the name 'corridor'")
    # A later format may have keys unknown here, and its version is then the cause to name.
    version = keys.get("format_version", 1)
    return (
        {"name": path.stem, **keys}
        if version in range(1, FORMAT_VERSION + 1)
        else {"format_version": version}
    )


def _from_suite(suite: str, name: str) -> dict[str, Any]:
    """It bears its full name, so that every result says which suite it is from."""
    tasks = suite_tasks(suite)
    if name in tasks:
        return {**tasks[name]["scenario"], "name": name}
    listing = f"'uas-env scenarios {suite}' lists them"
    if name == suite:
        raise InputError(f"'{name}' is a suite; name a scenario, as in '{min(tasks)}'; {listing}")
    nearest = "".join(f"did you mean '{each}'? " for each in _nearest_in([suite], name))
    raise InputError(f"'{name}' is not a scenario of that suite; {nearest}{listing}")


def _refuse_name(source: str) -> None:
    """A path that is like no name is left to fail as a file."""
    suite, slash, _ = source.rpartition("/")
    suites = _suites_like(suite) if slash else suite_names()
    is_bare = Path(source).name == source
    if (slash or source[-1:].isdigit()) and (nearest := _nearest_in(suites, source)):
        hint = f"did you mean {' or '.join(map(repr, nearest))}?"
    elif is_bare:
        hint = suggestion(source, [*scenario_names(), *suite_names()])
    else:
        return
    raise InputError(f"'{source}' is neither a built-in scenario nor a file; {hint}")


def _suites_like(name: str) -> list[str]:
    """The nearest; or every version of it, if `name` has none."""
    nearest = difflib.get_close_matches(name.lower(), suite_names(), 1)
    if name[-1:].isdigit():
        return nearest
    return [each for each in suite_names() for near in nearest if each[:-1] == near[:-1]]


def _nearest_in(suites: Iterable[str], name: str) -> list[str]:
    """The full name in each suite that ends most like `name`, if any is close."""
    found = []
    for suite in suites:
        own = [each.rpartition("/")[2] for each in suite_tasks(suite)]
        # Numbers have two digits, and city-3 is otherwise as near to city-13 as to city-03.
        word = re.sub(r"(?<!\d)\d$", r"0\g<0>", name.rpartition("/")[2].lower())
        found += [f"{suite}/{each}" for each in difflib.get_close_matches(word, own, 1, 0.75)]
    return found


def _quoted_line(text: str, error: ValueError) -> str:
    """The line that tomllib's message points to, so that the user sees the key."""
    _, found, rest = str(error).rpartition("(at line ")
    line = text.split("\n")[int(rest.split(",")[0]) - 1] if found else text.rstrip().split("\n")[-1]
    return f": {line.strip()[:60]!r}"


def _replaced(container: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    head, *rest = path
    if isinstance(container, Mapping):
        inner = container.get(head, [] if rest and rest[0].isdecimal() else {})
        return {**container, head: _replaced(inner, rest, value, key)}
    if not isinstance(container, list | tuple):
        raise InputError(f"{key}: there is no '{head}' inside the single value {container!r}")
    items = list(container)
    names = [each.get("name") if isinstance(each, Mapping) else None for each in items]
    if head.isdecimal() and int(head) < len(items):
        index = int(head)
    elif head in names:
        index = names.index(head)
    else:
        by_name = ", or a route's name" if any(names) else ""
        raise InputError(
            f"{key}: '{head}' must be an index below {len(items)}, counted from 0{by_name}"
        )
    items[index] = _replaced(items[index], rest, value, key)
    return items
