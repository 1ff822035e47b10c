"""The keywords that the single and the vector environment share."""

import dataclasses
import inspect
import os
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from goliq_gym.controls import Controls
from goliq_gym.kinds import FUNCTION, describe_field, holds_function
from goliq_gym.scenario_file import HEADER_KEYS, ScenarioLike, load_scenario, to_table, world_of
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.world import Renderer, World

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 15}
EPISODE_STEPS = 1000
MAX_TRACE_VALUES = 50_000_000


class UnknownKeywordError(TypeError, ValueError):
    """Libraries try a keyword and look for Python's own TypeError. All other bad input here is a ValueError."""


class WorldKeywords:
    """What both kinds of environment do with their keywords. A subclass names the world that it serves."""

    serves: ClassVar[str | None] = None
    default_scenario: ClassVar[str] = "mm1"
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made it, with the keywords as plain values, so that the spec's JSON rebuilds it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs={key: _plain(key, v) for key, v in spec.kwargs.items()})

    def _open_world(self, scenario: ScenarioLike | None, overrides: Mapping[str, Any]) -> World[Any]:
        if self.serves and isinstance(scenario, Mapping) and not any(key in scenario for key in HEADER_KEYS):
            scenario = {"model": "family" if "members" in scenario else self.serves, **scenario}
        world = world_of(self.default_scenario if scenario is None else scenario)
        if self.serves not in (None, world.scenario.world):
            raise ValueError(f"this is a {world.scenario.world} scenario; its environment is {world.env_id}")
        # A mistyped keyword may have been meant for the environment or for the scenario, so suggest from both.
        own = [name for name in inspect.signature(type(self)).parameters if name not in ("config", "overrides")]
        for keyword in overrides:
            try:
                check_name(keyword, own + world.keywords(), "keyword")
            except ValueError as error:
                usual = f"{type(self).__name__}() got an unexpected keyword argument {keyword!r}"
                raise UnknownKeywordError(f"{usual}: {error}") from None
        return world_of(load_scenario(world.scenario, **overrides)) if overrides else world


def _plain(keyword: str, value: Any) -> Any:
    """A keyword's value as JSON can hold it. A Python function stays as it is."""
    if isinstance(value, Controls):
        return value if holds_function(value) else to_table(value)
    if isinstance(value, Mapping):
        return {key: _plain(key, item) for key, item in value.items()}
    if isinstance(value, list | tuple) and keyword != "samples":
        return [_plain(keyword, item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    described = describe_field(keyword, value)
    return value if described == FUNCTION else described


def check_episode_steps(steps: int | None) -> int | None:
    """None for an episode without end."""
    return None if steps is None or steps == -1 else check_count(steps, "max_episode_steps")


def check_trace_length(record: bool, trace_length: int | None, lanes: int) -> int | None:
    """The length to pad traces to, or None. The limit is on all lanes together."""
    if trace_length is not None and not record:
        raise ValueError("trace_length pads the trace that record=True adds; give both, or neither")
    return None if trace_length is None else check_count(trace_length, "trace_length", limit=MAX_TRACE_VALUES // lanes)


def padded(traces: np.ndarray, trace_length: int | None) -> np.ndarray:
    """Traces with zeros added along their last axis, up to ``trace_length``."""
    if trace_length is None:
        return traces
    if (count := traces.shape[-1]) > trace_length:
        raise ValueError(f"this step has {count:,} customers and trace_length is {trace_length:,}; raise it and reset")
    return np.concatenate([traces, np.zeros((*traces.shape[:-1], trace_length - count))], axis=-1)


def reward_sign(world: World[Any], reward: str) -> float:
    """Each reward is one field of info, with this sign."""
    return 1.0 if check_name(reward, world.rewards, "reward") == "profit" else -1.0


def check_seed(seed: object) -> int | None:
    """A whole number from 0, or None."""
    return None if seed is None else check_count(seed, "seed", at_least=0)


def make_renderer(world: World[Any], mode: str | None) -> Renderer | None:
    """A renderer with no history, or None without a ``render_mode``."""
    return None if mode is None else world.renderer(check_name(mode, RENDER_METADATA["render_modes"], "render_mode"))
