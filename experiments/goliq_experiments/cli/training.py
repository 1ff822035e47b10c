"""``goliq train``."""

import shlex
from typing import Annotated, Any

from typer import Option

import goliq_experiments
from goliq_experiments.cli.common import Folder, Json, Overwrite, Scenario, Seed, default_folder, quietly, show


def train(
    scenario: Scenario = "mm1",
    algorithm: Annotated[str, Option(metavar="ppo|a2c|sac|td3", help="Stable-Baselines3's algorithm.")] = "ppo",
    steps: Annotated[int, Option(help="Cycles or periods of simulator experience.")] = 1_000_000,
    reward: Annotated[str, Option(metavar="regret|raw_regret|profit", help="What it learns from.")] = "regret",
    memory: Annotated[bool, Option("--memory", help="Add running means of the observation, for a family.")] = False,
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Train a policy on the simulator; write it with checkpoints and a learning curve."""
    settings: dict[str, Any] = {"steps": steps, "reward": reward, "seed": seed}
    if memory:  # Only then, so that other commands find the default folders that they always had.
        settings["memory"] = True
    out = out or default_folder(algorithm, scenario, settings)
    policy = quietly(
        goliq_experiments.train, scenario, algorithm, **settings, out=out, overwrite=overwrite, progress=True
    )
    last = policy.training["curve"][-1]
    advice = "Score it on fresh customers"
    if policy.training["scenario"].get("model") == "replay" and not _unseen(scenario):
        advice = "For a fair score, train on FILE:earlier. This one is on the days that it learned from"
    text = (
        f"{last['steps']:,} steps in {last['seconds']:.0f} s; validation regret {last['regret']:,.1f}\n"
        f"{advice}: goliq evaluate {shlex.quote(str(out))}{_unseen(scenario)}"
    )
    show(as_json, {"policy": str(out / "policy.json"), "curve": policy.training["curve"]}, text)


def _unseen(scenario: str) -> str:
    """The flag that moves a policy from the members or days that it trained on to those that it has never met."""
    from goliq_gym import FAMILIES

    if scenario.endswith(":earlier"):
        return " --scenario " + shlex.quote(scenario.removesuffix("earlier") + "later")
    tested = scenario.removesuffix("-train")
    return f" --scenario {tested}" if tested != scenario and scenario in FAMILIES else ""
