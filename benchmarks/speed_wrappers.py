"""CPU time to score a policy from elsewhere on 200 runs of `clinic`, with and without wrappers."""

import time

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import goliq_gym as g
from goliq_baselines import Policy, sb3_vec_env
from goliq_experiments import evaluate

CLINIC = g.load_scenario("clinic")


def follow_arrivals(observations: np.ndarray) -> np.ndarray:
    return CLINIC.to_action(2.4 * CLINIC.decode(observations).arrivals + 2)


def main() -> None:
    envs = VecFrameStack(VecNormalize(sb3_vec_env(8, scenario=CLINIC)), 2)
    policies = {
        "no wrapper": Policy(follow_arrivals, batched=True),
        "VecNormalize and VecFrameStack": Policy(sb3.PPO("MlpPolicy", envs, n_steps=8, seed=0).learn(64)),
        "a wrapper of each run": Policy(
            follow_arrivals, wrappers=lambda env: gym.wrappers.DelayObservation(env, 1), batched=True
        ),
    }
    for name, policy in policies.items():
        evaluate(policy, CLINIC, runs=2, cycles=2)  # Loads the kernels.
        start = time.process_time()
        (entry,) = evaluate(policy, CLINIC).agents.values()
        print(f"{name:32}{time.process_time() - start:6.1f} s, mean regret {entry['regret']['mean']:,.2f}")


if __name__ == "__main__":
    main()
