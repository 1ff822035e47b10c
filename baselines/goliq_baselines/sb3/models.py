"""Builds Stable-Baselines3 models from settings, and runs torch as small networks like it."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import ActionNoise, NormalActionNoise
from stable_baselines3.common.utils import configure_logger
from stable_baselines3.common.vec_env import VecEnv
from torch.distributions import Distribution

from goliq_baselines.settings import Settings
from goliq_gym.support.checks import check_count, check_name, check_number

_NOT_SETTINGS = {
    "policy": "the policy is MlpPolicy; shape it with policy_kwargs",
    "env": "give the scenario",
    "seed": "give the agent's own seed=",
    "device": "networks this small run on the CPU; leave it out",
    "stats_window_size": "no statistics of episodes are kept; leave it out",
    "_init_setup_model": "leave it out",
}


@contextmanager
def lean_torch() -> Iterator[None]:
    """Networks this small run fastest on one thread, and then give the same numbers on any number of cores.

    Torch's checks of distributions are off too: the environment refuses an action that is not finite.
    """
    threads, validates = torch.get_num_threads(), Distribution._validate_args
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validates)


def make_model(
    algorithm: str, env: gymnasium.Env[np.ndarray, np.ndarray] | VecEnv, settings: Settings, seed: int
) -> Any:
    """A model from its class's keywords, with ``width``, ``log_std_init`` and ``action_noise`` as plain numbers."""
    kind = getattr(stable_baselines3, algorithm.upper())
    _check_names(kind, settings)
    keywords: Settings = {name: dict(value) if isinstance(value, dict) else value for name, value in settings.items()}
    policy: Settings = {"net_arch": [check_count(keywords.pop("width"), "width")] * 2}
    if "log_std_init" in keywords:
        policy["log_std_init"] = check_number(keywords.pop("log_std_init"), "log_std_init")
    if keywords.get("action_noise") is not None:
        keywords["action_noise"] = _own_noise(keywords["action_noise"])
    if isinstance(keywords.get("train_freq"), list):  # As JSON gives a pair back.
        keywords["train_freq"] = tuple(keywords["train_freq"])
    if algorithm == "ppo":
        keywords.setdefault("batch_size", keywords["n_steps"])
    policy |= keywords.pop("policy_kwargs", None) or {}
    try:
        with lean_torch():
            model = kind("MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **keywords)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"Stable-Baselines3 refuses these {algorithm} settings: {error}") from error
    logs = model.verbose or model.tensorboard_log
    model.set_logger(configure_logger(model.verbose, model.tensorboard_log, algorithm) if logs else Logger(None, []))
    return model


def fuse_optimisers(model: BaseAlgorithm) -> None:
    """Update all of a network's tensors in one call. The arithmetic is the same, up to rounding."""
    owners = [model, *model.policy.modules()]
    for optimiser in (value for owner in owners for value in vars(owner).values()):
        if type(optimiser) in (torch.optim.Adam, torch.optim.RMSprop):
            # Torch has fused Adam for the CPU since 2.4.
            way = "fused" if type(optimiser) is torch.optim.Adam and torch.__version__ >= "2.4" else "foreach"
            for group in optimiser.param_groups:
                if group["foreach"] is None and group.get("fused") is None:
                    group[way] = True


def keep_exploring(model: BaseAlgorithm, log_std_min: float) -> None:
    """Hold a Gaussian policy's noise above a floor. Noise below one server is rounded away, and teaches nothing."""
    log_std = model.policy.get_parameter("log_std")

    def clamp(*_: object) -> None:
        log_std.data.clamp_(min=log_std_min)

    model.policy.optimizer.register_step_post_hook(clamp)


def _check_names(kind: type, settings: Settings) -> None:
    known = [name for name in inspect.signature(kind).parameters if name not in _NOT_SETTINGS]
    for name in settings:
        if name in _NOT_SETTINGS:
            raise ValueError(f"{name} cannot be a setting: {_NOT_SETTINGS[name]}")
        check_name(name, ["width", "log_std_init", *known], f"{kind.__name__} setting")


def _own_noise(noise: ActionNoise | float) -> ActionNoise:
    if isinstance(noise, ActionNoise):
        return copy.deepcopy(noise)  # It may have a state, which runs must not share.
    return NormalActionNoise(np.zeros(2), np.full(2, check_number(noise, "action_noise", at_least=0)))
