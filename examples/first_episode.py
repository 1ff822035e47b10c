"""Hold one decision for an episode, and see what it costs."""

import gymnasium as gym

import goliq_gym

env = gym.make("GOLiQ-GG1-v0")
scenario = env.unwrapped.scenario
observation, info = env.reset(seed=0)

regret, truncated = 0.0, False
while not truncated:
    observation, reward, terminated, truncated, info = env.step(scenario.to_action(mu=8.0, price=4.0))
    regret -= reward

print(f"mean wait in the last cycle: {scenario.decode(observation).mean_wait:.3f}")
print(f"long-run mean wait: {goliq_gym.steady_wait(scenario, mu=8.0, price=4.0):.3f}")
print(f"regret against {goliq_gym.optimum(scenario)}: {regret:,.0f}")
