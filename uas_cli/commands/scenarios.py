from typing import Annotated

import typer

from uas_cli import options
from uas_cli.terminal import output_encoding, print_json, print_table


def scenarios(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Print this one, with every key.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """List the built-in scenarios, or print one as TOML to start your own from."""
    from uas_env import InputError, load_scenario, scenario_names
    from uas_env.loading import folder_of, vary, with_paths_from
    from uas_env.scenarios import in_ascii

    if scenario is not None:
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
    described = {name: vary(name).description for name in scenario_names()}
    if as_json:
        print_json([{"name": name, "description": text} for name, text in described.items()])
    else:
        print_table("Built-in scenarios", ("name", "description"), described.items())
