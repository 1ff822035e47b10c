"""The pretrained protocol: train on the simulator, and freeze the policy."""

import time
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from goliq_agents import play
from goliq_baselines import TrainedPolicy
from goliq_baselines.sb3.pretraining import SETTINGS, pretrain
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.controls import Controls
from goliq_gym.interface.arguments import EPISODE_STEPS
from goliq_gym.scenario_file import ScenarioLike, world_of
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.files import PathLike
from goliq_gym.support.imports import require_extra
from goliq_output.csv_files import write_csv
from goliq_output.figures import new_figure, save_figure, styled
from goliq_output.folder import Output, claim_output
from goliq_output.progress import progress_bar
from goliq_output.tables import number

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

MAX_STEPS = 1_000_000_000
_CHECKPOINTS = 10
_VALIDATION_RUNS = 32
_UNFINISHED = "unfinished"  # The subfolder for checkpoints while an earlier training is still in the folder.
_FILES = ("policy.json", "learning-curve.csv", "learning-curve.png", "learning-curve.pdf")


def train(
    scenario: ScenarioLike = "mm1",
    algorithm: str = "ppo",
    *,
    steps: int = 1_000_000,
    reward: str = "regret",
    memory: bool = False,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> TrainedPolicy:
    """Train a Stable-Baselines3 model on the simulator, and return its last policy. Needs the extra ``sb3``.

    Args:
        scenario: Of any world. In a family each episode draws a member.
        algorithm: "ppo", "a2c", "sac" or "td3".
        steps: The least number of cycles or periods to learn from.
        reward: One of the world's rewards.
        memory: Also show the policy running means of its observations, from which it can infer a hidden queue.
        seed: Seeds the networks, and the customers of training and validation.
        out: A folder for ``policy.json``, ten checkpoints and the learning curve, which is also
            ``policy.training["curve"]``.
        overwrite: Replace the files of an earlier training there, once this one has finished. Until then its
            checkpoints go to the subfolder ``unfinished``. No other file is touched.
        progress: Show a bar on standard error.
    """
    world = world_of(scenario)
    check_name(algorithm, SETTINGS, "algorithm")
    check_name(reward, world.rewards, "reward")
    steps, seed = check_count(steps, "steps", limit=MAX_STEPS), check_count(seed, "seed", at_least=0)
    if not isinstance(memory, bool):
        raise ValueError(f"memory must be True or False, got {memory!r}")
    require_extra("sb3", "training")
    notes: dict[str, object] = {"reward": reward, "seed": seed}
    if isinstance(scenario, str) and scenario in world.presets:
        notes["preset"] = scenario
    claim = nullcontext() if out is None else claim_output(out, "train", _FILES, inputs=[scenario], overwrite=overwrite)
    with claim as output, progress_bar(steps, progress) as update:
        checkpoints = _Checkpoints(world.scenario, seed, notes, output)
        curve = checkpoints.curve

        def on_step(model: "BaseAlgorithm") -> None:
            if steps * (len(curve) + 1) / _CHECKPOINTS <= model.num_timesteps < steps:
                checkpoints.take(model)
            latest = f", regret {curve[-1]['regret']:,.0f}" if curve else ""
            update(min(model.num_timesteps, steps), f"training {algorithm}{latest}")

        # Stable-Baselines3 passes its seed to NumPy's legacy generator, which takes 32 bits.
        training_seed = derive_seed(seed, Purpose.TRAINING) % 2**31
        policy = checkpoints.take(pretrain(world.scenario, algorithm, reward, steps, training_seed, on_step, memory))
        if output:
            checkpoints.write(output.stage)
            policy.save(output.stage / "policy.json")
            output.publish()  # Whatever befalls the plot, the training is safe.
            output.discard(_UNFINISHED)
            _draw_curve(curve, world.step_name, output.stage / "learning-curve")
    return policy


class _Checkpoints:
    """Freezes a model as it learns, validates it, and saves it if there is a folder."""

    def __init__(self, scenario: Controls, seed: int, notes: dict[str, object], output: Output | None) -> None:
        self._scenario, self._notes, self._output = scenario, notes, output
        self._validation_seed = derive_seed(seed, Purpose.VALIDATION)
        self._start, self._cpu_start = time.perf_counter(), time.process_time()
        self._policies: list[TrainedPolicy] = []
        self.curve: list[dict[str, float]] = []

    def take(self, model: "BaseAlgorithm") -> TrainedPolicy:
        policy = TrainedPolicy.from_sb3(model, self._scenario)
        batch = TrainedPolicy(self._scenario, _VALIDATION_RUNS, **policy.options())
        history = play(batch, self._scenario, EPISODE_STEPS, self._validation_seed, samples=1)
        self.curve.append(
            {
                "steps": model.num_timesteps,
                "seconds": time.perf_counter() - self._start,
                "regret": float(history.regret.mean()),
                "cpu_seconds": time.process_time() - self._cpu_start,
            }
        )
        policy.training |= self._notes | {"curve": list(self.curve)}
        self._policies.append(policy)
        if output := self._output:
            if len(self._policies) == 1:
                output.discard(_UNFINISHED)  # Those of another training that was interrupted.
            self.write(output.stage / _UNFINISHED if output.earlier else output.stage, first=-1)
            output.publish()
        return policy

    def write(self, folder: Path, first: int = 0) -> None:
        for policy in self._policies[first:]:
            policy.save(folder / "checkpoints" / f"policy-{policy.training_steps}.json")
        write_csv(folder / "learning-curve.csv", pd.DataFrame(self.curve))


def _draw_curve(curve: list[dict[str, float]], step_name: str, stem: Path) -> None:
    with styled():
        figure, (axes,) = new_figure()
        regrets = [point["regret"] for point in curve]
        axes.set_yscale("symlog", linthresh=max(min(map(abs, regrets)), 1e-6))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: number(value))
        axes.plot([point["steps"] for point in curve], regrets, marker="o")
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.set(
            xlabel="training steps",
            ylabel=f"mean regret after {EPISODE_STEPS:,} {step_name}s\n(logarithmic away from 0)",
        )
        axes.set_title(f"The frozen policy on {_VALIDATION_RUNS} validation runs")
        save_figure(figure, stem)
