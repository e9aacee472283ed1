from pathlib import Path
from typing import Annotated

import typer

from uas_cli import options
from uas_cli.terminal import output_encoding, print_json, print_table


def scenarios(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="Print this one, with every key; or list a suite, such as suite-1.",
        ),
    ] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """List the built-in scenarios, or print one as TOML to start your own from."""
    from uas_env import InputError, load_scenario, scenario_names
    from uas_env.loading import folder_of, vary, with_paths_from
    from uas_env.scenarios import in_ascii
    from uas_env.scenarios.frozen import suite_names

    is_suite = scenario in suite_names() and not Path(scenario).is_file()
    if scenario is not None and not is_suite:
        loaded = load_scenario(scenario, **options.settings_from(settings))
        loaded = with_paths_from(None, loaded, folder_of(scenario))  # It may be saved anywhere.
        if as_json:
            print_json(loaded.to_dict())
        else:
            # A scenario file must be Unicode, and what other encodings share with UTF-8 is ASCII.
            text = loaded.to_toml()
            print(text if output_encoding() == "utf-8" else in_ascii(text), end="")
        return
    if settings:
        raise InputError("--set needs a scenario to change")
    if scenario is not None:
        _list_suite(scenario, as_json)
        return
    described = {name: vary(name).description for name in scenario_names()}
    if as_json:
        print_json([{"name": name, "description": text} for name, text in described.items()])
    else:
        print_table("Built-in scenarios", ("name", "description"), described.items())
        print(
            f"The benchmark's are listed by suite: uas-env scenarios {' or '.join(suite_names())}"
        )


def _list_suite(suite: str, as_json: bool) -> None:
    from uas_env.scenarios.frozen import suite_tasks

    rows = [(name, task["track"], task["seeds"]) for name, task in suite_tasks(suite).items()]
    columns = ("name", "track", "seeds")
    if as_json:
        print_json([dict(zip(columns, row, strict=True)) for row in rows])
    else:
        texts = ((name, track, " ".join(map(str, seeds))) for name, track, seeds in rows)
        print_table(f"The scenarios of {suite}", columns, texts)
