"""Agents' views and states as plain JSON values."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from goliq_agents.integrity import Record, as_list
from goliq_agents.view import View
from goliq_gym.kinds import build_field, describe_field, first_function
from goliq_gym.scenario_file import from_table, to_table
from goliq_gym.support.files import PathLike
from goliq_gym.world import WORLDS, field_names

FORMAT = "goliq-agent"
FORMAT_VERSION = 2


class Stateful:
    """Marks a part of an agent whose public numbers and arrays are saved with it."""


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in whatever goes wrong while its contents are rebuilt."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
    except (KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise ValueError(f"cannot load {path}: it is damaged ({error!r})") from error


def describe_view(view: View) -> Record:
    """A view without ``world`` is of the single queue, and a pool's without ``lead`` has none."""
    fields = {name: getattr(view, name) for name in field_names(type(view.controls))} | view.facts
    if fields.get("lead") == 0:
        del fields["lead"]
    table = {
        name: to_table(value) if name == "scenario" else describe_field(name, value) for name, value in fields.items()
    }
    return json.loads(json.dumps(table if view.world == "queue" else {"world": view.world} | table, default=as_list))


def build_view(table: Record) -> View:
    """Undo ``describe_view``."""
    if field := first_function(table):
        raise ValueError(f"its {field} was a Python function; pass the scenario again")
    facts = {
        name: from_table(value) if name == "scenario" else build_field(name, value) for name, value in table.items()
    }
    controls_type = WORLDS[facts.pop("world", "queue")].controls_type
    controls = {name: facts.pop(name) for name in field_names(controls_type) if name in facts}
    return View(controls_type(**controls), facts=facts)


def check_decisions(view: View, capacity: np.ndarray, price: np.ndarray) -> None:
    """Refuse saved decisions that lie outside the bounds."""
    for name, values, (low, high) in (("mu", capacity, view.capacity_bounds), ("price", price, view.price_bounds)):
        slack = 1e-6 * max(abs(low), abs(high))
        if ((values < low - slack) | (values > high + slack)).any():
            raise ValueError(f"state.{name} is outside its bounds, {low:g} to {high:g}")


def get_state(owner: object) -> Record:
    """The public numbers and arrays of an agent or of a ``Stateful`` part, by name."""
    return {
        name: get_state(value) if isinstance(value, Stateful) else value
        for name, value in vars(owner).items()
        if not name.startswith("_") and isinstance(value, Stateful | np.ndarray | np.number | int | float)
    }


def set_state(owner: object, state: Record) -> None:
    """Undo ``get_state`` on a newly built owner, whose values show the types and shapes to expect."""
    for name in sorted(get_state(owner).keys() | state.keys()):
        fresh = getattr(owner, name, None)
        if name not in state or name.startswith("_") or callable(fresh) or isinstance(fresh, View):
            raise ValueError(f"its state {'cannot have' if name in state else 'lacks'} {name}")
        saved = state[name]
        if isinstance(fresh, Stateful):
            set_state(fresh, saved)
        elif isinstance(fresh, np.ndarray):
            setattr(owner, name, _restored(name, fresh, saved))
        elif saved is None and fresh is not None:
            # Version 1 wrote null for every number that was not finite.
            if not isinstance(fresh, float) or np.isfinite(fresh):
                raise ValueError(f"{name} is null where a number must be")
        else:
            setattr(owner, name, np.array(saved) if isinstance(saved, list) else saved)


def _restored(name: str, fresh: np.ndarray, saved: object) -> np.ndarray:
    """An array may have grown columns, or gone from whole numbers to fractions, while the agent learned."""
    try:
        array = np.array(saved)
        if array.dtype == object and fresh.dtype.kind == "f":
            # Version 1's nulls: an infinity that the agent starts with, or else NaN.
            array = array.astype(fresh.dtype)
            if array.shape == fresh.shape:
                array = np.where(np.isnan(array) & np.isinf(fresh), fresh, array)
        elif fresh.dtype.kind != "U" and (not array.size or _is_no_wider(array, fresh)):
            array = array.astype(fresh.dtype)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not an array of numbers") from None
    if array.shape[:1] != fresh.shape[:1] and fresh.size:
        raise ValueError(f"{name} has shape {array.shape}, not {fresh.shape}")
    if array.dtype.kind == "U" and fresh.dtype.kind != "U":
        raise ValueError(f"{name} holds text where numbers must be")
    return array


def _is_no_wider(array: np.ndarray, fresh: np.ndarray) -> bool:
    ranks = {"b": 0, "i": 1, "u": 1, "f": 2}
    return ranks.get(array.dtype.kind, 3) <= ranks.get(fresh.dtype.kind, 3)
