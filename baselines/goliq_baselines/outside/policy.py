"""``Policy``: what a user has trained, together with what it needs to act as it did in training."""

import inspect
import traceback
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.outside.actors import Actor, is_network
from goliq_baselines.outside.metering import Meter, Reads
from goliq_baselines.outside.model_files import Statistics, load_statistics
from goliq_baselines.outside.player import Player, WrappedPlayer, check_alone
from goliq_baselines.outside.sources import read_source
from goliq_baselines.outside.training_env import TrainingEnv, read_env
from goliq_baselines.outside.wrapping import Environment, Wrap, Wrapped, Wrapping, is_vec_normalize
from goliq_gym.controls import Controls, action_space
from goliq_gym.scenario_file import ScenarioLike, load_scenario, world_of
from goliq_gym.support.imports import import_named
from goliq_gym.world import World, field_names

Wrappers = Wrap | str | Iterable[Wrap | str]


class Policy:
    """A policy from any library, for ``compare`` and ``evaluate``. It plays deterministically and learns nothing.

    It plays a plain loop under its wrappers, with all statistics held still. Where that cannot be done as in training
    it raises ``ValueError``. It copies what it is given, so training may go on.

    Args:
        source: A function or a torch module from an observation to an action; a model with Stable-Baselines3's
            ``predict``; or the path of a ``model.zip`` or an RL Zoo run. Such files are pickles, and run code: load
            only those that you trust.
        env: The training environment, single or vector, whose wrappers are copied. By default the model's own.
        wrappers: Instead, functions that each wrap a Gymnasium environment, the innermost first. One may be named as
            ``"module:name"``. An empty list says that there were none.
        vec_wrappers: The same for wrappers of a Stable-Baselines3 ``VecEnv``.
        statistics: The file that ``VecNormalize.save`` wrote, or the ``VecNormalize`` itself.
        trained_on: The scenario of training, where no environment tells it. Other bounds are then refused.
        batched: Whether a function takes a batch of observations, which is faster. By default it gets one at a time,
            unless only a batch works.
    """

    def __init__(
        self,
        source: object,
        *,
        env: "Environment | None" = None,
        wrappers: Wrappers | None = None,
        vec_wrappers: Wrappers | None = None,
        statistics: "Statistics | None" = None,
        trained_on: ScenarioLike | None = None,
        batched: bool | None = None,
    ) -> None:
        if isinstance(source, Policy):
            raise ValueError("this is a Policy already; give its wrappers and statistics where it is built")
        self._single, self._batch = _functions(wrappers, "wrapper"), _functions(vec_wrappers, "VecEnv wrapper")
        told = None if trained_on is None else load_scenario(trained_on)
        with refusing():
            found = read_source(source, env, statistics, told)
            self._actor, self._traces = Actor(found.acting, batched), found.traces
            self._env = TrainingEnv() if found.env is None else read_env(found.env)
            self._statistics = None if found.statistics is None else load_statistics(found.statistics)
        if self._env.obstacle and wrappers is None:
            raise ValueError(self._env.obstacle)
        if self._env.doubt and wrappers is None:
            warnings.warn(self._env.doubt, stacklevel=2)
        if found.doubt and all(each is None for each in (env, wrappers, vec_wrappers, statistics)):
            warnings.warn(found.doubt, stacklevel=2)
        # Wrappers were given, and nothing says whether a VecNormalize belongs among them.
        told_in_part = env is None and bool(self._single or self._batch) and self._batch != ()
        self._may_lack_statistics = told_in_part and found.doubt is not None and not found.traces.never_normalised
        self.name, self.training_steps = found.name, found.traces.steps
        self.knows = getattr(source, "knows", ())
        self.scenario = told or self._env.scenario
        self._bounds = [bounds for bounds in (self._env.controls, found.controls) if bounds is not None]
        self._bounds += [world_of(told).controls] if told else []

    def __call__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> Player:
        """An agent that plays ``runs`` runs, for ``goliq_agents.play``. ``seed`` seeds any noise in the wrappers."""
        view = View.of(scenario)
        self._check_bounds(view.controls)
        arguments = view, runs, seed, self._actor, self._fitted, self._env.reward
        if self._env.names or self._single or self._batch or self._statistics:
            player = WrappedPlayer(*arguments)
            player.policy = self
            return player
        space = view.controls.observation_space()
        self._traces.check(space, action_space(), [], space)
        return Player(*arguments)

    def check(self, scenario: ScenarioLike) -> None:
        """Raise ``ValueError`` unless it can be scored truly in this scenario. It rehearses 100 steps there."""
        world = world_of(scenario)
        with refusing():
            check_alone(partial(self, world.scenario), world, is_function=not self._actor.predicts)
        if self._may_lack_statistics and not any(map(is_vec_normalize, self.wrappers(scenario))):
            warnings.warn(
                f"{self.name} is played without statistics. If it had a VecNormalize, the score is wrong: give its "
                "file as --statistics or statistics=. In Python, vec_wrappers=[] says that it had none",
                stacklevel=2,
            )

    def wrappers(self, scenario: ScenarioLike) -> list[object]:
        """Copies of the wrappers that it plays under in this scenario, the outermost first."""
        world = world_of(scenario)
        with refusing():
            return _sample(self._fitted(world, Reads()), world).wrappers

    def _check_bounds(self, here: Controls) -> None:
        for trained in self._bounds:
            if trained.world != here.world:
                raise ValueError(f"it was trained in a {trained.world}, and this scenario is a {here.world}")
            for name in field_names(type(here)):
                if (then := getattr(trained, name)) != (now := getattr(here, name)):
                    raise ValueError(
                        f"it was trained with {name} {then}, and this scenario has {now}, so its actions would mean "
                        "other decisions; score it in a scenario with the bounds of its training"
                    )

    def _fitted(self, world: World[Any], reads: Reads) -> Wrapping:
        """Its wrappers for this world, once they have passed the checks that need no step."""
        self._check_bounds(world.controls)
        wrapping = self._env.wrapping
        if self._single is not None:
            meter = Meter(world, [0], self._env.reward or "regret", reads)
            (env,) = meter.singles
            for wrap in self._single:
                env = wrap(env)
            given = read_env(env)
            if given.scenario is not meter.scenario:
                raise ValueError("each of wrappers must wrap the environment that it is given")
            wrapping = Wrapping(given.wrapping.single, given.wrapping.batch or wrapping.batch)
        batch = wrapping.batch if self._batch is None else self._batch
        wrapping = Wrapping(wrapping.single, batch, self._statistics)
        sample = _sample(wrapping, world)
        if lost := Counter(self._env.names) - Counter(type(wrapper).__name__ for wrapper in sample.wrappers):
            raise ValueError(f"its own environment has the wrapper {next(iter(lost))}, and those given lack it")
        self._traces.check(
            sample.observation_space, sample.action_space, sample.wrappers, world.controls.observation_space()
        )
        return wrapping


