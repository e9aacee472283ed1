"""A scenario as a TOML file that a person can read and edit."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

_WIDTH = 100


def as_toml(keys: Mapping[str, Any]) -> str:
    """tomli-w gives each number of a list a line, which makes a map of zones unreadable."""
    return "\n".join(_lines(keys, "")) + "\n"


def in_ascii(toml: str) -> str:
    """The same document, from `as_toml`: all its text is in quotes, where TOML reads escapes."""
    return "".join(each if each.isascii() else _escape(ord(each)) for each in toml)


def _escape(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    nested = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            nested.append((f"[{prefix}{key}]", key, value))
        elif not isinstance(value, list) or any(isinstance(each, str) for each in value):
            yield tomli_w.dumps({key: value}).rstrip("\n")
        elif value and isinstance(value[0], Mapping):
            nested += [(f"[[{prefix}{key}]]", key, each) for each in value]
        else:
            yield _numbers(key, value)
    for heading, key, inner in nested:
        yield from ("", heading, *_lines(inner, f"{prefix}{key}."))


def _numbers(key: str, values: list[Any]) -> str:
    if len(one_line := f"{key} = {json.dumps(values)}") <= _WIDTH:
        return one_line
    items = json.dumps(values, separators=(",", ":"))[1:-1] + ","
    items = items.replace("],", "], ") if "[" in items else items.replace(",", ", ")
    rows = re.findall(rf"(\S.{{,{_WIDTH - 5}}}|\S+) ", items)
    return "\n    ".join([f"{key} = [", *rows]) + "\n]"
