import numpy as np
import pytest

import baselines
import training
import uas_env
from baselines import by_route
from tests.strategies import without_scenarios
from tests.uas_env.test_fork import Peeking
from uas_env import InputError, load_scenario

SKY = load_scenario("junction", flights=25)


def flown(policy, scenario=SKY, **keys):
    return without_scenarios(training.run(scenario, policy, 3, **keys).to_dict())


@pytest.mark.parametrize("name", ["random", "give-way", "learned-v2", "reserved"])
def test_one_policy_on_every_route_is_that_policy(name):
    assert flown(by_route({"north": name, "east": name})) == flown(name)


@pytest.mark.parametrize("stranger", ["rules", "unmitigated"])
@pytest.mark.parametrize("name", ["cautious", "reserved"])
def test_a_route_flies_as_it_does_beside_a_pilot(name, stranger):
    # Neither asks whether a neighbour could yield, which is all that tells a pilot from an agent.
    mixed = flown(by_route({"north": stranger, "east": name}))["routes"]
    assert mixed == flown(name, **{"routes.north.pilot": stranger})["routes"]


@pytest.mark.parametrize(
    "names", [("learned-v2", "unmitigated"), ("learned", "give-way"), ("reserved", "learned-v2")]
)
def test_routes_that_never_meet_fly_as_under_their_own_policy(names):
    apart = load_scenario(SKY, **{"routes.east.source": [5_000, 0]})
    mixed = flown(by_route(dict(zip(("north", "east"), names, strict=True))), apart)["routes"]
    assert mixed == [flown(name, apart)["routes"][at] for at, name in enumerate(names)]


class Spy(baselines.Policy):
    def __init__(self, mask, blocks, number):
        self.required_mask, self.required_blocks, self.number = mask, blocks, number
        self.seen, self.ended = [], []

    def extra(self, observed):
        assert observed.scenarios[0].blocks == self.required_blocks
        return np.tile([observed.observations.shape[1], self.number], (len(observed.own.ages), 1))

    def act_on_step(self, step):
        self.ended += step.ended["route"].tolist()
        return super().act_on_step(step)

    def __call__(self, observations, action_masks):
        self.seen += [(len(row), *row[-2:]) for row in observations]
        return action_masks.argmax(axis=1)


def test_each_is_given_what_it_asks_for_and_only_its_own_flights():
    spies = {"north": Spy("rules", ("approach",), 7), "east": Spy("graph", ("neighbours",), 8)}
    for spy in spies.values():
        spy.extra_features = spy.extra
    policy = by_route(spies)
    batch = uas_env.Batch([SKY], autoreset=False, for_policy=policy)
    step = batch.reset(0)
    while not batch.done:
        step = batch.step(policy.act_on_step(step))
    assert [set(spy.seen) for spy in spies.values()] == [{(172, 170, 7)}, {(232, 230, 8)}]
    assert [set(spy.ended) for spy in spies.values()] == [{0}, {1}]
    routes = batch.result().routes
    assert [each.scenario.mask for each in routes.values()] == ["rules", "graph"]
    assert routes["north"].crowded_entries == routes["north"].forced_entries
    assert routes["east"].crowded_entries > 0


@pytest.mark.parametrize("face", [uas_env.parallel_env, uas_env.slot_env])
def test_it_flies_in_pettingzoo(face):
    policy = by_route({"north": "learned-v2", "east": "unmitigated"})
    env = face(SKY, for_policy=policy)
    observations, _ = env.reset(seed=3)
    while env.agents:
        observations = env.step(policy.act({each: observations[each] for each in env.agents}))[0]
    assert without_scenarios(env.result().to_dict()) == flown(policy)


