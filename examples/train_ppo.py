"""Train Stable-Baselines3's PPO on the native vector environment, and score it. Needs the extra sb3."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from goliq_baselines import TrainedPolicy, sb3_vec_env
from goliq_experiments import evaluate

torch.set_num_threads(1)  # With a network this small, more threads crawl on a busy machine.
envs = VecNormalize(VecMonitor(sb3_vec_env(64, scenario="mm1", stagger=True)), norm_obs=False, gamma=0.5)
settings = {"gamma": 0.5, "n_steps": 64, "batch_size": 512, "learning_rate": 1e-3}
model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -1.5}, seed=0, **settings)
model.learn(40_000)  # A taste. `goliq train` takes a million steps.

TrainedPolicy.from_sb3(model, "mm1").save("ppo.json")
print(evaluate("ppo.json", runs=50))
