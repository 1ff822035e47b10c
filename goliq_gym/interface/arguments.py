"""The keywords that the single and the vector environment share."""

import inspect
from collections.abc import Mapping
from typing import Any

from goliq_gym.scenario_file import ScenarioLike, load_scenario, world_of
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.world import Renderer, World

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 15}


def open_world(environment: Any, scenario: ScenarioLike | None, overrides: Mapping[str, Any]) -> World[Any]:
    """The world of an environment's scenario, if its class serves that world."""
    world = world_of(environment.default_scenario if scenario is None else scenario)
    if environment.serves not in (None, world.scenario.world):
        raise ValueError(f"this is a {world.scenario.world} scenario; its environment is {world.env_id}")
    # A mistyped keyword may have been meant for the environment or for the scenario, so suggest from both.
    own = [name for name in inspect.signature(type(environment)).parameters if name != "overrides"]
    for keyword in overrides:
        check_name(keyword, own + world.keywords(), "keyword")
    return world_of(load_scenario(world.scenario, **overrides)) if overrides else world


def reward_sign(world: World[Any], reward: str) -> float:
    """Each reward is one field of info, with this sign."""
    return 1.0 if check_name(reward, world.rewards, "reward") == "profit" else -1.0


def check_seed(seed: object) -> int | None:
    return None if seed is None else check_count(seed, "seed", at_least=0)


def make_renderer(world: World[Any], mode: str | None) -> Renderer | None:
    return None if mode is None else world.renderer(check_name(mode, RENDER_METADATA["render_modes"], "render_mode"))
