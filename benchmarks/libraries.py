"""Whether another library's stock learner learns, and how fast, with the settings of its example.

python benchmarks/libraries.py {sb3,mappo,qmix} CHOICES [--scenario NAME] [--seed N]

`sb3` needs the `train` extra, and the others the `benchmarl` extra.
"""

import argparse
import io
import runpy
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import torch

import training

EXAMPLES = Path(__file__).parents[1] / "examples"
SEEDS = 5


class EnoughChoices(Exception):
    pass


def sb3(arguments, folder):
    """The policy, and a function that trains it and returns how many choices it learned from."""
    model = runpy.run_path(EXAMPLES / "train_sb3.py")["learner"](arguments.scenario, arguments.seed)
    return model, lambda: model.learn(arguments.choices).num_timesteps


def benchmarl(arguments, folder):
    make = runpy.run_path(EXAMPLES / "train_benchmarl.py")["learner"]
    experiment = make(arguments.scenario, arguments.learner, 10**6, folder, arguments.seed)
    counter = choice_counter(arguments.choices)
    experiment.callbacks.append(counter)

    def train():
        try:
            with redirect_stdout(io.StringIO()):  # BenchMARL would call this ending a failure.
                experiment.run()
        except EnoughChoices:
            return counter.choices

    return experiment.policy, train


def choice_counter(wanted):
    from benchmarl.experiment.callback import Callback

    class Counter(Callback):
        choices = 0

        def on_batch_collected(self, batch):
            self.choices += int((batch["slot", "action_mask"].sum(-1) > 1).sum())

        def on_train_end(self, training_td, group):
            if self.choices >= wanted:
                raise EnoughChoices

    return Counter()


def report(when, scenario, policy):
    evaluation = training.evaluate(scenario, {when: policy}, seeds=SEEDS, workers=1)
    print(*evaluation["scenarios"][0]["verdict"])
    rows = evaluation.to_frame()
    print(rows[rows["measure"] == "cost"].dropna(axis=1, how="all").to_string(index=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learner", choices=("sb3", "mappo", "qmix"))
    parser.add_argument("choices", type=int)
    parser.add_argument("--scenario", default="crossing")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        policy, train = (sb3 if arguments.learner == "sb3" else benchmarl)(arguments, folder)
        report("before", arguments.scenario, policy)
        began, began_on_cpu = time.perf_counter(), time.process_time()
        choices = train()
        seconds, on_cpu = time.perf_counter() - began, time.process_time() - began_on_cpu
    report("after", arguments.scenario, policy)
    print(f"{choices:,} choices in {seconds:.0f} s: {choices / seconds:,.0f} a second", end="")
    print(f" ({choices / on_cpu:,.0f} a second of CPU time)")


if __name__ == "__main__":
    main()
