"""Stock MaskablePPO on our vector environment. The argument is the number of choices."""

import sys

from sb3_contrib import MaskablePPO

import training
import uas_env


def learner(scenario, seed=0):
    env = uas_env.vec_env(scenario, n_envs=256)
    settings = {"n_steps": 16, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
    model = MaskablePPO("MlpPolicy", env, gamma=1.0, gae_lambda=0.9, seed=seed, **settings)
    env.set_traffic(model)  # Without this, the other UAS would follow the rules.
    return model


if __name__ == "__main__":
    model = learner("crossing")
    model.learn(int(sys.argv[1]) if sys.argv[1:] else 100_000)
    evaluation = training.evaluate("crossing", {"MaskablePPO": model}, seeds=3, workers=1)
    print(*evaluation["scenarios"][0]["verdict"])
