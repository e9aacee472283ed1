"""The manual's code runs, and its tables name what the code has."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import baselines
import training
import uas_env
import uas_planning
from tests.manual import PAGES, ROOT, blocks, numbers, stated, table, text_of
from training.learning.settings import Learner
from uas_env.features import BLOCKS, FEATURES
from uas_env.measures.table import MEASURES
from uas_env.scenarios import keys, survey, tables

PACKAGES = (uas_env, baselines, training, uas_planning)


def pages_with_python(slow):
    return [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in slow))
        for page in PAGES
        if blocks(page, "python")
    ]


@pytest.mark.parametrize("page", pages_with_python(slow=("tutorial.md", "extending.md")))
def test_python_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert capsys.readouterr().out


def test_no_block_is_in_a_language_that_is_not_run():
    fences = [fence for page in PAGES for fence in re.findall("^ *```(.*)", text_of(page), re.M)]
    assert set(fences[::2]) <= {"python", "sh", "toml", "bibtex"}


def test_the_scenario_files_in_the_manual_load(tmp_path):
    for block in (block for page in PAGES for block in blocks(page, "toml")):
        (tmp_path / "s.toml").write_text(block, encoding="utf-8")
        assert training.run(tmp_path / "s.toml").flights > 0


@pytest.mark.slow
def test_the_dqn_example_is_short_and_beats_the_rules():
    assert len(text_of("examples/dqn.py").splitlines()) < 150
    assert float(re.search(r"cost ([\d.]+)% lower", printed_by("dqn.py"))[1]) > 20


def printed_by(example, *arguments):
    command = [sys.executable, ROOT / "examples" / example, *arguments]
    return subprocess.check_output(command, text=True)


@pytest.mark.slow
def test_the_rollouts_example_improves_on_give_way():
    costs = dict(re.findall(r"(\S+) +cost ([\d.]+)", printed_by("rollouts.py", "1")))
    assert float(costs["Rollouts"]) < float(costs["give-way"])


@pytest.mark.slow
def test_the_dagger_example_improves_on_copying_and_on_the_rules():
    costs = dict(re.findall(r"(\S+) +cost ([\d.]+)", printed_by("dagger.py", "2")))
    assert float(costs["1:"]) < float(costs["0:"])
    assert float(costs["student"]) < float(costs["rules"])


@pytest.mark.parametrize("block", BLOCKS)
def test_the_table_of_features_is_the_codes(block):
    layout = uas_env.observation_layout(blocks=[block])
    for feature in (*FEATURES, *BLOCKS[block]):
        at = layout[feature.name]
        assert f"| `{feature.name}` | {at.start}:{at.stop} | {feature.meaning} |" in text_of(
            "docs/environments.md"
        )


@pytest.mark.parametrize(
    ("page", "names"),
    [
        *(
            ("docs/scenarios.md", each.model_fields)
            for each in (
                uas_env.Scenario,
                tables.Schedule,
                tables.Timetable,
                tables.Wind,
                tables.Crossing,
                tables.Costs,
                survey.Place,
                survey.Survey,
                keys.Segment,
            )
        ),
        ("docs/skies.md", keys.RouteKeys.model_fields),
        ("docs/extending.md", uas_env.Terms._fields),
        *(
            ("docs/extending.md", each.__annotations__)
            for each in (uas_env.Traffic, uas_env.Transitions)
        ),
        ("docs/training.md", Learner.model_fields),
        ("docs/evaluation.md", MEASURES),
        *(("docs/interface.md", package.__all__) for package in PACKAGES),
    ],
)
def test_every_name_is_in_the_manual(page, names):
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


def public_functions():
    for package in PACKAGES:
        for name in package.__all__:
            found = getattr(package, name)
            if inspect.isfunction(found):
                yield name, found, found.__doc__
            for key, member in vars(found).items() if inspect.isclass(found) else ():
                member = getattr(member, "__func__", member)
                if key == "__init__" and not hasattr(found, "__dataclass_fields__"):
                    yield name, member, found.__doc__
                elif inspect.isfunction(member) and (key == "__call__" or key[0] != "_"):
                    yield f"{name}.{key}", member, member.__doc__


def test_every_public_function_documents_its_arguments():
    functions = {name: (function, text or "") for name, function, text in public_functions()}
    lacking = []
    for name, (function, text) in functions.items():
        # It may say that its arguments are those of another.
        if re.search("same arguments|takes what|are those of", text):
            text += "".join(
                functions.get(each, (0, ""))[1] for each in re.findall(r"`(\w+)`", text)
            )
        for argument in {*inspect.signature(function).parameters} - {"self", "cls"}:
            if not re.search(rf"`{argument}\b|^ +{argument}:", text, re.M):
                lacking.append(f"{name}: {argument}")
    assert len(functions) > 50
    assert lacking == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(text):
        headings = re.findall(r"^#+ (.*)", text, re.M)
        return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', text_of(page))
    for target, anchor in links:
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(text_of(file)), f"{target}#{anchor}"


@pytest.mark.slow
def test_the_pictures_of_the_model_are_the_ones_that_the_code_draws(tmp_path):
    script = ROOT / "benchmarks/model_pictures.py"
    subprocess.run([sys.executable, script, "--out", tmp_path], check=True)
    for name in ("grid.png", "observation.png"):
        # Fonts differ a little between versions of Matplotlib, so they are compared from afar.
        drawn, kept = (
            np.asarray(Image.open(folder / name).convert("L").reduce(20), float)
            for folder in (tmp_path, ROOT / "docs/images")
        )
        assert np.abs(drawn - kept).mean() < 2


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text_of("docs/architecture.md"))
    folders = (ROOT, ROOT / "uas_env/simulator")
    assert len(named) > 20
    assert [name for name in named if not any((each / name).exists() for each in folders)] == []


def test_the_readmes_figures_on_safety_are_the_tables():
    rows = {
        row["policy"]: row for row in table("docs/safety.md", "sky") if row["sky"] == "junction"
    }
    columns, policies = ("by default", "the same paths at 5 m"), ("learned-v2", "rules")
    means = [numbers(rows[policy][column])[0] for column in columns for policy in policies]
    said = "has # per 1,000 flights where the rules have #; but count passes within 5 m, and it "
    said += "has # against #."
    assert stated("README.md", said) == means
