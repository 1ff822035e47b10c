"""The pretrained protocol: train on the simulator, and freeze the policy."""

import time
from pathlib import Path
from typing import Any

import pandas as pd

from goliq_agents import play
from goliq_baselines import TrainedPolicy
from goliq_baselines.pretraining import SETTINGS, pretrain
from goliq_experiments.progress import progress_bar
from goliq_experiments.reporting.csv_files import write_csv
from goliq_experiments.reporting.figures import new_figure, save_figure, styled
from goliq_experiments.reporting.tables import number
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym import Scenario, load_scenario
from goliq_gym.scenario_file import ScenarioLike, world_of
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.extras import require_extra
from goliq_gym.support.files import PathLike

MAX_STEPS = 1_000_000_000
_CHECKPOINTS = 10
_VALIDATION_RUNS = 32


def train(
    scenario: ScenarioLike = "mm1",
    algorithm: str = "ppo",
    *,
    steps: int = 1_000_000,
    reward: str = "regret",
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> TrainedPolicy:
    """Train a Stable-Baselines3 model for at least ``steps`` cycles, and return its last policy.

    ``out`` gets ``policy.json``, ten checkpoints and the learning curve, which is also ``policy.training["curve"]``.
    """
    scenario = load_scenario(scenario)
    check_name(algorithm, SETTINGS, "algorithm")
    check_name(reward, world_of(scenario).rewards, "reward")
    steps, seed = check_count(steps, "steps", limit=MAX_STEPS), check_count(seed, "seed", at_least=0)
    require_extra("sb3", "training")
    folder = None if out is None else _claim(Path(out), overwrite)
    curve: list[dict[str, float]] = []
    start = time.perf_counter()

    def checkpoint(model: Any) -> TrainedPolicy:
        policy = TrainedPolicy.from_sb3(model, scenario)
        regret = _validate(policy, scenario, seed)
        curve.append({"steps": model.num_timesteps, "seconds": time.perf_counter() - start, "regret": regret})
        policy.training |= {"reward": reward, "seed": seed, "curve": curve}
        if folder:
            policy.save(folder / "checkpoints" / f"policy-{model.num_timesteps}.json")
            write_csv(folder / "learning-curve.csv", pd.DataFrame(curve))
        return policy

    with progress_bar(steps, progress) as update:

        def on_step(model: Any) -> None:
            if steps * (len(curve) + 1) / _CHECKPOINTS <= model.num_timesteps < steps:
                checkpoint(model)
            latest = f", regret {curve[-1]['regret']:,.0f}" if curve else ""
            update(min(model.num_timesteps, steps), f"training {algorithm}{latest}")

        # Stable-Baselines3 passes its seed to NumPy's legacy generator, which takes 32 bits.
        model = pretrain(scenario, algorithm, reward, steps, derive_seed(seed, Purpose.TRAINING) % 2**31, on_step)
        policy = checkpoint(model)
    if folder:
        policy.save(folder / "policy.json")
        _draw_curve(curve, folder / "learning-curve")
    return policy


def _claim(folder: Path, overwrite: bool) -> Path:
    earlier = [*folder.glob("policy.json"), *folder.glob("checkpoints/policy-*.json"), *folder.glob("learning-curve.*")]
    if earlier and not overwrite:
        raise ValueError(f"{folder} holds an earlier training; choose another --out, or replace it with --overwrite")
    for file in earlier:
        if file.name != "policy.json":  # The old policy stays until the new one replaces it.
            file.unlink()
    (folder / "checkpoints").mkdir(parents=True, exist_ok=True)
    return folder


def _validate(policy: TrainedPolicy, scenario: Scenario, seed: int) -> float:
    batch = TrainedPolicy(scenario, _VALIDATION_RUNS, **policy.options())
    return float(play(batch, scenario, seed=derive_seed(seed, Purpose.VALIDATION), samples=1).regret.mean())


def _draw_curve(curve: list[dict[str, float]], stem: Path) -> None:
    with styled():
        figure, (axes,) = new_figure()
        regrets = [point["regret"] for point in curve]
        axes.set_yscale("symlog", linthresh=max(min(map(abs, regrets)), 1e-6))
        axes.yaxis.set_major_formatter(lambda value, _: number(value))
        axes.plot([point["steps"] for point in curve], regrets, marker="o")
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.set(xlabel="training steps", ylabel="mean regret after 1,000 cycles\n(logarithmic away from 0)")
        axes.set_title(f"The frozen policy on {_VALIDATION_RUNS} validation runs")
        save_figure(figure, stem)
