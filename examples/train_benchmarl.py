"""BenchMARL's MAPPO or QMIX on the fixed-slot view. The arguments are its name, and the updates."""

import sys
import tempfile

from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import training
import uas_env


def learner(scenario, algorithm, updates, folder, seed=0):
    # The network runs for every slot, idle or not, and few flights need few slots.
    task = uas_env.benchmarl_task(scenario, flights=24)
    config = ExperimentConfig.get_from_yaml()
    config.max_n_iters, config.max_n_frames, config.lr = updates, None, 2e-3
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 16
    config.on_policy_collected_frames_per_batch = 3200
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 400, 3
    config.off_policy_collected_frames_per_batch, config.off_policy_memory_size = 3200, 16_000
    config.off_policy_n_optimizer_steps = 50
    config.loggers, config.create_json, config.evaluation = [], False, False
    config.save_folder = folder
    method = {"mappo": MappoConfig, "qmix": QmixConfig}[algorithm].get_from_yaml()
    network = MlpConfig.get_from_yaml()
    network.num_cells = [64, 64]
    return Experiment(task, method, network, seed, config)


if __name__ == "__main__":
    algorithm = sys.argv[1] if sys.argv[1:] else "mappo"
    with tempfile.TemporaryDirectory() as folder:
        experiment = learner(
            "crossing", algorithm, int(sys.argv[2]) if sys.argv[2:] else 20, folder
        )
        experiment.run()
    evaluation = training.evaluate("crossing", {algorithm: experiment.policy}, seeds=3, workers=1)
    print(*evaluation["scenarios"][0]["verdict"])
