"""Episodes that share a batch are the episodes that are flown alone."""

from dataclasses import replace

import numpy as np
import pytest

import baselines
from baselines.policies.network import Design, NetworkPolicy
from baselines.policies.rules import CautiousPolicy
from tests.strategies import shortened
from training.running.jobs import Job, fly_group, in_groups
from training.running.prepared import prepare_policies
from uas_env import Batch, load_scenario

SCENARIOS = [shortened(name, 30) for name in ("crossing", "star", "city", "metro")]
SCENARIOS.append(shortened("junction", 30, separation_metres=3.3, max_slots=60))


def prepared(source):
    return prepare_policies([source], [])[1]


@pytest.mark.parametrize("name", ["cautious", "give-way", "unmitigated", "learned", "learned-v2"])
def test_every_measure_and_curve_is_the_same(name):
    policy = prepared(name)
    jobs = [Job(policy, each, [4, 5], with_curve=True) for each in SCENARIOS]
    assert in_groups(dict(enumerate(jobs)), 1) == [[0, 1, 2, 3, 4]]
    assert repr(fly_group(policy, jobs)) == repr(fly_group(replace(policy, together=False), jobs))


class Mine(CautiousPolicy):
    pass


def with_a_feature():
    return baselines.load_policy("cautious", features=lambda observed: observed.own.ages)


@pytest.mark.parametrize("source", ["random", "reserved", Mine(), with_a_feature()])
def test_what_might_notice_flies_alone(source):
    job = Job(prepared(source), SCENARIOS[0], [0])
    assert in_groups({0: job, 1: job}, 1) == [[0], [1]]


def test_a_failure_stays_with_its_own_scenario():
    def check(result, scenario):
        pass

    policy, held = prepared("unmitigated"), shortened("junction", 10)
    held = load_scenario(held, **{"routes.east.mask": "rules"})
    good, bad = fly_group(policy, [Job(policy, each, [7], check) for each in (SCENARIOS[0], held)])
    assert len(good) == 1
    assert bad.startswith("seed 7: policy 'unmitigated': it needs the graph mask")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "count", "workers", "sizes"),
    [
        ({}, 300, 1, [128, 128, 44]),
        ({}, 10, 2, [5, 5]),
        ({"flights": 150_000}, 3, 1, [2, 1]),
        ({"levels": 999, "side_streams": 49}, 3, 1, [2, 1]),
    ],
)
def test_a_batch_is_bounded_and_every_worker_gets_one(keys, count, workers, sizes):
    job = Job(prepared("cautious"), load_scenario("corridor", **keys), [0])
    assert list(map(len, in_groups(dict.fromkeys(range(count), job), workers))) == sizes


def test_a_close_call_is_settled_as_it_would_be_alone():
    class Rounding(NetworkPolicy):
        def outputs(self, observations):
            return np.tile([0, 1e-6 * (len(observations) - 1.5), -1, -1], (len(observations), 1))

    policy, batch = Rounding([], Design(look_ahead=5), {}, "rounding"), Batch(["corridor"] * 3)
    step = batch.reset(0)
    assert policy.act_on_step(step).tolist() == [1, 1, 1]
    assert policy.act_as_if_alone(step).tolist() == [0, 0, 0]
