"""The commands, and how their failures reach the user."""

import sys
import warnings
from importlib import metadata
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from uas_cli.commands import (
    benchmark,
    demand,
    estimate,
    evaluate,
    import_,
    plan,
    reproduce,
    run,
    scenarios,
    train,
)
from uas_cli.flags import speak_for, with_flags
from uas_cli.terminal import spell_what_cannot_be_encoded, spelt

_PACKAGES_NEEDED: dict[str | None, list[str]] = {"scenarios": [], "estimate": ["baselines"]}
"""For the commands that can do without one that a user's own file may hide."""


class _Command(TyperCommand):
    def invoke(self, context: Any) -> Any:
        from uas_env.name_clashes import COMMON_NAMES, refuse_hidden

        refuse_hidden(_PACKAGES_NEEDED.get(self.name, COMMON_NAMES))
        return super().invoke(context)

    def get_help(self, context: Any) -> str:
        """Click writes UTF-8 to a stream that asks for ASCII, past the stream's own spelling."""
        return spelt(super().get_help(context))


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run", cls=_Command)(run.run)
app.command("scenarios", cls=_Command)(scenarios.scenarios)
app.command("estimate", cls=_Command)(estimate.estimate)
app.command("evaluate", cls=_Command)(evaluate.evaluate)
app.command("benchmark", cls=_Command)(benchmark.benchmark)
app.command("train", cls=_Command)(train.train)
app.command("reproduce", cls=_Command)(reproduce.reproduce)
app.command("import", cls=_Command)(import_.import_)
app.command("demand", cls=_Command)(demand.demand)
app.command("plan", cls=_Command)(plan.plan)


def _show_version(asked: bool) -> None:
    if asked:
        print(metadata.version("uas-env"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    """Drone corridor traffic for multi-agent reinforcement learning."""
    commands: Any = context.command
    parameters = commands.get_command(context, context.invoked_subcommand).params
    speak_for({each.name: each.opts[0] for each in parameters if each.opts[0].startswith("--")})


def _show_warning(message: Any, *where: Any) -> None:
    print(f"warning: {with_flags(message)}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    spell_what_cannot_be_encoded()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            app(arguments, prog_name="uas-env")
        except (ValueError, OSError, ImportError) as error:
            from uas_env import InputError
            from uas_env.name_clashes import NameClashError

            if not isinstance(error, InputError | OSError | NameClashError):
                raise
            print(f"error: {with_flags(error)}", file=sys.stderr)
            sys.exit(2)
