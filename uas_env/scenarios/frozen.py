"""The benchmark's frozen suites as data, and the names of their scenarios: suite-1/city-03."""

import json
from functools import cache
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).with_name("suites")


def suite_name(version: int, validation: bool) -> str:
    return f"{'validation' if validation else 'suite'}-{version}"


def suite_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def suite_document(suite: str) -> dict[str, Any]:
    return json.loads((_FOLDER / f"{suite}.json").read_bytes())


@cache
def suite_tasks(suite: str) -> dict[str, dict[str, Any]]:
    """Each stored task, with its track, seeds and scenario, by the scenario's full name."""
    return {f"{suite}/{task['scenario']['name']}": task for task in suite_document(suite)["tasks"]}


def is_test_scenario(name: str) -> bool:
    suite = name.partition("/")[0]
    return suite.startswith("suite-") and suite in suite_names() and name in suite_tasks(suite)
