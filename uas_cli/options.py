"""The arguments that commands share, and how their text is read."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

SCENARIO_HELP = "A built-in name, or a TOML file."
POLICY_HELP = (
    "rules, cautious, give-way, reserved, unmitigated, random, learned, learned-v2, learned-v3, "
    "a weights file, module:attribute, path/to/file.py:attribute, "
    "or by-route:ROUTE=POLICY,ROUTE=POLICY."
)

ScenarioName = Annotated[str, typer.Argument(metavar="[SCENARIO]", help=SCENARIO_HELP)]
PolicyName = Annotated[str, typer.Option("--policy", metavar="POLICY", help=POLICY_HELP)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a scenario key with a TOML value."),
]
Seed = Annotated[int, typer.Option("--seed", help="Fixes the traffic and every random draw.")]
Seeds = Annotated[int, typer.Option("--seeds", help="How many seeds, from --seed on.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write files here.")]
NeededOut = Annotated[Path, typer.Option("--out", metavar="DIR", help="Write files here.")]
ScenarioOutput = Annotated[
    Path, typer.Option("--output", metavar="FILE", help="The scenario file to write.")
]
Figures = Annotated[
    str | None, typer.Option(metavar="pdf|svg", help="With --out, write the figures for print.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, not tables.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Workers = Annotated[
    int | None, typer.Option("--workers", help="Processes; by default, one a core.")
]
Ray = Annotated[
    str | None, typer.Option("--ray", metavar="ADDRESS", help="Work on this Ray cluster.")
]


def settings_from(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    return {key: _value(text) for key, text in (_split(pair, flag) for pair in pairs or ())}


def sweep_from(pairs: list[str] | None) -> dict[str, list[Any]]:
    sweep: dict[str, list[Any]] = {}
    for key, text in (_split(pair, "--sweep") for pair in pairs or ()):
        values = _value(f"[{text}]")
        listed = values if isinstance(values, list) else map(_value, text.split(","))
        sweep.setdefault(key, []).extend(listed)
    return sweep


def _split(pair: str, flag: str) -> tuple[str, str]:
    key, equals, text = pair.partition("=")
    if not (equals and key.strip()):
        raise typer.BadParameter(f"expected KEY=VALUE, not {pair!r}", param_hint=flag)
    return key.strip(), text


def _value(text: str) -> Any:
    """Text that is not TOML is taken as a string, since shells strip the quotes from one."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()
