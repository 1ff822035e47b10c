"""Wrappers in a user's own loop, which hands over observations and rewards but no environment and no info.

A wrapper calls ``step`` and expects an answer, so each plain loop waits in a thread until the user's loop has taken the
step. No score comes from here.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from goliq_baselines.outside.metering import Info, Meter, Reads
from goliq_gym.controls import Controls
from goliq_gym.scenario_file import world_of
from goliq_gym.world import WORLDS


def shown_world(controls: Controls) -> Any:
    """As much of a world as wrappers are built from."""
    return SimpleNamespace(controls=controls, scenario=controls, env_id=WORLDS[controls.world].env_id)


class NoInfo(Reads):
    """Refuses a wrapper that asks for one of the world's fields of info."""

    def __init__(self, controls: Controls) -> None:
        super().__init__()
        preset = next(iter(WORLDS[controls.world].presets.values()))
        self._fields = frozenset(world_of(preset).simulator(1, False).info_fields)

    def info(self, fields: Mapping[str, Any]) -> Info:
        """It has only the reward, and what wrappers add."""
        info = _AbsentInfo(fields)
        info.absent = self._fields
        return info


class _AbsentInfo(dict[str, Any]):
    absent: frozenset[str]

    def __missing__(self, name: str) -> NoReturn:
        if name in self.absent:
            raise ValueError(f"a wrapper reads info[{name!r}], which act is not given; use play, compare or evaluate")
        raise KeyError(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self or name in self.absent else default


class _Ended(BaseException):
    """Unwinds a waiting loop, past any ``except Exception`` in a wrapper."""


class Relay(Meter):
    """A meter whose steps the user's loop takes. Runs with wrappers of their own must all be copies of one run."""

    def __init__(self, controls: Controls, observations: np.ndarray, reads: Reads, rng: np.random.Generator) -> None:
        super().__init__(shown_world(controls), [0] * len(observations), "regret", reads)
        self.rng = rng
        self._seen = [(observations, np.zeros(len(observations)))]
        self._actions: SimpleQueue[np.ndarray | Exception] = SimpleQueue()
        self._outcomes: SimpleQueue[tuple[np.ndarray, np.ndarray] | None] = SimpleQueue()

    def start(self, loop: Callable[[], Iterator[object]]) -> np.ndarray:
        """Run a plain loop over this meter up to its first actions."""

        def run() -> None:
            try:
                for _ in loop():
                    pass
            except _Ended:
                pass
            except Exception as error:
                self._actions.put(error)

        threading.Thread(target=run, daemon=True).start()
        return self._next_actions()

    def hand_over(self, observations: np.ndarray, rewards: np.ndarray) -> np.ndarray:
        """Finish the step, and run on to the next actions."""
        self._outcomes.put((observations, rewards))
        return self._next_actions()

    def end(self) -> None:
        """Let the thread go."""
        self._outcomes.put(None)

    def _next_actions(self) -> np.ndarray:
        if isinstance(actions := self._actions.get(), Exception):
            self._actions.put(actions)  # The thread is gone, so a later call must not wait for it.
            raise actions
        return actions

    def outcome(self, step: int, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The observations and rewards after this many steps. The first to ask for a step chooses its actions."""
        if step == len(self._seen):
            self._actions.put(np.broadcast_to(actions, (len(self.seeds), 2)))
            if (outcome := self._outcomes.get()) is None:
                raise _Ended
            self._seen.append(outcome)
        return self._seen[step]

    def new_single(self, run: int) -> Any:
        """One row of the user's steps."""
        return _Relayed(self, run)

    def new_vector(self) -> Any:
        """All rows of the user's steps."""
        return _Relayed(self, slice(None))


class _Relayed:
    def __init__(self, relay: Relay, rows: int | slice) -> None:
        self._relay, self._rows, self._steps = relay, rows, 0
        (self.np_random,) = relay.rng.spawn(1)

    def reset(self, seed: object) -> tuple[np.ndarray, Info]:
        return self._relay.outcome(0, np.zeros(2))[0][self._rows], {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool, bool, Info]:
        self._steps += 1
        observations, rewards = self._relay.outcome(self._steps, actions)
        reward = rewards[self._rows]
        return observations[self._rows], reward, False, False, {"reward": reward}
