"""Reads the wrappers, the bounds and the scenario off the environment that a policy was trained in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pickle import PicklingError
from typing import Any

import gymnasium
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv

from goliq_baselines.outside.metering import MeteredEnv
from goliq_baselines.outside.snapshot import ONLOOKERS, Snapshot, is_onlooker
from goliq_baselines.outside.wrapping import BatchWrapper, Environment, Wrapping, chain, is_sb3
from goliq_gym.controls import Controls
from goliq_gym.interface.single import WorldEnv
from goliq_gym.interface.vector import WorldVectorEnv

_OF_REWARDS = {"ClipReward", "NormalizeReward", "TransformReward"}


@dataclass(frozen=True)
class TrainingEnv:
    """What is known of a training environment.

    Attributes:
        names: The classes of its wrappers, onlookers apart.
        obstacle: Why ``wrapping.single`` could not be read, if it could not.
        doubt: A warning that its single environments may have had wrappers.
    """

    wrapping: Wrapping = Wrapping()  # noqa: RUF009 - It is frozen.
    names: tuple[str, ...] = ()
    controls: Controls | None = None
    scenario: Controls | None = None
    reward: str | None = None
    obstacle: str | None = None
    doubt: str | None = None


def read_env(env: Environment) -> TrainingEnv:
    """Takes a Gymnasium environment, single or vector, or a ``VecEnv``, and leaves it as it is."""
    if isinstance(env, gymnasium.Env):
        return _read_singles([env])
    if not (isinstance(env, VectorEnv) or is_sb3(env, "VecEnv")):
        raise ValueError(f"a {type(env).__name__} is neither a Gymnasium environment nor a VecEnv")
    *wrappers, base = chain(env)
    wrappers = [wrapper for wrapper in reversed(wrappers) if not is_onlooker(wrapper)]
    found = _read_base(base)
    wrapping = replace(found.wrapping, batch=tuple(BatchWrapper(wrapper, found.scenario) for wrapper in wrappers))
    return replace(found, wrapping=wrapping, names=(*found.names, *_names(wrappers)))


def _read_base(base: Any) -> TrainingEnv:
    if isinstance(base, SyncVectorEnv) or is_sb3(base, "DummyVecEnv"):
        return _read_singles(base.envs)
    if isinstance(base, AsyncVectorEnv) or is_sb3(base, "SubprocVecEnv"):
        if base.closed:
            return TrainingEnv(
                doubt=f"the policy's {type(base).__name__} is closed, so its wrappers and bounds are unknown. If it "
                "had wrappers, the score is wrong: give them to Policy, where wrappers=[] says that it had none"
            )
        return _read_processes(base.call if isinstance(base, AsyncVectorEnv) else base.env_method)
    native = getattr(base, "env", base)  # As behind sb3_vec_env.
    if _is_plain(native, WorldVectorEnv):
        return TrainingEnv(controls=native.controls, scenario=native.scenario, reward=native.reward_name)
    return _foreign(type(base).__name__)


def _read_singles(envs: Sequence[Any]) -> TrainingEnv:
    """Each lane has its own running statistics, and those of the first are taken."""
    bases = [env.unwrapped for env in envs]
    if others := [base for base in bases if not (_is_plain(base, WorldEnv) or isinstance(base, MeteredEnv))]:
        return _foreign(type(others[0]).__name__)
    names = [_names([wrapper for wrapper in list(chain(env))[:-1] if not is_onlooker(wrapper)]) for env in envs]
    found = _agreed(names, [base.controls for base in bases], bases[0].reward_name)
    if found.names:
        try:
            found = replace(found, wrapping=Wrapping(Snapshot(envs[0], bases[0], bases[0].scenario)))
        except (TypeError, PicklingError) as error:
            reason = f"its wrappers ({', '.join(found.names)}) cannot be copied: {error}"
            raise ValueError(f"{reason}; give as env= an environment without those that only keep logs") from error
    alike = all(base.scenario == bases[0].scenario for base in bases[1:])
    return replace(found, scenario=bases[0].scenario if alike else None)


def _read_processes(call: Callable[..., Sequence[Any]]) -> TrainingEnv:
    """A reply that plain pickle cannot send would end the user's process, so only names and bounds are asked for."""
    if not all(call("has_wrapper_attr", "reward_name")):
        return _foreign(call("__str__")[0])
    # As in "<TimeLimit<QueueEnv<GOLiQ-GG1-v0>>>", or "<TimeLimit<QueueEnv instance>>" where there is no spec.
    chains = [text.strip("<>").split("<")[: -1 if " instance>" in text else -2] for text in call("__str__")]
    names = [tuple(name for name in names if name not in ONLOOKERS | _OF_REWARDS) for names in chains]
    found = _agreed(names, call("get_wrapper_attr", "controls"), call("get_wrapper_attr", "reward_name")[0])
    if found.names:
        reason = f"its {found.names[0]} is in another process, where it cannot be copied; give it again as wrappers="
        return replace(found, obstacle=reason)
    return found


def _agreed(names: Sequence[tuple[str, ...]], controls: Sequence[Controls], reward: str) -> TrainingEnv:
    if any(each != names[0] for each in names) or any(each != controls[0] for each in controls):
        raise ValueError("the lanes of its environment differ in their wrappers or bounds; give one of them as env=")
    return TrainingEnv(names=names[0], controls=controls[0], reward=reward)


def _foreign(name: str) -> TrainingEnv:
    reason = f"it was trained in {name}, which may treat observations and actions otherwise than the simulator does"
    return TrainingEnv(obstacle=f"{reason}; give wrappers=, which may be an empty list")


def _is_plain(env: object, kind: Any) -> bool:
    return isinstance(env, kind) and all(getattr(type(env), name) is getattr(kind, name) for name in ("step", "reset"))


def _names(wrappers: Sequence[object]) -> tuple[str, ...]:
    return tuple(type(wrapper).__name__ for wrapper in wrappers)
