"""Copies of a user's objects, so that scoring never touches the originals and no two runs share a memory."""

import io
import pickle
from typing import Any

import cloudpickle
import numpy as np

from goliq_baselines.outside.metering import Meter
from goliq_gym.controls import Controls

# Wrappers that only watch, or only end episodes. A copy would write into its original's logs and videos.
ONLOOKERS = frozenset(
    {"Autoreset", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "TimeLimit"}
    | {"HumanRendering", "RecordVideo", "RenderCollection"}
    | {"Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"}
)
_SOCKET, _SCENARIO, _GENERATOR = "socket", "scenario", "generator"


def is_onlooker(wrapper: object) -> bool:
    """Whether it is one of ``ONLOOKERS``, and not a user's class of the same name."""
    kind = type(wrapper)
    return kind.__name__ in ONLOOKERS and kind.__module__.startswith(("gymnasium.", "stable_baselines3."))


class Snapshot:
    """An object as it is now, without onlookers.

    Wherever it refers to ``socket``, a copy can have something else. A copy's use of ``scenario`` can be watched.
    """

    def __init__(self, value: object, socket: object = None, scenario: Controls | None = None) -> None:
        stream = io.BytesIO()
        _Writer(stream, {_SOCKET: socket, _SCENARIO: scenario}).dump(value)
        self.content, self._scenario = stream.getvalue(), scenario

    def copy(self, rng: np.random.Generator, socket: object = None, meter: Meter | None = None) -> Any:
        """A new copy, which draws from ``rng``: with the original's generators all runs would have the same noise."""
        scenario = meter and self._scenario and meter.watched(self._scenario)
        return _Reader(io.BytesIO(self.content), {_SOCKET: socket, _SCENARIO: scenario, _GENERATOR: rng}).load()


class _Writer(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, parts: dict[str, object]) -> None:
        super().__init__(stream)
        self._names = {id(part): name for name, part in parts.items() if part is not None}

    def persistent_id(self, value: object) -> str | None:
        return _GENERATOR if type(value) is np.random.Generator else self._names.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if is_onlooker(value):
            return _itself, (vars(value).get("venv") or value.env,)
        return super().reducer_override(value)


class _Reader(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, parts: dict[str, object]) -> None:
        super().__init__(stream)
        self._parts = parts

    def persistent_load(self, name: str) -> object:
        return self._parts[name]


def _itself(value: object) -> object:
    return value
