"""The speed targets of online and pretrained Stable-Baselines3."""

import time
from unittest.mock import patch

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from timing import Row, race

import goliq_gym as g
from goliq_agents import play
from goliq_baselines import OnlineSB3
from goliq_baselines.sb3.adapter import QueueVecEnv
from goliq_baselines.sb3.pretraining import pretrain
from goliq_baselines.settings import tuned_settings

CYCLES = 1000


def online() -> None:
    play(OnlineSB3("mm1"), "mm1", CYCLES)


def plain_learn() -> None:
    settings = tuned_settings("ppo", g.PRESETS["mm1"])
    policy = {"net_arch": [settings.pop("width")] * 2, "log_std_init": settings.pop("log_std_init")}
    env = VecNormalize(make_vec_env("GOLiQ-GG1-v0", seed=0), norm_obs=False, gamma=settings["gamma"])
    PPO("MlpPolicy", env, policy_kwargs=policy, batch_size=settings["n_steps"], seed=0, **settings).learn(CYCLES)


def online_against_learn() -> Row:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # Which is the fastest for plain `learn` too.
    ours, plain = race(online, plain_learn, rounds=3)
    torch.set_num_threads(threads)
    what = "online PPO, a run of 1,000 cycles, over plain Stable-Baselines3 `learn` with the same settings"
    return what, f"{ours:.1f} s against {plain:.1f} s: {ours / plain:.2f} times", "at most 1"


def adapter_share() -> Row:
    step_wait, inside, stamps = QueueVecEnv.step_wait, [], []

    def timed(self: QueueVecEnv) -> object:
        start = time.perf_counter()
        result = step_wait(self)
        inside.append(time.perf_counter() - start)
        return result

    with patch.object(QueueVecEnv, "step_wait", timed):
        pretrain(g.PRESETS["mm1"], "ppo", "regret", 65_536, 0, lambda _: stamps.append(time.perf_counter()))
    share = sum(inside[1:]) / (stamps[-1] - stamps[0])
    return "the adapter and the environment in PPO's training", f"{share:.1%} of the time", "under 10%"


def rows() -> list[Row]:
    return [online_against_learn(), adapter_share()]
