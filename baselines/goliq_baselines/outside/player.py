"""A policy's plain loop over its wrapped environment, turned into an agent."""

import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import NoReturn

import greenlet
import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.outside.actors import Actor
from goliq_baselines.outside.stand_ins import Episode, Info, Nested
from goliq_baselines.outside.wrapping import Wrapped, Wrapping
from goliq_gym.scenario_file import world_of
from goliq_gym.world import WORLDS

Watch = Callable[[Nested], None]


@cache
def blank_info(world: str) -> Info:
    """The keys of a world's info, each with a value that is safe to divide by."""
    preset = next(iter(WORLDS[world].presets.values()))
    return dict.fromkeys(world_of(preset).simulator(1, False).info_fields, np.float64(1.0))


class Player(Agent):
    """Plays a policy under its wrappers, and learns nothing.

    A rehearsal can make up the wrappers' ``info``, and ``watch`` the observations that reach the policy.
    """

    def __init__(
        self,
        view: View,
        runs: int,
        seed: int,
        actor: Actor,
        wrapping: Wrapping,
        info: Callable[[], Info] | None = None,
        watch: Watch | None = None,
    ) -> None:
        super().__init__(view, runs, seed)
        self._actor, self._wrapping, self._watch = actor, wrapping, watch
        self._info = info or blank_info(self.view.world).copy
        # Wrappers that are tied to a size of batch run in several copies, and rows repeat to fill the last.
        lanes = wrapping.lanes or self.runs
        self._shape = (-(-self.runs // lanes), lanes)
        self._loops: list[greenlet.greenlet] = []
        # The garbage collector does not look into a suspended greenlet.
        weakref.finalize(self, _end, self._loops)

    def begin_episode(self) -> None:
        """Drop the wrappers and the policy's memory; the next ``act`` sets up new ones."""
        _end(self._loops)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The actions that have come down through the wrappers. Only an episode's first call reads its argument."""
        if not self._loops:
            generators = np.random.default_rng(self.seed).spawn(self._shape[0])
            self._collect(map(self._start_loop, self._share(observations), generators))
        return self._actions

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Return the step to the wrappers, and run on to their next actions."""
        steps = zip(self._loops, self._share(observations), self._share(rewards), strict=True)
        self._collect(loop.switch(*step) for loop, *step in steps)

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The answer to the latest observations, which the wrappers have seen already."""
        return self.act(observations)

    def predict(self, *arguments: object, **keywords: object) -> NoReturn:
        """Refused, since the wrappers have a state."""
        raise ValueError("this agent follows one episode, step by step; call the predict of its model instead")

    def _start_loop(self, observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        env = self._wrapping.build(Episode(self.view.controls, observations, self._info), rng)
        self._loops.append(greenlet.greenlet(_plain_loop))
        return self._loops[-1].switch(env, self._actor, len(observations), rng, self._watch)

    def _share(self, batch: np.ndarray) -> np.ndarray:
        return np.resize(batch, self._shape + batch.shape[1:])

    def _collect(self, actions: Iterable[np.ndarray]) -> None:
        self._actions = np.concatenate(list(actions))[: self.runs]


def _plain_loop(env: Wrapped, actor: Actor, lanes: int, rng: np.random.Generator, watch: Watch | None) -> None:
    observations = env.reset()
    act = actor.start(env, observations, lanes, rng)
    while True:
        if watch:
            watch(observations)
        observations = env.step(act(observations))


def _end(loops: list[greenlet.greenlet]) -> None:
    while loops:
        with suppress(greenlet.error):  # Only its own thread can end one.
            loops.pop().throw()
