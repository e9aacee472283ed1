"""The time that `reserved` takes over 1,200 flights, beside a controller that plans nothing."""

import statistics
from time import perf_counter

import baselines
import training
import uas_env
from uas_cli.terminal import print_table

FLIGHTS, SEEDS = 1_200, range(3)
SCENARIOS = ("corridor", "obstacle", "crossing", "city", "junction", "star", "metro")


class CentralRules(baselines.Controller):
    """It pays for the simulator and its snapshots, as any controller must."""

    def start(self, scenario, seed):
        self.rules = baselines.load_policy("rules")

    def decide(self, step, snapshot):
        return self.rules.act_on_step(step)


def seconds(scenario: uas_env.Scenario, policy, seed: int) -> float:
    start = perf_counter()
    training.run(scenario, policy, seed)
    return perf_counter() - start


def row(name: str) -> tuple[str, str, str]:
    routes = len(uas_env.load_scenario(name).each_route)
    scenario = uas_env.load_scenario(name, flights=FLIGHTS // routes, costs={"crowding": 1})
    pairs = [
        [seconds(scenario, each, seed) for each in ("reserved", CentralRules)] for seed in SEEDS
    ]
    ratio = statistics.median(planned / bare for planned, bare in pairs)
    return name, f"{statistics.median(planned for planned, _ in pairs):.2f}", f"{ratio:.1f}"


def main() -> None:
    training.run(uas_env.load_scenario("crossing", flights=10), "reserved")  # Compiles and imports.
    print_table(
        f"uas-env {uas_env.__version__}: {FLIGHTS:,} flights under reserved, as medians",
        ("scenario", "seconds", "× the rules as a controller"),
        map(row, SCENARIOS),
    )


if __name__ == "__main__":
    main()
