"""Tune every online learner with the same budget, and write the settings that goliq-gym ships.

Each learner gets TRIALS settings: half drawn at random, then half that change one or two values of the best so far.
A trial is one run of 1,000 cycles on each of four presets. Its score is the geometric mean of the four regrets.
The customers come from seeds that no comparison uses.

    python benchmarks/tune.py
"""

from pathlib import Path

import numpy as np

import goliq_baselines
from goliq_agents import play
from goliq_baselines import SPSA, OnlineSB3
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.support.files import to_json, write_atomically

TRIALS = 32
CYCLES = 1000
PRESETS = ("mm1", "mm1-unstable", "mh2", "lnln")

SHARED = {"learning_rate": [3e-4, 1e-3, 3e-3, 1e-2], "gamma": [0.0, 0.5, 0.9], "width": [16, 64]}
ON_POLICY = SHARED | {"log_std_init": [-3.0, -2.5, -2.0, -1.5, -1.0], "normalize_advantage": [True, False]}
OFF_POLICY = SHARED | {"learning_starts": [5, 10, 25], "batch_size": [32, 128], "buffer_size": [100, 300, 1000]}
SPACES = {
    "spsa": {
        "step": [0.02, 0.05, 0.1, 0.2, 0.4],
        "perturbation": [0.02, 0.05, 0.1, 0.2],
        "stability": [1, 5, 25],
        "memory": [3, 10, 100],
    },
    "ppo": ON_POLICY | {"n_steps": [4, 8, 16, 32], "n_epochs": [4, 10], "clip_range": [0.2, 0.4]},
    "a2c": ON_POLICY | {"n_steps": [2, 4, 8, 16], "use_rms_prop": [True, False]},
    "sac": OFF_POLICY | {"ent_coef": ["auto_0.1", "auto_0.01", 0.01, 0.003, 0.001]},
    "td3": OFF_POLICY | {"action_noise": [0.03, 0.06, 0.12, 0.25], "policy_delay": [1, 2, 4]},
}


def regrets(learner: str, settings: dict) -> list[float]:
    totals = []
    for index, preset in enumerate(PRESETS):
        seed = derive_seed(0, Purpose.TUNING, index)
        if learner == "spsa":
            agent = SPSA(preset, seed=seed, settings=settings)
        else:
            agent = OnlineSB3(preset, seed=seed, algorithm=learner, settings=settings)
        try:
            totals.append(round(play(agent, preset, CYCLES, seed).regret[0, -1]))
        except ValueError:  # The networks diverged.
            totals.append(np.inf)
    return totals


def tune(learner: str) -> dict:
    space, rng = SPACES[learner], np.random.default_rng(0)
    trials: list[dict] = []
    while len(trials) < TRIALS:
        drawn = {name: values[rng.integers(len(values))] for name, values in space.items()}
        if len(trials) >= TRIALS // 2:
            drawn = trials[0]["settings"] | {name: drawn[name] for name in map(str, rng.choice(list(space), 2))}
        if any(trial["settings"] == drawn for trial in trials):
            continue
        totals = regrets(learner, drawn)
        trials.append({"score": np.rint(np.exp(np.log(np.maximum(totals, 1)).mean())), "settings": drawn})
        print(learner, len(trials), trials[-1], totals, flush=True)
        trials.sort(key=lambda trial: trial["score"])
    return {"best": trials[0]["settings"], "trials": trials}


def main() -> None:
    budget = {"trials": TRIALS, "cycles": CYCLES, "presets": PRESETS, "reward": "regret"}
    document = {"budget": budget, "learners": {learner: tune(learner) for learner in SPACES}}
    write_atomically(Path(goliq_baselines.__file__).with_name("tuning.json"), to_json(document) + "\n")


if __name__ == "__main__":
    main()