def is_policy(value: object) -> bool:
    """Whether ``value`` acts on observations, rather than being an Agent or building one."""
    if isinstance(value, type | Agent):
        return False
    if isinstance(value, Policy) or hasattr(value, "predict") or is_network(value):
        return True
    return callable(value) and _accepts(value, None) and not _accepts(value, None, runs=1, seed=0)


@contextmanager
def refusing() -> Iterator[None]:
    """Whatever a user's wrappers or model raise becomes a refusal in one line, with its place."""
    try:
        yield
    except (ValueError, ImportError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = next((frame for frame in reversed(frames) if "goliq_baselines" not in frame.filename), frames[-1])
        what = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        raise ValueError(f"it cannot be played as in training ({what}, at {place.filename}:{place.lineno})") from error


def _accepts(function: Wrap, *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except (TypeError, ValueError):
        return False
    return True


def _functions(wrappers: Wrappers | None, what: str) -> tuple[Wrap, ...] | None:
    if wrappers is None:
        return None
    items = list(wrappers) if isinstance(wrappers, Iterable) and not isinstance(wrappers, str) else [wrappers]
    functions = [import_named(item, what) if isinstance(item, str) else item for item in items]
    if others := [function for function in functions if not callable(function)]:
        kind = type(others[0]).__name__
        raise ValueError(f"a {what} must be a function of an environment, got a {kind}; an environment goes in env=")
    if needy := [function for function in functions if not _accepts(function, None)]:
        name = getattr(needy[0], "__name__", repr(needy[0]))
        raise ValueError(f"the {what} {name} needs more than an environment; give a function of yours that calls it")
    return tuple(functions)


def _sample(wrapping: Wrapping, world: World[Any]) -> Wrapped:
    return wrapping.build(Meter(world, range(wrapping.lanes or 1), "regret", Reads()), np.random.default_rng(0))
