"""Agents' views and states as plain JSON values."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from goliq_agents.view import View
from goliq_gym.kinds import build_field, describe_field, first_function
from goliq_gym.scenario_file import from_table, to_table
from goliq_gym.support.files import PathLike, to_json
from goliq_gym.world import WORLDS, field_names

FORMAT = "goliq-agent"
FORMAT_VERSION = 1


class Stateful:
    """Marks a part of an agent whose public numbers and arrays are saved with it."""


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in whatever goes wrong while its contents are rebuilt."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"cannot load {path}: it is damaged ({error!r})") from error


def describe_view(view: View) -> dict[str, Any]:
    """A view without ``world`` is of the single queue."""
    fields = {name: getattr(view, name) for name in field_names(type(view.controls))} | view.facts
    table = {
        name: to_table(value) if name == "scenario" else describe_field(name, value) for name, value in fields.items()
    }
    return json.loads(to_json(table if view.world == "queue" else {"world": view.world} | table))


def build_view(table: dict[str, Any]) -> View:
    if field := first_function(table):
        raise ValueError(f"its {field} was a Python function; pass the scenario again")
    facts = {
        name: from_table(value) if name == "scenario" else build_field(name, value) for name, value in table.items()
    }
    controls_type = WORLDS[facts.pop("world", "queue")].controls_type
    return View(controls_type(**{name: facts.pop(name) for name in field_names(controls_type)}), facts=facts)


def get_state(owner: Any) -> dict[str, Any]:
    return {
        name: get_state(value) if isinstance(value, Stateful) else value
        for name, value in vars(owner).items()
        if not name.startswith("_") and isinstance(value, Stateful | np.ndarray | np.number | int | float)
    }


def set_state(owner: Any, state: dict[str, Any]) -> None:
    for name in get_state(owner).keys() | state.keys():
        fresh, saved = getattr(owner, name, None), state[name]
        if isinstance(fresh, Stateful):
            set_state(fresh, saved)
        elif isinstance(fresh, np.ndarray):
            array = np.array(saved, fresh.dtype)
            if array.shape[:1] != fresh.shape[:1] and fresh.size:
                raise ValueError(f"{name} has shape {array.shape}, not {fresh.shape}")
            setattr(owner, name, array)
        else:
            setattr(owner, name, np.array(saved) if isinstance(saved, list) else saved)
