"""Scenarios of any world from presets' names, TOML files and tables, and back."""

import dataclasses
import os
import reprlib
from collections.abc import Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Any, TypeVar

from goliq_gym.controls import Controls
from goliq_gym.distributions import Distribution
from goliq_gym.kinds import build_field, first_function
from goliq_gym.support.checks import check_name
from goliq_gym.support.files import PathLike, check_format_version, decode_text, read_bytes, write_atomically
from goliq_gym.support.toml import format_toml, parse_toml
from goliq_gym.world import WORLDS, World

ScenarioLike = Controls | PathLike | Mapping[str, Any]
ScenarioT = TypeVar("ScenarioT", bound=Controls)

FORMAT_VERSION = 1
MAX_FILE_BYTES = 250_000_000
HEADER_KEYS = ("base", "format_version", "model")
_DEFAULT_MODEL = "queue"


def load_scenario(source: ScenarioLike = "mm1", /, **overrides: Any) -> Any:
    """A scenario of any world, or a family, with any of its fields replaced.

    Args:
        source: A preset's name, a TOML path, a dict with the contents of such a file, or a scenario. A replay's path
            may end in ":earlier" or ":later", for that half of its days.
        overrides: New values of fields, as objects or as a file's tables, such as ``{"kind": "gamma", "scv": 2}``.
    """
    scenario = source if isinstance(source, Controls) else _find(source)
    world = _world_type(scenario)
    for name in overrides:
        check_name(name, world.keywords(), "scenario field")
    return world.build(scenario, overrides) if overrides else scenario


def load_as(kind: type[ScenarioT], source: ScenarioLike, purpose: str) -> ScenarioT:
    """``load_scenario`` for code that serves one kind of scenario alone."""
    scenario = load_scenario(source)
    if not isinstance(scenario, kind):
        presets = (name for world in WORLDS.values() if world.scenario_type is kind for name in world.presets)
        example = next(presets, "the replay.toml of goliq plan")
        raise ValueError(f"{purpose} needs a {kind.__name__}, such as {example}, and got a {type(scenario).__name__}")
    return scenario


def world_of(source: ScenarioLike) -> World[Any]:
    """The world that runs a scenario."""
    scenario = load_scenario(source)
    return _world_type(scenario)(scenario)


def optimum(scenario: ScenarioLike) -> Any:
    """The yardstick of regret, with its ``profit`` per unit of time.

    For a single queue it is an ``Optimum``, the best static ``mu`` and ``price``. For a pool it is the best fixed plan,
    with ``servers`` and ``prices`` for each period. For a family it is that of the scenario that agents are told.

    Args:
        scenario: A scenario, a family, a preset's name, a TOML path or a dict.
    """
    return world_of(scenario).optimum


def _world_type(scenario: Controls) -> type[World[Any]]:
    for kind in type(scenario).__mro__:
        for world in WORLDS.values():
            if kind is world.scenario_type:
                return world
    raise ValueError(f"{reprlib.repr(scenario)} is not a whole scenario")


def _preset(name: object, what: str) -> Controls:
    homes = {preset: world.presets for world in WORLDS.values() for preset in world.presets}
    name = check_name(name, homes, what)
    return homes[name][name]


def _find(source: PathLike | Mapping[str, Any]) -> Controls:
    if isinstance(source, Mapping):
        return from_table(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"scenario must be a Scenario, a preset's name, a TOML path or a dict, got {source!r}")
    if isinstance(source, str):
        names_a_file = Path(source).is_file() or Path(source).suffix or len(Path(source).parts) > 1
        if any(source in world.presets for world in WORLDS.values()) or not names_a_file:
            return _preset(source, "preset")
    path, _, days = str(source).rpartition(":")
    if days in ("earlier", "later") and not Path(source).exists():
        return load_scenario(load_as(WORLDS["replay"].scenario_type, path, f"choosing the {days} days"), days=days)
    content = read_bytes(source, MAX_FILE_BYTES)
    try:
        return from_table(parse_toml(decode_text(content)))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def from_table(table: Mapping[str, Any]) -> Any:
    """Build a scenario from the contents of a scenario file."""
    check_format_version(table.get("format_version", 1), FORMAT_VERSION, "the scenario")
    base = _preset(table["base"], "base preset") if "base" in table else None
    usual = _DEFAULT_MODEL if base is None else _world_type(base).model
    world = WORLDS[check_name(table.get("model", usual), WORLDS, "model")]
    if base is not None and world.model != usual:
        raise ValueError(f"the base {table['base']} is a {usual}, and the model is {world.model}; leave one out")
    for key in table:
        _check_key(key, world)
    # In Python a table may hold curves and shapes themselves.
    fields = {
        name: value if callable(value) or isinstance(value, Distribution) else build_field(name, value)
        for name, value in table.items()
        if name not in HEADER_KEYS
    }
    if base is None and (missing := [name for name in required_fields(world) if name not in fields]):
        hint = next((f', or take them from a preset with base = "{example}"' for example in world.presets), "")
        raise ValueError(f"missing {', '.join(missing)}; add them{hint}")
    return world.build(base, fields)


def _check_key(key: str, world: type[World[Any]]) -> None:
    if key not in world.keywords() and (homes := [other for other in WORLDS.values() if key in other.keywords()]):
        raise ValueError(f'{key} is no key of a {world.model}; remove it, or write model = "{homes[0].model}"')
    check_name(key, [*world.keywords(), *HEADER_KEYS], "key")


def required_fields(world: type[World[Any]]) -> list[str]:
    """The fields that have no default, with the bounds last."""
    fields = dataclasses.fields(world.scenario_type)
    names = [field.name for field in fields if field.init and field.default is field.default_factory is MISSING]
    return sorted(names, key=lambda name: name.endswith("_bounds"))


def to_table(scenario: Controls) -> dict[str, Any]:
    """The contents of a scenario file. A Python function, which no file can hold, has the kind "function"."""
    world = world_of(scenario)
    model = {} if world.model == _DEFAULT_MODEL else {"model": world.model}
    return {"format_version": FORMAT_VERSION} | model | world.table()


def save_scenario(scenario: Controls, path: PathLike, comment: str = "") -> None:
    """Write a scenario or a family as TOML. A Python function in it is refused.

    Args:
        scenario: What to write.
        path: The file, which is replaced in one step.
        comment: Text for the top of the file.
    """
    table = to_table(scenario)
    if field := first_function(table):
        raise ValueError(f"{field} is a Python function, which a scenario file cannot hold; use a built-in kind")
    # Long lists of samples go last, below everything that a person would edit.
    ordered = sorted(table.items(), key=lambda item: item[0] in ("interarrival", "service", "patience", "customers"))
    write_atomically(path, format_toml(dict(ordered), comment))
