"""Which memory serves PPO best on a family, for equal CPU time? Needs sb3-contrib.

    python benchmarks/memory.py

Each trains for 30 s of one thread with the same settings, and is scored on validation runs of the training members.
"""

import time

import numpy as np
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from goliq_agents import play
from goliq_baselines import TrainedPolicy, sb3_vec_env
from goliq_baselines.sb3.models import fuse_optimisers, lean_torch
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.scenario_file import world_of

SECONDS = 30
RUNS = 128
MEMORIES = ("none", "running means", "LSTM")


def train_for_a_while(family: str, memory: str) -> PPO | RecurrentPPO:
    recurrent = memory == "LSTM"
    env = sb3_vec_env(64, stagger=True, memory=memory == "running means", infos=False, scenario=family)
    kind, policy = (RecurrentPPO, "MlpLstmPolicy") if recurrent else (PPO, "MlpPolicy")
    network = {"log_std_init": -1.5} | ({"lstm_hidden_size": 32} if recurrent else {})
    settings = {"gamma": 0.5, "n_steps": 64, "batch_size": 512, "n_epochs": 4, "policy_kwargs": network, "seed": 0}
    model = kind(policy, VecNormalize(env, norm_obs=False, gamma=0.5), **settings)
    fuse_optimisers(model)
    end = time.process_time() + SECONDS
    model.lr_schedule = lambda _: 2e-3 * max(end - time.process_time(), 0) / SECONDS
    return model.learn(10**9, callback=lambda *_: time.process_time() < end)


def mean_share(policy: TrainedPolicy, family: str) -> float:
    batch = TrainedPolicy(family, RUNS, **policy.options())
    history = play(batch, family, seed=derive_seed(0, Purpose.VALIDATION), samples=1)
    yardstick = world_of(family).measures(history.totals, history.member)["yardstick_profit"]
    return float(np.mean(history.regret[:, -1] / np.abs(yardstick)))


def main() -> None:
    print("| family | memory | steps | mean regret share |\n|---|---|--:|--:|")
    for family in ("hidden-shapes-train", "hidden-demand-train"):
        for name in MEMORIES:
            with lean_torch():
                policy = TrainedPolicy.from_sb3(train_for_a_while(family, name), family)
            print(f"| `{family}` | {name} | {policy.training_steps:,} | {mean_share(policy, family):.2%} |", flush=True)


if __name__ == "__main__":
    main()
