"""A policy as an agent: in the usual loop if it has no wrappers, and else in a plain loop over its wrapped runs."""

import warnings
import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from goliq_agents import Agent, View
from goliq_agents.loop import Driver
from goliq_baselines.outside.actors import Act, Actor
from goliq_baselines.outside.metering import Meter, Nested, Reads, Step
from goliq_baselines.outside.own_loop import NoInfo, Relay, shown_world
from goliq_baselines.outside.wrapping import Wrapping
from goliq_gym.controls import action_space
from goliq_gym.world import Arrays, World

# Gives the wrappers for a world. Whatever they read while they are built is noted.
Fit = Callable[[World[Any], Reads], Wrapping]

# Networks compute in float32, and round otherwise in a batch of another size.
TOLERANCE = 1e-4
REHEARSAL_RUNS = 3
_REHEARSAL_STEPS = 100
_MOST_IDLE_STEPS = 10_000


class Player(Agent):
    """Plays a policy, and learns nothing. ``reward`` is that of its training, if it is known."""

    def __init__(self, view: View, runs: int, seed: int, actor: Actor, fit: Fit, reward: str | None) -> None:
        super().__init__(view, runs, seed)
        self._actor, self._fit, self._reward = actor, fit, reward
        self._act: Act | None = None

    def begin_episode(self) -> None:
        """Drop the policy's memory."""
        self._act = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The policy's answer to the latest observations. Only an episode's first call reads its argument."""
        if self._act is None:
            (rng,), space = np.random.default_rng(self.seed).spawn(1), self.view.controls.observation_space()
            self._act = self._actor.start(space, action_space(), observations, self.runs, rng)
            self._actions = self._act(observations.copy())
        return self._actions

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Ask the policy, once for each observation, since it may have a memory."""
        if self._act is not None:
            self._actions = self._act(observations.copy())

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """As ``act``."""
        return self.act(observations)

    def predict(self, *arguments: object, **keywords: object) -> NoReturn:
        """Refused, since the policy may have a state."""
        raise ValueError("this agent follows one episode, step by step; call the predict of its model instead")

    def rehearse(self, world: World[Any], steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Its actions in each step and run while the simulator plays random ones, and all that it saw in run 0."""
        script, inputs = np.random.default_rng(0).uniform(-1, 1, (steps, REHEARSAL_RUNS, 2)), []
        played = self._steps(world, range(self.runs), "regret", Reads(), lambda rows: inputs.append(rows[0]), script)
        actions = np.array([step.actions for step in islice(played, steps)])
        return actions, np.concatenate(inputs)

    def _steps(
        self,
        world: World[Any],
        seeds: Sequence[int],
        reward: str,
        reads: Reads,
        watch: Callable[[np.ndarray], None],
        script: np.ndarray | None = None,
    ) -> Iterator[Step]:
        """The real steps of all runs. ``watch`` gets the policy's inputs, for the first runs."""
        wrapping = self._fit(world, reads)
        groups = _groups(self.runs, wrapping)
        loops: list[Iterator[Step]] = []
        for runs, rng in zip(groups, np.random.default_rng(self.seed).spawn(len(groups)), strict=True):
            own_script = None if script is None else script[:, runs]
            meter = Meter(world, [seeds[run] for run in runs], self._reward or reward, reads, own_script)
            loops.append(_plain_loop(self._actor, wrapping, meter, rng, None if loops else watch))
        for steps in zip(*loops, strict=True):
            info = {name: np.concatenate([step.info[name] for step in steps])[: self.runs] for name in steps[0].info}
            yield Step(np.concatenate([step.actions for step in steps])[: self.runs], info)


class WrappedPlayer(Player, Driver):
    """Plays a policy under its wrappers. Afterwards ``knows`` names what they used that no agent is shown."""

    policy: object  # What built it, and can build it for any number of runs.

    def __init__(self, view: View, runs: int, seed: int, actor: Actor, fit: Fit, reward: str | None) -> None:
        super().__init__(view, runs, seed, actor, fit, reward)
        self._relays: list[Relay] = []
        weakref.finalize(self, _end, self._relays)

    def begin_episode(self) -> None:
        """Drop the wrappers and the policy's memory."""
        _end(self._relays)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """For a loop of your own, where wrappers get no info. Only an episode's first call reads its argument."""
        if not self._relays:
            controls = self.view.controls
            wrapping = self._fit(shown_world(controls), reads := NoInfo(controls))
            if wrapping.single is None:
                self._groups = _groups(self.runs, wrapping)
            else:  # A run's step returns before the next run's begins, so each needs a loop to itself.
                self._groups = np.tile(np.arange(self.runs)[:, None], wrapping.lanes or 1)
            actions, generators = [], np.random.default_rng(self.seed).spawn(len(self._groups))
            for runs, rng in zip(self._groups, generators, strict=True):
                self._relays.append(relay := Relay(controls, observations[runs], reads, rng))
                actions.append(relay.start(partial(_plain_loop, self._actor, wrapping, relay, rng, None)))
            self._keep(actions)
        return self._actions

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Return the step to the wrappers, and run on to their next actions."""
        if self._relays:
            pairs = zip(self._relays, self._groups, strict=True)
            self._keep([relay.hand_over(observations[runs], rewards[runs]) for relay, runs in pairs])

    def _keep(self, actions: list[np.ndarray]) -> None:
        self._actions = np.concatenate(actions)[np.unique(self._groups, return_index=True)[1]]

    def drive(
        self, world: World[Any], seeds: Sequence[int], reward: str, cycles: int, note: Callable[[Arrays], None]
    ) -> np.ndarray:
        """Wrappers that log or copy the info read all of it, so a second play without it tells what they used."""
        reads = Reads()
        actions, checksum = self._play(world, seeds, reward, cycles, reads, note)
        used = set(reads.of_scenario)
        if reads.of_info:
            try:
                is_same = self._play(world, seeds, reward, cycles, Reads(blind=True), lambda _: None)[1] == checksum
            except Exception:
                is_same = False
            used |= set() if is_same else reads.of_info
        self.knows = tuple(sorted(used.union(self.knows)))
        return actions

    def _play(
        self,
        world: World[Any],
        seeds: Sequence[int],
        reward: str,
        cycles: int,
        reads: Reads,
        note: Callable[[Arrays], None],
    ) -> tuple[np.ndarray, int]:
        """The actions that follow the last step, and a checksum of what the policy saw and did."""
        checksum = 0

        def add(values: np.ndarray) -> None:
            nonlocal checksum
            checksum = zlib.crc32(values.tobytes(), checksum)

        steps = self._steps(world, seeds, reward, reads, add)
        for step in islice(steps, cycles):
            add(step.actions)
            note(step.info)
        add(last := next(steps).actions)
        return last, checksum


def check_alone(build: Callable[[int], Player], world: World[Any], is_function: bool) -> None:
    """Refuse a policy whose run depends on the other runs, or on chance. ``build`` takes the number of runs."""
    actions, inputs = build(REHEARSAL_RUNS).rehearse(world, _REHEARSAL_STEPS)
    if is_function and (np.abs(actions[:16, 0]) > 1).all():
        warnings.warn(
            "all the policy's first actions lie outside [-1, 1] and are clipped; if they are a capacity and a price, "
            "return scenario.to_action(capacity, price)",
            stacklevel=2,
        )
    alone = build(1)
    if not (is_function or isinstance(alone, WrappedPlayer)):
        return
    own_actions, own_inputs = alone.rehearse(world, _REHEARSAL_STEPS)
    common = min(inputs.size, own_inputs.size)  # Beside slower runs, a run goes on for longer.
    if _differ(actions[:, 0], own_actions[:, 0]) or _differ(inputs[:common], own_inputs[:common]):
        raise ValueError(
            "it answers the same observations differently when played again, so it draws global random numbers or "
            "shares a memory between runs; make it deterministic with its state in an object, or write it as an Agent"
        )


def _plain_loop(
    actor: Actor, wrapping: Wrapping, meter: Meter, rng: np.random.Generator, watch: Callable[[np.ndarray], None] | None
) -> Iterator[Step]:
    env = wrapping.build(meter, rng)
    observations, idle = env.reset(), 0
    act = actor.start(env.observation_space, env.action_space, observations, len(meter.seeds), rng)
    while (idle := idle + 1) <= _MOST_IDLE_STEPS:
        if watch:
            watch(_as_rows(observations))
        observations = env.step(act(observations))
        for step in meter.take():
            idle = 0
            yield step
    raise ValueError(f"its wrappers took {_MOST_IDLE_STEPS:,} actions without a step of the environment")


def _groups(runs: int, wrapping: Wrapping) -> np.ndarray:
    """Wrappers that are tied to a size of batch run in several copies, and runs repeat to fill the last."""
    lanes = wrapping.lanes or runs
    return np.resize(np.arange(runs), (-(-runs // lanes), lanes))


def _end(relays: list[Relay]) -> None:
    while relays:
        relays.pop().end()


def _as_rows(batch: Nested) -> np.ndarray:
    if isinstance(batch, dict | tuple):
        return np.hstack([_as_rows(part) for part in (batch.values() if isinstance(batch, dict) else batch)])
    return np.array(batch if isinstance(batch, np.ndarray) else batch.tolist(), float).reshape(len(batch), -1)


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    return not np.allclose(one, other, TOLERANCE, TOLERANCE, equal_nan=True)
