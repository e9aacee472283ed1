"""Skies fly, commands answer and public names are called as they were at commit 6fe19d8.

released/release-2 holds the output of this file, run as a script with that commit's packages on
the path. Never make it again with later code.
"""

import contextlib
import hashlib
import inspect
import io
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import typer

import baselines
import training
import uas_env
import uas_planning
from uas_cli.app import app, main
from uas_env.loading import folder_of

STORED = Path(__file__).with_name("released") / "release-2"
EXAMPLES = Path(__file__).parents[1] / "examples"
SEGMENTS = [{"levels": 2, "link_slots": 9, "side_streams": 2}]
SKIES = {
    **{name: (name, {}) for name in ("junction", "metro", "opposed", "rogue", "standoff", "star")},
    "lossy": ("junction", {"broadcast_loss": 0.4, "costs.crowding": 1, "max_slots": 120}),
    "segments": ("junction", {"routes.north.segments": SEGMENTS, "exit": "destination"}),
    "one route": ("obstacle", {"segments": SEGMENTS}),
}
POLICIES = ("rules", "cautious", "give-way", "reserved", "unmitigated", "random")
POLICIES += ("learned", "learned-v2")
SMALL = "--set flights=20 --set levels=6 --set side_streams=2"
CHAINED = "corridor --set segments=[{levels=2,link_slots=9,side_streams=1}]"
FEW_SEEDS = "--seeds 2 --workers 1"
COMMANDS = {
    "run a sky": f"run rogue --policy give-way {SMALL}",
    "run segments": f"run {CHAINED} {SMALL}",
    "estimate a sky": f"estimate rogue {SMALL}",
    "estimate segments": f"estimate {CHAINED} --method paper {SMALL}",
    "estimate the source": "estimate corridor --method exact",
    "evaluate": f"evaluate junction {CHAINED} --policy unmitigated {FEW_SEEDS} {SMALL}",
    "plan a city": f"plan city --set flights=40 {FEW_SEEDS}",
    "plan a sky": f"plan junction {FEW_SEEDS} {SMALL}",
    "demand": "demand deliveries.csv --output x.toml",
    "from a city to a reservation": "import city.geojson --routes routes.csv --altitude 80 "
    "--geozones geozones.json --granted CLINIC --set capacity=5 --output x.toml; "
    "demand orders.csv --scenario x.toml --output y.toml; "
    f"plan y.toml --ground 41 --start 2027-03-01T07:00:00Z {FEW_SEEDS}",
}
CHANGES_WITH_EVERY_RELEASE = ("version", "sha256", "file", "buildings")
PUBLIC_IN_A_SCENARIO = ("zone_size", "each_route", "measured_routes", "legs", "plot")
PUBLIC_IN_A_SCENARIO += ("to_dict", "to_toml", "to_frame")


def sky_of(name):
    source, keys = SKIES[name]
    with warnings.catch_warnings(action="ignore"):
        return uas_env.load_scenario(source, flights=25, **keys)


def episode(name, policy):
    result = training.run(sky_of(name), policy, seed=3)
    return [
        [
            *(round(part.cost, 9), part.slots, part.flights, part.crowded_entries),
            *(part.internal_conflicts, part.exogenous_conflicts, part.between_route_conflicts),
            digest_of([part.delay_counts, part.flight_time, part.in_service.round(9)]),
        ]
        for part in (result, *result.routes.values(), *result.segments)
    ]


def steps(name):
    """All that a batch hands out."""
    scenario = sky_of(name).model_copy(update={"blocks": ("neighbours",)})
    batch, policy = uas_env.Batch([scenario], autoreset=False), baselines.load_policy("random")
    step = batch.reset(4)
    while not batch.done:
        step = batch.step(policy.act_on_step(step))
        now = batch.snapshot()
        yield from (step.observations, step.action_masks, step.flights, step.rewards, batch.state())
        yield from (now.positions, now.metres.round(6) + 0, now.conflicts, now.targets)


