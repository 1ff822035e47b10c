"""The wrappers between a policy and the simulator, in a form that can be set up again over other environments."""

import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from goliq_baselines.outside.metering import Lanes, Meter, Nested
from goliq_baselines.outside.snapshot import Snapshot
from goliq_gym.controls import Controls

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize

Environment: TypeAlias = "gymnasium.Env | VectorEnv | VecEnv"
Wrap = Callable[[Any], Any]


def is_sb3(value: object, name: str) -> bool:
    """Whether a value is of this class of ``stable_baselines3.common.vec_env``. It imports nothing."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(value, getattr(module, name))


def is_vec_normalize(value: object) -> TypeGuard["VecNormalize"]:
    """Whether a value is Stable-Baselines3's normaliser, of observations or only of rewards."""
    return is_sb3(value, "VecNormalize")


def chain(env: Any) -> Iterator[Any]:
    """The wrappers of an environment of any kind, from the outermost inwards, and then what they wrap."""
    yield env
    if isinstance(env, gymnasium.Wrapper | VectorWrapper):
        yield from chain(env.env)
    elif is_sb3(env, "VecEnvWrapper"):
        yield from chain(env.venv)


class BatchWrapper:
    """A copy of one wrapper of a vector environment, which wraps another such environment when called."""

    def __init__(self, wrapper: Any, scenario: Controls | None) -> None:
        self.kind, state = type(wrapper), dict(vars(wrapper))
        # Stable-Baselines3's wrappers cannot be pickled whole, and most of them not with this attribute either.
        self.of_sb3 = state.pop("class_attributes", None) is not None
        self._state = Snapshot(state, wrapper.venv if self.of_sb3 else wrapper.env, scenario)
        # Others may hold arrays with a row for each of the lanes that they were built for, and may read info.
        own = self.kind.__module__.startswith("stable_baselines3.") and wrapper.observation_space.shape is not None
        self.lanes = None if own and self.kind.__name__ in ("VecNormalize", "VecFrameStack") else wrapper.num_envs

    def __call__(self, inner: Environment) -> Environment:
        wrapper = object.__new__(self.kind)
        base = list(chain(inner))[-1]
        lanes = base.lanes if self.of_sb3 else base
        vars(wrapper).update(self._state.copy(lanes.np_random, inner, lanes.meter))
        if self.of_sb3:
            wrapper.class_attributes = dict(inspect.getmembers(self.kind))
            wrapper.num_envs = lanes.num_envs
        if is_sb3(wrapper, "VecFrameStack") and self.lanes is None:
            frames = wrapper.stacked_obs
            frames.stacked_obs = np.zeros((lanes.num_envs, *frames.stacked_shape), frames.stacked_obs.dtype)
        return wrapper


@dataclass(frozen=True)
class Wrapping:
    """All that lies between a policy and the simulator.

    Attributes:
        single: The wrappers of each single environment, if it has any.
        batch: The wrappers of the vector environment, the innermost first.
        statistics: A pickled ``VecNormalize`` to go among those.
    """

    single: Snapshot | None = None
    batch: tuple[Wrap, ...] = ()
    statistics: bytes | None = None

    @property
    def lanes(self) -> int | None:
        """The size of batch that the wrappers need, if they need one."""
        return next((wrap.lanes for wrap in self.batch if isinstance(wrap, BatchWrapper) and wrap.lanes), None)

    def build(self, meter: Meter, rng: np.random.Generator) -> "Wrapped":
        """New wrappers over the meter's runs, with their statistics held still."""
        singles = []
        if self.single is not None:
            pairs = zip(meter.singles, rng.spawn(len(meter.singles)), strict=True)
            singles = [self.single.copy(own_rng, env, meter) for env, own_rng in pairs]
        has_readers = not all(isinstance(wrap, BatchWrapper) and wrap.lanes is None for wrap in self.batch)
        lanes = Lanes(meter, singles, rng, has_readers)
        if self.statistics is None and not any(getattr(wrap, "of_sb3", True) for wrap in self.batch):
            return Wrapped(_apply(self.batch, lanes), lanes)
        from goliq_baselines.outside.sb3_lanes import VecLanes

        env = VecLanes(lanes)
        if self.statistics is None:
            return Wrapped(_apply(self.batch, env), lanes)
        return Wrapped(self._normalised(env, pickle.loads(self.statistics)), lanes)

    def _normalised(self, env: "VecEnv", normaliser: "VecNormalize") -> Environment:
        """The statistics go as far out as their shape fits: outside a frame stack only if they are of whole stacks."""
        stages = [env]
        for wrap in self.batch:
            stages.append(wrap(stages[-1]))
        if any(is_vec_normalize(wrapper) for wrapper in chain(stages[-1])):
            raise ValueError("its environment has a VecNormalize already; leave out the statistics")
        shape = normaliser.observation_space.shape
        places = [place for place, stage in enumerate(stages) if stage.observation_space.shape == shape]
        if not places:
            raise ValueError(
                f"its statistics are of observations of shape {shape}, and here they have shape "
                f"{env.observation_space.shape}; give the wrappers and the kind of scenario that it trained with"
            )
        normaliser.set_venv(stages[places[-1]])
        return _apply(self.batch[places[-1] :], normaliser)


class Wrapped:
    """Wrappers over metered runs, behind one interface for both kinds of vector environment."""

    def __init__(self, env: Any, lanes: Lanes) -> None:
        self._env, self._of_gymnasium = env, isinstance(env, VectorEnv)
        prefix = "single_" if self._of_gymnasium else ""
        self.observation_space = getattr(env, f"{prefix}observation_space")
        self.action_space = getattr(env, f"{prefix}action_space")
        of_lanes = [list(chain(single))[:-1] for single in lanes.wrapped]
        self.wrappers = [*list(chain(env))[:-1], *(of_lanes[0] if of_lanes else [])]  # The outermost first.
        for wrapper in [*self.wrappers, *(wrapper for lane in of_lanes[1:] for wrapper in lane)]:
            if is_vec_normalize(wrapper):
                wrapper.training, wrapper.returns = False, np.zeros(lanes.num_envs)
            elif isinstance(getattr(type(wrapper), "update_running_mean", None), property):
                wrapper.update_running_mean = False

    def reset(self) -> Nested:
        """The first observations, as the policy sees them."""
        return self._env.reset()[0] if self._of_gymnasium else self._env.reset()

    def step(self, actions: np.ndarray) -> Nested:
        """The observations that follow the policy's actions."""
        return self._env.step(actions)[0]


def _apply(wraps: tuple[Wrap, ...], env: Environment) -> Environment:
    for wrap in wraps:
        env = wrap(env)
    return env
