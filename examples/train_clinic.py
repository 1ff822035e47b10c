"""Train PPO to staff a clinic, and compare it with the usual rule and the best policy. Needs the extra sb3."""

from goliq_experiments import compare, train

policy = train("clinic", steps=80_000)  # A taste. `goliq train` takes a million steps.
policy.save("ppo-clinic.json")

agents = ["erlang-c", "goliq-adaptive", "dynamic-optimum", "ppo-clinic.json"]
print(compare("clinic", agents, runs=20, cycles=240))  # Ten days, hour by hour.
