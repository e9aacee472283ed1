import ast
import re
from pathlib import Path

import pytest

import training
from uas_cli.flags import speak_for, with_flags
from uas_env import InputError

ROOT = Path(__file__).parents[2]


def test_one_fault_names_an_argument_in_python_and_a_flag_in_the_command(cli):
    with pytest.raises(InputError, match="`max_width` must be at least"):
        training.plan("corridor", max_width=1)
    assert "error: --max-width must be at least" in cli("plan corridor --max-width 1").err


@pytest.mark.parametrize(
    ("mention", "shown"),
    [
        ("`overwrite=True`", "--overwrite"),
        ("`time_column='Pick up'`", '--time-column "Pick up"'),
        ("`overrides={'side_streams': 8, 'exit': 'open'}`", "--set side_streams=8 --set exit=open"),
        ("`time_column=NAME`", "--time-column NAME"),
        ("`scenario.legs` and `threads`", "`scenario.legs` and `threads`"),
    ],
)
def test_mentions_become_flags(mention, shown):
    speak_for({"overwrite": "--overwrite", "time_column": "--time-column", "settings": "--set"})
    assert with_flags(f"pass {mention}.") == f"pass {shown}."


@pytest.mark.parametrize("package", ["uas_env", "baselines", "training", "uas_planning"])
def test_no_message_of_the_library_names_a_flag(package):
    named = []
    for path in (ROOT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        named += [
            (path.name, node.value)
            for node in nodes
            if isinstance(node, ast.Constant)
            and id(node) not in docstrings
            and re.search(r"(^|\s)--[a-z]{2}", str(node.value))
        ]
    assert named == []
