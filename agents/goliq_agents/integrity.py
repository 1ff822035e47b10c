"""Tells a saved agent that is as it was written from one that has been damaged or edited."""

import json
import math
import reprlib
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

Record = dict[str, Any]  # A JSON object in an agent's file.

CHECKSUMS = "checksums"
_NOT_FINITE = "not_finite"
# A user may rename a class, and then edit its name in the file.
_UNSEALED = ("format", "format_version", "agent", CHECKSUMS)


def seal(record: Record) -> Record:
    """A record as strict JSON values, with a checksum for each field. Infinities and NaN are spelled out."""
    text = json.dumps(record, default=as_list)
    plain = json.loads(text, parse_constant=lambda name: {_NOT_FINITE: name})
    return plain | {CHECKSUMS: _checksums(plain)}


def unseal(record: Record) -> Record:
    """Undo ``seal``. Raises ``ValueError`` with the first field that is not as it was sealed."""
    saved, found = record[CHECKSUMS], _checksums(record)
    if changed := [name for name in saved | found if saved.get(name) != found.get(name)]:
        fault = "is missing" if changed[0] not in found else "is not as it was saved"
        raise ValueError(f"{changed[0]} {fault}; restore the file from a copy")
    return json.loads(
        json.dumps(record), object_hook=lambda table: float(table[_NOT_FINITE]) if _is_number(table) else table
    )


def as_list(value: object) -> object:
    """What JSON stores for an array or a NumPy number."""
    if not hasattr(value, "tolist"):
        raise ValueError(f"a saved agent holds numbers, text and arrays, and cannot hold {reprlib.repr(value)}")
    return value.tolist()


def _is_number(table: Record) -> bool:
    return table.keys() == {_NOT_FINITE}


def _checksums(record: Record) -> dict[str, str]:
    # Other programs may write 1.0 as 1, or sort the keys, and have changed nothing.
    body = {name: value for name, value in record.items() if name not in _UNSEALED}
    floats = json.loads(json.dumps(body), parse_int=float)
    return {name: f"{zlib.crc32(json.dumps(value, sort_keys=True).encode()):08x}" for name, value in _fields(floats)}


def _fields(table: Record, place: str = "") -> Iterator[tuple[str, object]]:
    for name, value in table.items():
        if isinstance(value, dict) and value and not _is_number(value):
            yield from _fields(value, f"{place}{name}.")
        else:
            yield place + name, value


def check_numbers(value: object, place: str, in_list: bool = False) -> None:
    """For a record without checksums: refuse a hole in any of its arrays, and any number that is not finite."""
    if (value is None and in_list) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{place} holds {json.dumps(value)} where a finite number must be")
    if isinstance(value, list):
        for item in value:
            check_numbers(item, place, in_list=True)
    elif isinstance(value, dict):
        for name, item in value.items():
            check_numbers(item, f"{place}.{name}" if place else name)


def check_like(fresh: Record, saved: object, place: str = "state") -> None:
    """For a record without checksums: each value must have the type and the shape that a new agent's has."""
    if not isinstance(saved, dict):
        raise ValueError(f"{place} cannot be {reprlib.repr(saved)}")
    for name in [name for name in fresh if name in saved]:
        field, model, value = f"{place}.{name}", fresh[name], saved[name]
        if isinstance(model, dict):
            check_like(model, value, field)
            continue
        items, kind = np.array(value, object), np.asarray(model).dtype.kind
        if np.size(model) and items.shape != np.shape(model):
            raise ValueError(f"{field} has shape {items.shape}, not {np.shape(model)}")
        types = {"b": (bool,), "i": (int,)}.get(kind, (int, float))
        for item in items.flat:
            if type(item) not in types or (type(model) is int and item < 0):
                raise ValueError(f"{field} cannot hold {reprlib.repr(item) if item is not None else 'null'}")
