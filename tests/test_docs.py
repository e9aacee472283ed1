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


def pages_with_python(quick):
    return [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name not in quick))
        for page in PAGES
        if blocks(page, "python")
    ]


@pytest.mark.parametrize("page", pages_with_python(quick=("README.md", "write-a-policy.md")))
def test_python_blocks_run(page, cli, capsys):
    assert printed_by_page(page, cli, capsys)


def printed_by_page(page, cli, capsys):
    """A page may begin with a command that writes the files which its code reads."""
    if text_of(page).partition("```")[2].startswith("sh\nuas-env run"):
        assert cli(blocks(page, "sh")[0].splitlines()[0].removeprefix("uas-env ")).code == 0
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    return capsys.readouterr().out


@pytest.mark.slow
def test_the_conflict_that_the_guide_explains_was_flagged_and_could_be_avoided(cli, capsys):
    printed = printed_by_page("docs/guides/explain-a-conflict.md", cli, capsys)
    taken = re.findall(r"([A-Z_]+) +True", printed)[-1]
    assert f"{taken} legal: 1 meets a known path: 1.0" in printed
    assert "legal: 1 meets a known path: 0.0" in printed


def test_the_first_page_lists_every_other_and_every_picture_is_shown():
    docs, everything = ROOT / "docs", "".join(map(text_of, PAGES))
    listed = re.findall(r"\]\((.*?\.md)\)", text_of("docs/index.md"))
    assert sorted(docs / each for each in [*listed, "index.md"]) == sorted(docs.rglob("*.md"))
    assert [each for each in docs.glob("images/*") if f"images/{each.name}" not in everything] == []


def test_the_weights_of_the_task_are_the_defaults():
    stated = [numbers(row["weight"])[0] for row in table("docs/task.md", "term")]
    costs = uas_env.Scenario().costs
    assert stated == [costs.lateral, costs.diagonal, costs.offset, costs.conflict, costs.crowding]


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
            "docs/reference/observation.md"
        )


@pytest.mark.parametrize(
    ("page", "names"),
    [
        *(
            ("docs/reference/scenarios.md", each.model_fields)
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
        ("docs/reference/skies.md", keys.RouteKeys.model_fields),
        ("docs/reference/training.md", Learner.model_fields),
        ("docs/reference/evaluation.md", MEASURES),
        *(("docs/reference/python.md", package.__all__) for package in PACKAGES),
    ],
)
def test_every_name_is_in_the_manual(page, names):
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


@pytest.mark.parametrize("record", ["Terms", "Traffic", "Transitions", "BatchStep"])
def test_every_array_of_a_record_is_in_its_docstring(record):
    kind = getattr(uas_env, record)
    assert [
        name for name in kind.__annotations__ if not re.search(rf"{name}[:`]", kind.__doc__)
    ] == []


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
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text_of("docs/reference/architecture.md"))
    folders = (ROOT, ROOT / "uas_env/simulator")
    assert len(named) > 20
    assert [name for name in named if not any((each / name).exists() for each in folders)] == []


def test_the_readmes_figures_on_safety_are_the_tables():
    rows = {
        row["policy"]: row
        for row in table("docs/results/safety.md", "sky")
        if row["sky"] == "junction"
    }
    own, rules = (
        [numbers(cell)[0] for cell in [*rows[name].values()][2:]]
        for name in ("learned-v3", "rules")
    )
    said = "has # conflicts per 1,000 flights at 2 to 2.5 m, where the rules have #. Counted at "
    said += "5 m, the same paths have # against #. Told to keep 5 m, it has #."
    assert stated("README.md", said) == [own[0], rules[0], own[1], rules[1], own[3]]
    every = [row for row in table("docs/results/safety.md", "sky") if row["policy"] == "learned-v3"]
    harder = [numbers(row["told to keep 5 m"])[0] for row in every[1:]]
    assert stated("README.md", "harder skies it then has # and #.") == harder