def digest_of(arrays):
    return hashlib.sha256(b"".join(np.array(each).tobytes() for each in arrays)).hexdigest()[:16]


def answers(commands):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
        shutil.copy(folder_of("city") / "city.geojson", folder)
        return list(map(answer, commands.split(";")))


def answer(command):
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stdout(io.StringIO()) as out,
        pytest.raises(SystemExit, match="0"),
    ):
        main([*command.split(), "--json"])
    return json.loads(out.getvalue(), object_hook=without_what_changes)


def without_what_changes(table):
    return {key: value for key, value in table.items() if key not in CHANGES_WITH_EVERY_RELEASE}


def public_names():
    """The arguments of each function, and None for whatever else has a name."""
    found = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (uas_env, baselines, training, uas_planning)
        for name in package.__all__
    }
    for name, kind in list(found.items()):
        if kind is uas_env.Scenario:
            members = [*kind.model_fields, *PUBLIC_IN_A_SCENARIO]
            del found[name]
        else:
            members = members_of(kind) if inspect.isclass(kind) else []
        found |= {f"{name}.{key}": getattr(kind, key, None) for key in members if key[0] != "_"}
    return {name: arguments_of(each) for name, each in found.items()}


def members_of(kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith(("uas", "base", "train"))]
    return [key for each in ours for key in (*vars(each), *each.__annotations__)]


def arguments_of(found):
    if not (
        inspect.isfunction(found)
        or inspect.ismethod(found)
        or found in (uas_env.Batch, uas_env.Recorder)
    ):
        return None
    return [
        [each.name, each.kind.name, each.default is each.empty, repr(each.default)]
        for each in inspect.signature(found).parameters.values()
    ]


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        for name, command in commands.items()
    }


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))


def assert_within(then, now, where):
    """A later release may add keys, but must keep every one that was stored."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} lacks {key}"
            assert_within(value, now[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(then) == len(now), where
        for at, pair in enumerate(zip(then, now, strict=True)):
            assert_within(*pair, f"{where}.{at}")
    else:
        assert now == (pytest.approx(then, abs=1e-6) if type(then) is float else then), where


@pytest.mark.parametrize("name", SKIES)
def test_every_policy_flies_as_it_did(name):
    then = stored("episodes")[name]
    assert digest_of(steps(name)) == then["steps"]
    assert {policy: episode(name, policy) for policy in POLICIES} == then["policies"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_answers_as_it_did(name):
    assert_within(stored("documents")[name], answers(COMMANDS[name]), name)


def test_every_public_name_takes_what_it_took():
    now = public_names()
    for name, then in stored("names")["python"].items():
        assert name in now
        if then is None:
            continue
        if name == "training.benchmark":  # None is "rules", but for weights of the graph mask.
            then = [[*each[:3], "None"] if each[0] == "mask" else each for each in then]
        positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
        kept = [each for each in now[name] or () if each in then]
        assert sorted(kept) == sorted(then), name
        assert [each for each in now[name] or () if each[1] == "POSITIONAL_OR_KEYWORD"][
            : len(positional)
        ] == positional, name
        added = [each for each in now[name] or () if each not in kept]
        assert not [each for each in added if each[2] and "VAR" not in each[1]], name


def test_every_command_takes_the_flags_that_it_took():
    now = flags()
    for command, then in stored("names")["flags"].items():
        assert set(then) <= set(now[command]), command


if __name__ == "__main__":
    episodes = {
        name: {
            "steps": digest_of(steps(name)),
            "policies": {policy: episode(name, policy) for policy in POLICIES},
        }
        for name in SKIES
    }
    documents = {name: answers(command) for name, command in COMMANDS.items()}
    names = {"python": public_names(), "flags": flags()}
    for name, content in {"episodes": episodes, "documents": documents, "names": names}.items():
        (STORED / f"{name}.json").write_text(json.dumps(content) + "\n", encoding="utf-8")
