"""One UAS among traffic that follows the rules, trained by stock MaskablePPO and stock PPO."""

import sys

import gymnasium
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import uas_env  # noqa: F401  (it registers the id)

steps = int(sys.argv[1]) if sys.argv[1:] else 30_000
for algorithm in (MaskablePPO, PPO):
    model = algorithm("MlpPolicy", gymnasium.make("uas_env/Flight-v0", scenario="crossing"), seed=0)
    model.learn(steps)
    cost = -sum(flight["r"] for flight in model.ep_info_buffer) / len(model.ep_info_buffer)
    print(f"{algorithm.__name__}: cost {cost:.2f} over the last 100 flights")
