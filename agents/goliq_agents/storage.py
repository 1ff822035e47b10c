"""Agents' views and states as plain JSON values."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from goliq_agents.view import View
from goliq_gym.scenario_file import build_field, describe_field
from goliq_gym.support.files import PathLike

FORMAT = "goliq-agent"
FORMAT_VERSION = 1
FUNCTION = {"kind": "function"}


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
    fields = {"mu_bounds": view.mu_bounds, "price_bounds": view.price_bounds, **view.facts}
    return {name: describe_field(name, value) for name, value in fields.items()}


def build_view(table: dict[str, Any]) -> View:
    if functions := [name for name, value in table.items() if value == FUNCTION]:
        raise ValueError(f"its {functions[0]} was a Python function; pass the scenario again")
    facts = {name: build_field(name, value) for name, value in table.items()}
    return View(mu_bounds=facts.pop("mu_bounds"), price_bounds=facts.pop("price_bounds"), facts=facts)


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
