"""An online learner beside plain Stable-Baselines3."""

import statistics
import time

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import goliq_gym as g
from goliq_agents import play
from goliq_baselines import OnlineSB3
from goliq_baselines.settings import tuned_settings

CYCLES = 1000
ROUNDS = 3


def ours(cycles: int) -> None:
    play(OnlineSB3("mm1"), "mm1", cycles)


def plain(cycles: int) -> None:
    settings = tuned_settings("ppo", g.PRESETS["mm1"])
    policy = {"net_arch": [settings.pop("width")] * 2, "log_std_init": settings.pop("log_std_init")}
    env = VecNormalize(make_vec_env("GOLiQ-GG1-v0", seed=0), norm_obs=False, gamma=settings["gamma"])
    PPO("MlpPolicy", env, policy_kwargs=policy, batch_size=settings["n_steps"], seed=0, **settings).learn(cycles)


def rows() -> list[tuple[str, str, str]]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # Which is the fastest for plain `learn` too.
    seconds = {ours: [], plain: []}
    for cycles in (16, *[CYCLES] * ROUNDS):
        for contender, times in seconds.items():
            start = time.process_time()
            contender(cycles)
            times.append(time.process_time() - start)
    torch.set_num_threads(threads)
    online, learn = (statistics.median(times[1:]) for times in seconds.values())  # The first round loads code.
    what = "online PPO, a run of 1,000 cycles, over plain Stable-Baselines3 `learn` with the same settings"
    return [(what, f"{online / learn:.2f} ({online:.1f} s)", "at most 1")]


if __name__ == "__main__":
    print(rows())
