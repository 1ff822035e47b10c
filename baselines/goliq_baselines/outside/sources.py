"""The things that a policy can be made from: a file, a Stable-Baselines3 model, another model, or a function."""

from __future__ import annotations

import inspect
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from goliq_agents import Agent
from goliq_baselines.outside.model_files import (
    Statistics,
    ZooRun,
    load_model,
    model_file,
    statistics_beside,
    zoo_settings_folder,
)
from goliq_baselines.outside.traces import Traces, is_sb3_model, is_sb3_policy
from goliq_baselines.outside.wrapping import Environment, chain, is_vec_normalize
from goliq_gym.controls import Controls
from goliq_gym.support.files import PathLike
from goliq_gym.support.imports import allow_local_modules

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

_NO_RECORD = (
    "does not record the wrappers, statistics or bounds of its training, and is played with {}. If it had {}, the "
    "score is wrong: give them with --statistics and --wrapper, or to Policy, where wrappers=[] says that it had none"
)


@dataclass(frozen=True)
class Source:
    """All that a source tells.

    Attributes:
        acting: What has ``predict``, or is the function.
        env: Its training environment, if that is known.
        controls: Its bounds, where it knows them without an environment.
        doubt: A warning for a user who has said nothing about its training.
    """

    name: str
    acting: object
    traces: Traces
    env: Environment | None
    statistics: Statistics | None
    controls: Controls | None = None
    doubt: str | None = None


def read_source(
    source: object, env: Environment | None, statistics: Statistics | None, trained_on: Controls | None
) -> Source:
    """The other arguments are the user's, and come before what the source has."""
    if isinstance(source, str | os.PathLike):
        return _read_file(source, env, statistics, trained_on)
    if inspect.ismethod(source) and source.__name__ == "predict" and is_sb3_model(source.__self__):
        source = source.__self__
    name = getattr(source, "__name__", type(source).__name__)
    if is_sb3_model(source):
        return _read_model(name, source, env, statistics)
    if isinstance(source, type) or not (hasattr(source, "predict") or callable(source)):
        raise ValueError(f"a policy is a function of an observation, a model with predict() or a path; got {source!r}")
    steps = getattr(source, "training_steps", getattr(source, "num_timesteps", None))
    traces = Traces(steps, getattr(source, "observation_space", None), getattr(source, "action_space", None))
    controls = source.view.controls if isinstance(source, Agent) else None
    doubt = f"this {name}, without its model, {_NO_RECORD.format('none', 'any')}" if is_sb3_policy(source) else None
    return Source(name, source, traces, env, statistics, controls, doubt)


def _read_model(name: str, model: BaseAlgorithm, env: Environment | None, statistics: Statistics | None) -> Source:
    traces, own, doubt = Traces.of(vars(model)), model.get_env(), None
    if own is None:
        doubt = f"this {name} has no environment. It {_NO_RECORD.format('none', 'any')}"
    elif traces.may_have_lost_statistics and not any(is_vec_normalize(wrapper) for wrapper in chain(own)):
        doubt = (
            f"this {name} was given its environment after training, and that has no VecNormalize. If training had one, "
            "the score is wrong: give Policy its statistics=, or wrappers=[] to say that there was none"
        )
    # The libraries' own predict only asks the policy, which comes without buffers and environments.
    is_usual = model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
    return Source(name, model.policy if is_usual else model, traces, env or own, statistics, doubt=doubt)


def _read_file(
    path: PathLike, env: Environment | None, statistics: Statistics | None, trained_on: Controls | None
) -> Source:
    file = model_file(path)
    allow_local_modules()  # Its features extractor or its wrappers may be the user's own.
    policy, traces = load_model(file)
    if env is not None:
        return Source(str(path), policy, traces, env, statistics)
    if zoo := zoo_settings_folder(file.parent):
        return Source(str(path), policy, traces, ZooRun(zoo).environment(file, statistics, trained_on), None)
    if statistics is None and not traces.never_normalised:
        statistics = statistics_beside(file)
    played = (f"the statistics {statistics} alone", "others") if statistics else ("none", "any")
    return Source(str(path), policy, traces, None, statistics, doubt=f"{file} {_NO_RECORD.format(*played)}")
