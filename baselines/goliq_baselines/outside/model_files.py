"""Stable-Baselines3's saved models and RL Zoo's folders. All of them are pickles, so reading one runs its code."""

import importlib
import pickle
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import gymnasium

from goliq_baselines.outside.traces import Traces
from goliq_baselines.outside.wrapping import Environment, Wrap, is_vec_normalize
from goliq_gym.controls import Controls
from goliq_gym.support.files import PathLike
from goliq_gym.support.imports import require_extra

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

Statistics: TypeAlias = "VecNormalize | PathLike"

_STATISTICS = ("vecnormalize.pkl", "vec_normalize.pkl")
# Playing needs none of these, and a function that another Python pickled may not load.
_UNUSED = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "delta_std", "delta_std_schedule")


def is_model_path(path: PathLike) -> bool:
    """Whether a path names a saved model, or a folder with one. It opens no file."""
    path = Path(path)
    if path.is_dir():
        return not (path / "policy.json").exists() and any(path.glob("*.zip"))
    return path.suffix == ".zip" or (not path.exists() and Path(f"{path}.zip").is_file())


def model_file(path: PathLike) -> Path:
    """The file itself, or in a folder the final model."""
    path = Path(path)
    if not path.is_dir():
        # Stable-Baselines3 adds the suffix when it saves.
        if found := [file for file in (path, Path(f"{path}.zip")) if file.is_file()]:
            return found[0]
        raise ValueError(f"there is no file {path}")
    files = sorted(path.glob("*.zip"))
    run = zoo_settings_folder(path)
    preferred = [path / f"{name}.zip" for name in ((run.name, "best_model") if run else ("model",))]
    if found := [file for file in preferred if file in files] or files * (len(files) == 1):
        return found[0]
    raise ValueError(f"{path} holds {len(files)} .zip files; name the model's file, or one run's folder of RL Zoo")


def load_model(file: Path) -> tuple["BasePolicy", Traces]:
    """The model's policy, which has ``predict``. Its algorithm, with its buffers, is never built."""
    require_extra("sb3", f"the model {file}")
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, parameters, _ = load_from_zip_file(file, custom_objects=dict.fromkeys(_UNUSED), device="cpu")
        assert data is not None
        keywords = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        schedule = [] if "n_delta" in data else [lambda _: 0.0]  # ARS has no optimiser.
        with torch.random.fork_rng(devices=[]):
            policy = data["policy_class"](data["observation_space"], data["action_space"], *schedule, **keywords)
        policy.load_state_dict(parameters["policy"])
    except ImportError as error:
        raise ValueError(f"{file} needs the module {error.name}; install it, or run from its folder") from error
    except Exception as error:
        raise ValueError(f"{file} is not a model that Stable-Baselines3 can read ({error!r})") from error
    return policy, Traces.of(data)


def load_statistics(source: Statistics) -> bytes:
    """A pickled ``VecNormalize``, from the wrapper itself or from the file that it saved."""
    if is_vec_normalize(source):
        return pickle.dumps(source)
    require_extra("sb3", f"the statistics {source}")
    try:
        normaliser = pickle.loads(content := Path(source).read_bytes())
    except Exception as error:
        raise ValueError(f"cannot read the statistics {source} ({error!r})") from error
    if not is_vec_normalize(normaliser):
        raise ValueError(f"{source} holds a {type(normaliser).__name__}; give the file that VecNormalize.save wrote")
    return content


def statistics_beside(file: Path) -> Path | None:
    """Under the name that ``CheckpointCallback`` gives them, or else a customary one."""
    of_checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", file.stem) + ".pkl"
    names = (of_checkpoint, *_STATISTICS) if of_checkpoint != f"{file.stem}.pkl" else _STATISTICS
    return next((file.with_name(name) for name in names if file.with_name(name).is_file()), None)


def zoo_settings_folder(folder: Path) -> Path | None:
    """The subfolder with RL Zoo's settings, if ``folder`` is one of its runs."""
    found = [file.parent for file in folder.glob("*/args.yml")]
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class ZooRun:
    """The settings that RL Zoo stored in ``folder``, which lies beside its models."""

    folder: Path

    def environment(self, model: Path, statistics: "Statistics | None", scenario: Controls | None) -> Environment:
        """The training environment, built in RL Zoo's order. ``statistics`` and ``scenario`` may replace the run's."""
        import yaml
        from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

        config, arguments = (
            yaml.load((self.folder / name).read_text("utf-8"), yaml.UnsafeLoader) for name in ("config.yml", "args.yml")
        )
        for package in arguments.get("gym_packages") or ():
            importlib.import_module(package)
        keywords = dict(config.get("env_kwargs") or arguments.get("env_kwargs") or {})
        if scenario is not None:
            keywords["scenario"] = scenario
        single = gymnasium.make(arguments["env"], **keywords)
        for wrap in _zoo_wrappers(config.get("env_wrapper")):
            single = wrap(single)
        env: Any = DummyVecEnv([lambda: single])
        for wrap in _zoo_wrappers(config.get("vec_env_wrapper")):
            env = wrap(env)
        if statistics := statistics or self._statistics(model, config.get("normalize") not in (None, False)):
            normaliser = pickle.loads(load_statistics(statistics))
            normaliser.set_venv(env)
            env = normaliser
        return VecFrameStack(env, config["frame_stack"]) if config.get("frame_stack") else env

    def _statistics(self, model: Path, expected: bool) -> Path | None:
        file = self.folder / _STATISTICS[0]
        if not file.is_file():
            if expected:
                raise ValueError(f"it was trained with normalize, and {file} is missing")
            return None
        if model.stem != self.folder.name:
            warnings.warn(f"{file} holds the run's last statistics, which may be later than {model.name}", stacklevel=2)
        return file


def _zoo_wrappers(entry: Any) -> list[Wrap]:
    """An entry is a class, its dotted name, a dict from one of these to keywords, or a list of any of them."""
    wraps: list[Wrap] = []
    for item in entry if isinstance(entry, list) else [entry] if entry else []:
        kind, keywords = next(iter(item.items())) if isinstance(item, Mapping) else (item, None)
        if isinstance(kind, str):
            module, _, name = kind.rpartition(".")
            kind = getattr(importlib.import_module(module), name)
        wraps.append(partial(kind, **(keywords or {})))
    return wraps
