"""Stock PPO on the fixed-slot view, through SuperSuit's vector environment.

PPO knows no masks, so a masked action gives the rules' move. Most rows are idle or have no
choice, which makes this far slower to learn than `uas-env train`.
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import set_random_seed

import uas_env

updates = int(sys.argv[1]) if sys.argv[1:] else 20
slots = uas_env.slot_env("crossing", box=True, flights=200)
vector = supersuit.pettingzoo_env_to_vec_env_v1(slots)
vector = supersuit.concat_vec_envs_v1(vector, 2, base_class="stable_baselines3")
# SuperSuit copies the environment, seed and all, so seed the copies: number i gets seed + i.
# PPO's own `seed` would ask the vector for a method that it lacks.
vector.venv.reset(seed=0)
set_random_seed(0)

model = PPO("MlpPolicy", vector, n_steps=128, batch_size=16 * vector.num_envs, n_epochs=2)
model.set_logger(configure(None, []))
for update in range(updates):
    model.learn(128 * vector.num_envs, reset_num_timesteps=False)
    figures = model.logger.name_to_value
    print(f"update {update}: loss {figures['train/loss']:.4f}, KL {figures['train/approx_kl']:.2e}")
