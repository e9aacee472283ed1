"""How `make docs` builds the site. Pages are plain Markdown, so this adds what Sphinx needs."""

import importlib
import re
from collections.abc import Iterator
from typing import Any

import typer
from typer.testing import CliRunner

import uas_env
from uas_cli.app import app

project, version = "uas-env", uas_env.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"uas-env {version}", False
myst_heading_anchors = 3
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
default_role = "code"
napoleon_use_ivar = True
autodoc_typehints, autodoc_member_order = "description", "bysource"
autodoc_typehints_description_target = "documented_params"

PACKAGES = ("uas_env", "baselines", "training", "uas_planning")
PUBLIC_IN_A_SCENARIO = (
    "zone_size, each_route, measured_routes, legs, to_dict, to_toml, to_frame, plot"
)


def docstrings() -> Iterator[str]:
    for name in PACKAGES:
        package = importlib.import_module(name)
        yield f"## `{name}`\n\n```{{eval-rst}}"
        for member in package.__all__:
            found = getattr(package, member)
            if found is uas_env.Scenario:
                yield f".. autoclass:: {name}.{member}()\n   :members: {PUBLIC_IN_A_SCENARIO}\n"
            elif isinstance(found, type):
                yield f".. autoclass:: {name}.{member}\n   :members:\n   :special-members: __call__"
                yield "   :inherited-members: object, tuple, int, dict, BaseException\n"
            elif callable(found):
                yield f".. autofunction:: {name}.{member}\n"
        yield "```\n"


def flags() -> Iterator[str]:
    for command in typer.main.get_command(app).commands:
        printed = CliRunner().invoke(app, [command, "--help"], prog_name="uas-env").output
        yield f"## `{command}`\n\n```text\n{printed}```\n"


def menus(index: str) -> Iterator[str]:
    """One for each section of the first page, with the pages that its table lists."""
    for section in index.split("\n## ")[1:]:
        yield f"```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n"
        yield from re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.M)
        yield "```\n"


def complete(_: Any, page: str, source: list[str]) -> None:
    for mark, lines in (("<!-- docstrings -->", docstrings), ("<!-- help -->", flags)):
        if mark in source[0]:
            source[0] = source[0].replace(mark, "\n".join(lines()))
    if page == "index":
        source[0] += "\n" + "\n".join(menus(source[0]))


def setup(sphinx: Any) -> None:
    sphinx.connect("source-read", complete)
