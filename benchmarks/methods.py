"""Trains and scores the benchmark's methods: python benchmarks/methods.py NAME [SEED...]

`learned-v3` makes that policy from nothing, and the `room-` methods are its ablation. `long` and
then `learned-v2` make that one. Each of the others differs from `ppo` in one way. Runs and scores
go to results/methods, and a run that was stopped goes on.
"""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch

import baselines
import training
import uas_env
from baselines.policies.map_features import MapAhead
from baselines.policies.priced_ways import PricedWays
from baselines.policies.tensor_files import pack
from training.benchmarking.stored import STORED_FILE
from training.learning.checkpoints import FORMAT_VERSION, load_checkpoint, save_checkpoint
from training.learning.ppo import FlightPPO
from training.learning.run_folder import CHECKPOINT
from training.learning.training_plan import UserFunctions

RUNS = Path("results/methods")
IMITATED = 1_000_000
PPO = {
    "budget": "6M",
    "skies": 0.35,
    "features": MapAhead(),
    "overrides": {
        "blocks": ["neighbours"],
        "costs.crowding": 1,
        "costs.conflict": 8,
        "costs.neighbour_share": 0.2,
    },
    "learner": {
        "activation": "relu",
        "hidden": [128, 128],
        "epochs": 1,
        "rollout": 32_768,
        "minibatch": 4_096,
        "learning_rate": 0.003,
        "entropy": 0.06,
        "gae": 0.85,
    },
}
LONG = {"airspaces": 256, "rollout": 65_536, "minibatch": 8_192, "learning_rate": 0.002}


def paying_for_room(budget: str, share: float, displacing: float) -> dict[str, Any]:
    """`learned-v3`, or the same with less to pay. The actor sees the prices either way."""
    costs = {"costs.crowding": 1, "costs.conflict": 7, "costs.displacing": displacing}
    return {
        "budget": budget,
        "skies": 0.3,
        "margins": 0.12,
        "pay_for_room": share,
        "features": PricedWays(),
        "overrides": {"mask": "graph", "blocks": ["ways"], **costs},
        "learner": LONG
        | {
            "hidden": [256, 256],
            "critic_hidden": [256, 128],
            "activation": "silu",
            "minibatch": 4_096,
            "learning_rate": 0.0012,
            "entropy": 0.08,
            "gae": 0.8,
        },
    }


def pay_for_both(terms: uas_env.Terms) -> np.ndarray:
    """What its conflicts cost the UAS of the other route is taken off its reward too."""
    return terms.default - PPO["overrides"]["costs.conflict"] * terms.between_route_conflicts


def mask(observed: uas_env.Observed) -> np.ndarray:
    return observed.action_masks


METHODS = {
    "ppo": {},
    "mappo": {"learner": {"algorithm": "mappo"}},
    "attention": {"learner": {"attention": 16}},
    "shared-costs": {"reward": pay_for_both},
    "imitation": {},
    "mask-only": {"learner": {"sees": []}, "features": mask},
    "long": {"budget": "100M", "learner": LONG},
    "learned-v2": {
        "budget": "25M",
        "skies": 0.2,
        "overrides": PPO["overrides"] | {"costs.conflict": 6, "costs.neighbour_share": 0.15},
        "learner": LONG | {"learning_rate": 0.0007, "entropy": 0.01, "gae": 0.92},
    },
    "learned-v3": paying_for_room("90M", share=0.5, displacing=0.4),
    "room-unpaid": paying_for_room("8M", share=0, displacing=0),
    "room-prices": paying_for_room("8M", share=0.5, displacing=0),
    "room-displacing": paying_for_room("8M", share=0, displacing=0.4),
    "room-both": paying_for_room("8M", share=0.5, displacing=0.4),
}


def imitate(checkpoint: Path) -> None:
    """Fit a new run's actor to the moves of `give-way`, on its own traffic."""
    teacher = baselines.load_policy("give-way")
    progress, _ = load_checkpoint(checkpoint)
    plan, functions = progress.plan, UserFunctions(features=MapAhead())
    batch = plan.training_batch(1, functions)
    networks = FlightPPO(batch, plan.design(functions), plan.learner, plan.seed).policy
    optimiser, step, seen = torch.optim.Adam(networks.parameters(), 2e-3), batch.reset(2**52), 0
    usual = step.observations.shape[1] - plan.design(functions).added_features
    while seen < IMITATED:
        moves = (
            teacher(step.observations[:, :usual], step.action_masks) if len(step.flights) else []
        )
        if len(moves):
            logs = networks.log_chances(
                networks.inputs(step.observations), networks.tensor(step.action_masks)
            )
            legal = networks.tensor(step.action_masks).T
            # A tenth is spread over the legal moves, or PPO would never try another.
            spread = (logs * legal).sum(dim=0) / legal.sum(dim=0)
            loss = -0.9 * logs[moves.astype(int), np.arange(len(moves))] - 0.1 * spread
            optimiser.zero_grad()
            loss.mean().backward()
            optimiser.step()
        seen, step = seen + len(moves), batch.step(moves)
    save_checkpoint(checkpoint, progress, networks)


def go_on_from_long(checkpoint: Path) -> None:
    progress, _ = load_checkpoint(checkpoint)
    trained("long", progress.plan.seed)
    _, tensors = load_checkpoint(RUNS / f"long-{progress.plan.seed}" / CHECKPOINT)
    header = {"progress": progress.model_dump(mode="json")}
    checkpoint.write_bytes(pack(tensors, FORMAT_VERSION, header))


HEAD_STARTS = {"imitation": imitate, "learned-v2": go_on_from_long}


class _Begun(Exception):
    pass


def _stop(_: object) -> None:
    raise _Begun


def trained(name: str, seed: int) -> baselines.Policy:
    out, own = RUNS / f"{name}-{seed}", METHODS[name]
    settings = PPO | own | {"learner": PPO["learner"] | own.get("learner", {})}
    settings |= {"out": out, "seed": seed}
    if name in HEAD_STARTS and not out.exists():
        with suppress(_Begun):
            training.train(**settings, on_progress=_stop)
        HEAD_STARTS[name](out / CHECKPOINT)
    print(training.train(**settings, resume=out.exists()), flush=True)
    return baselines.load_policy(out / "last.safetensors", features=settings["features"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=METHODS)
    parser.add_argument("seeds", type=int, nargs="*", default=[0])
    given = parser.parse_args()
    torch.set_num_threads(1)
    runs = [trained(given.name, seed) for seed in given.seeds]
    for suite in (1, 2) if given.name == "learned-v3" else (1,):
        out = RUNS / "scores" / "-".join(map(str, [given.name, *given.seeds, "suite", suite]))
        where = {"suite": suite, "validation": given.name.startswith("room-")}
        if (out / STORED_FILE).exists():
            print(training.benchmark(results=out, **where))
        else:
            print(training.benchmark({given.name: runs}, out=out, **where))


if __name__ == "__main__":
    main()
