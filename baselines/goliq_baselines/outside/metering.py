"""The real, seeded environments that lie under a user's wrappers.

They log each step as it happened, whatever the wrappers make of it, and note what is read that no agent is shown.
"""

from collections import deque
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from goliq_gym.controls import Controls, action_space, check_actions
from goliq_gym.interface.arguments import EPISODE_STEPS, WorldKeywords
from goliq_gym.interface.single import WorldEnv
from goliq_gym.interface.vector import WorldVectorEnv
from goliq_gym.world import Arrays, World

# An observation or action of any space, or a batch of them. Wrappers may nest arrays in dicts and tuples.
Nested = np.ndarray | dict[str, "Nested"] | tuple["Nested", ...]
Info = dict[str, Any]

# They come from the yardstick, or from the draw of a member or a log's day. An operator could measure the others.
_HIDDEN_INFO = frozenset({"regret", "raw_regret", "member", "first_day"})


class Step(NamedTuple):
    """The actions that came down through the wrappers, and the true info, with a row for each run."""

    actions: np.ndarray
    info: Arrays


class Reads:
    """The names of what was read, and that no agent is shown.

    With ``blind`` the hidden fields of info are all 1, which tells whether anything depends on them.
    """

    def __init__(self, blind: bool = False) -> None:
        self.of_info: set[str] = set()
        self.of_scenario: set[str] = set()
        self._blind = blind

    def info(self, fields: Mapping[str, Any]) -> Info:
        """A copy of an info, whose hidden fields are watched."""
        info = _WatchedInfo(fields)
        info.read = self.of_info
        if self._blind:
            dict.update(info, {name: 0 * fields[name] + 1 for name in _HIDDEN_INFO if name in fields})
        return info

    def scenario(self, scenario: Controls, shown: Controls) -> Controls:
        """The scenario, watched in all that ``shown`` does not have too."""

        def get(_: object, name: str) -> object:
            value = getattr(scenario, name)
            if name in ("__dict__", "__reduce_ex__"):  # All its fields, or a copy.
                self.of_scenario.add("scenario")
            elif not hasattr(shown, name):
                self.of_scenario.add(f"scenario.{name}")
            return value

        return object.__new__(type(type(scenario).__name__, (type(scenario),), {"__getattribute__": get}))


class _WatchedInfo(dict[str, Any]):
    read: set[str]

    def __getitem__(self, name: str) -> Any:
        if name in _HIDDEN_INFO and name in self:
            self.read.add(f"info.{name}")
        return dict.__getitem__(self, name)

    # A dict's own methods do not ask __getitem__, and neither does a copy of it unless __iter__ is overridden.
    def __iter__(self) -> Iterator[str]:
        return dict.__iter__(self)

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]
    popitem, setdefault = MutableMapping.popitem, MutableMapping.setdefault

    def pop(self, name: str, *default: object) -> Any:
        self.get(name)
        return dict.pop(self, name, *default)


class _InGivenWorld(WorldKeywords):
    """All runs share one world, which is then solved only once."""

    def _open_world(self, scenario: Any, overrides: Mapping[str, Any]) -> World[Any]:
        return scenario


class _Single(_InGivenWorld, WorldEnv):
    pass


class _Vector(_InGivenWorld, WorldVectorEnv):
    pass


class Meter:
    """Some runs of a world, and the steps that they have taken.

    Args:
        seeds: One for each run.
        script: For a rehearsal, the actions of each step and run that the simulator plays in place of the policy's.
    """

    def __init__(
        self, world: World[Any], seeds: Sequence[int], reward: str, reads: Reads, script: np.ndarray | None = None
    ) -> None:
        self.world, self.seeds, self.reward, self.reads, self.script = world, seeds, reward, reads, script
        self.scenario = self.watched(world.scenario)
        self.singles = [MeteredEnv(self, run) for run in range(len(seeds))]
        self._batches: deque[Step] = deque()
        self._steps = 0

    def watched(self, scenario: Controls) -> Controls:
        """A scenario as the wrappers get it."""
        return self.reads.scenario(scenario, self.world.controls)

    def take(self) -> Iterator[Step]:
        """The steps that every run has taken since the last call."""
        while self._batches:
            yield self._batches.popleft()
        while all(env.log for env in self.singles):
            actions, infos = zip(*(env.log.popleft() for env in self.singles), strict=True)
            columns = np.array([[*info.values()] for info in infos]).T
            yield Step(np.array(actions), dict(zip(infos[0], columns, strict=True)))

    def new_single(self, run: int) -> WorldEnv:
        """The environment of a run that has wrappers of its own."""
        return _Single(scenario=self.world, reward=self.reward)  # type: ignore[arg-type]

    def new_vector(self) -> WorldVectorEnv:
        """The environment of all runs, where they have none."""
        return _Vector(len(self.seeds), self.world, self.reward, max_episode_steps=None)  # type: ignore[arg-type]

    @cached_property
    def _vector(self) -> WorldVectorEnv:
        return self.new_vector()

    def reset_all(self) -> tuple[np.ndarray, Arrays]:
        """Start all runs in the native vector environment, where no run has wrappers of its own."""
        _check_unplayed(self._steps)
        return self._vector.reset(seed=self.seeds)

    def step_all(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, Arrays]:
        """The observations, the rewards and a copy of the info."""
        actions = check_actions(actions, (len(self.seeds), 2))
        played = actions if self.script is None else self.script[self._steps % len(self.script)]
        observations, rewards, _, _, info = self._vector.step(played)
        self._steps += 1
        self._batches.append(Step(actions, info))
        return observations, rewards, {name: values.copy() for name, values in info.items()}


class MeteredEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """One run. It is one episode without end, on the run's own customers whatever seed a wrapper passes."""

    def __init__(self, meter: Meter, run: int) -> None:
        self.scenario, self.controls, self.reward_name = meter.scenario, meter.world.controls, meter.reward
        self.observation_space, self.action_space = self.controls.observation_space(), action_space()
        self.spec = EnvSpec(meter.world.env_id, max_episode_steps=EPISODE_STEPS)
        self.log: deque[tuple[np.ndarray, Info]] = deque()
        self._meter, self._run, self._steps = meter, run, 0

    @cached_property
    def _env(self) -> WorldEnv:
        return self._meter.new_single(self._run)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """Start the run."""
        _check_unplayed(self._steps)
        observation, info = self._env.reset(seed=self._meter.seeds[self._run])
        self.np_random = self._env.np_random
        return observation, self._meter.reads.info(info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """The real step, which is logged."""
        action, script = check_actions(action, (2,)), self._meter.script
        played = action if script is None else script[self._steps % len(script), self._run]
        observation, reward, _, _, info = self._env.step(played)
        self._steps += 1
        self.log.append((action, info))
        return observation, reward, False, False, self._meter.reads.info(info)


def _check_unplayed(steps: int) -> None:
    if steps:
        raise ValueError("a wrapper resets the environment in the middle of a run")


class Lanes(VectorEnv):
    """A meter's runs as one vector environment. ``wrapped`` has each run under its own wrappers, or is empty.

    Unlike Gymnasium's own it never ends an episode, and it hands on infos only if they have readers.
    """

    def __init__(
        self, meter: Meter, wrapped: Sequence[gymnasium.Env], rng: np.random.Generator, has_readers: bool
    ) -> None:
        self.meter, self.wrapped, self.np_random, self._has_readers = meter, wrapped, rng, has_readers
        self.envs, self.num_envs = wrapped or meter.singles, len(meter.seeds)
        self.scenario, self.controls = meter.scenario, meter.world.controls
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = self.envs[0].observation_space
        self.single_action_space = self.envs[0].action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Nested, Info]:
        """Start all runs, each from its own seed."""
        if not self.wrapped:
            observations, info = self.meter.reset_all()
            return observations, self.meter.reads.info(info)
        starts = [env.reset(seed=seed) for env, seed in zip(self.wrapped, self.meter.seeds, strict=True)]
        return self._stack([start[0] for start in starts]), self._gather([start[1] for start in starts])

    def step(self, actions: np.ndarray) -> tuple[Nested, np.ndarray, np.ndarray, np.ndarray, Info]:
        """One step of each run's outermost wrapper."""
        observations: Nested
        if self.wrapped:
            observations, rewards, infos = self.step_each(actions)
            info = self._gather(infos)
        else:
            observations, rewards, info = self.meter.step_all(actions)
            info = self.meter.reads.info(info)
        return observations, rewards, np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool), info

    def step_each(self, actions: np.ndarray) -> tuple[Nested, np.ndarray, list[Info]]:
        """The same with an info for each run."""
        if not self.wrapped:
            observations, rewards, info = self.meter.step_all(actions)
            if not self._has_readers:
                return observations, rewards, [{} for _ in self.envs]
            names = [name for name in info if not name.startswith("_")]
            rows = zip(*(info[name] for name in names), strict=True)
            return observations, rewards, [self.meter.reads.info(dict(zip(names, row, strict=True))) for row in rows]
        pairs = zip(self.wrapped, iterate(self.action_space, actions), strict=True)
        steps = [env.step(action) for env, action in pairs]
        return self._stack([step[0] for step in steps]), np.array([step[1] for step in steps]), [s[4] for s in steps]

    def _stack(self, observations: list[Nested]) -> Nested:
        empty: Any = create_empty_array(self.single_observation_space, self.num_envs)
        return concatenate(self.single_observation_space, observations, empty)

    def _gather(self, infos: list[Info]) -> Info:
        gathered: Info = {}
        for run, info in enumerate(infos if self._has_readers else ()):
            gathered = self._add_info(gathered, info, run)
        return gathered