@pytest.mark.slow
def test_the_command_line_takes_users_files_on_workers(cli, tmp_path):
    for file, name in (("mine", "cautious"), ("yours", "give-way")):
        (tmp_path / f"{file}.py").write_text(
            f"import baselines\npolicy = baselines.load_policy({name!r})\n"
        )
    routed = "by-route:north=mine.py:policy,east=yours.py:policy"
    words = "evaluate junction --set flights=25 --seed 3 --seeds 1 --workers 2 --json --policy"
    _, own = cli(words, routed).json["scenarios"][0]["policies"]
    expected = training.run(SKY, by_route({"north": "cautious", "east": "give-way"}), 3)
    assert (own["policy"], own["measures"]["cost"]["mean"]) == (routed, expected.cost)


def test_a_mask_that_is_asked_for_reaches_each_policy():
    policy = by_route({"north": "cautious", "east": "rules"})
    assert training.run(SKY, policy, mask="graph").routes["north"].scenario.mask == "graph"


@pytest.mark.parametrize(
    ("policy", "keys", "cause"),
    [
        ("north=rules", {}, "route 'east' has no policy; .* each of 'north', 'east'"),
        ("north=rules,est=rules", {}, "no route 'est'; .* each of 'north', 'east'"),
        ("north=rules,east=rules", {"routes.east.pilot": "rules"}, "route 'east' has a pilot"),
        ("north=rules,north=random", {}, "names route 'north' twice"),
        ("north", {}, "should look like by-route:"),
        ("north=rules,east=rulez", {}, "'rulez' is not a built-in"),
        ("north=rules,east=reserved", {"routes.east.mask": "rules"}, "route 'east' has mask"),
    ],
)
def test_faults_are_named(policy, keys, cause):
    with pytest.raises(InputError, match=cause):
        training.run(SKY, f"by-route:{policy}", **keys)


def test_the_form_without_its_prefix_is_told_of_it():
    with pytest.raises(InputError, match="write by-route:north="):
        baselines.load_policy("north=rules,east=rules")


def test_an_environment_that_was_not_made_for_it_is_refused():
    policy, batch = by_route({"north": "rules", "east": "rules"}), uas_env.Batch([SKY])
    with pytest.raises(InputError, match="for_policy"):
        policy.act_on_step(batch.reset(0))


def test_two_versions_of_a_users_code_each_keep_their_own_modules(tmp_path):
    for folder, name in (("old", "cautious"), ("new", "unmitigated")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "choice.py").write_text(f"NAME = {name!r}\n")
        (tmp_path / folder / "mine.py").write_text(
            "import baselines, choice\npolicy = baselines.load_policy(choice.NAME)\n"
        )
    routed = f"by-route:north={tmp_path}/old/mine.py:policy,east={tmp_path}/new/mine.py:policy"
    assert flown(routed) == flown(by_route({"north": "cautious", "east": "unmitigated"}))


class Watching(baselines.Policy):
    required_blocks = ("approach",)

    def __init__(self, mask):
        self.required_mask, self.seen = mask, []

    def __call__(self, observations, action_masks):
        self.seen.append(observations.tobytes())
        return action_masks.argmax(axis=1)


def seen_beside(blocks, mask):
    watcher = Watching(mask)
    policy = by_route({"north": watcher, "east": Spy("graph", blocks, 0)})
    batch = uas_env.Batch([SKY], autoreset=False, for_policy=policy)
    step = batch.reset(0)
    while not batch.done:
        step = batch.step(policy.act_on_step(step))
    return watcher.seen


def test_what_a_stranger_asks_to_see_changes_no_observation_in_silence():
    assert seen_beside(("rules_mask", "neighbours"), "rules") == seen_beside((), "rules")
    with pytest.warns(UserWarning, match="another policy needs the block 'rules_mask'"):
        seen_beside(("rules_mask",), "graph")


def test_a_controller_that_forks_is_told_what_to_do_instead():
    with pytest.raises(InputError, match="give their routes a pilot"):
        flown(by_route({"north": Peeking, "east": "rules"}))


def test_the_benchmark_refuses_it():
    with pytest.raises(InputError, match="scenarios have other routes"):
        training.benchmark("by-route:north=rules,east=rules")
