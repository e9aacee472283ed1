"""What a fork costs, beside one step of the copies that it makes and beside a deep copy."""

import copy
import statistics
from time import perf_counter

import baselines
import uas_env
from uas_cli.terminal import print_table

CASES = (("corridor", 1), ("corridor", 32), ("standoff", 32), ("metro", 32))
ROUNDS = 200


def row(name: str, copies: int) -> tuple:
    policy = baselines.load_policy("give-way")
    batch = uas_env.Batch([name], for_policy=policy)
    step, seconds = batch.reset(0), []
    for slot in range(2 * ROUNDS):
        step = batch.step(policy.act_on_step(step))
        if slot >= ROUNDS:
            start = perf_counter()
            forks, first = batch.fork(range(copies))
            forked = perf_counter()
            forks.step(policy.act_on_step(first))
            stepped = perf_counter()
            copy.deepcopy(batch)
            seconds.append((forked - start, stepped - forked, perf_counter() - stepped))
    fork, one_step, deep_copy = map(statistics.median, zip(*seconds, strict=True))
    return name, copies, fork * 1e3, fork / one_step, fork / (copies * deep_copy)


if __name__ == "__main__":
    headings = ("scenario", "copies", "ms", "× a step of them", "× as many deep copies")
    print_table("Forking, under give-way", headings, [row(*case) for case in CASES])
