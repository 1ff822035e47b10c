"""Reading and writing TOML that may hold a million numbers.

tomli-w gives each number a line of its own, and tomlkit gives them all one line and takes a minute to read them.
"""

import functools
import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

_LONG_LIST = re.compile(r"( = \[\n)([-+\d.einfa, \n]{1000,}),\n\]")
_ROW = 8


def parse_toml(text: str) -> dict[str, Any]:
    """tomllib takes seconds for a million numbers, so long lists, as saved here, go round it."""
    long_lists: dict[str, list[float]] = {}

    def set_aside(match: re.Match[str]) -> str:
        try:
            numbers = json.loads(f"[{match[2]}]".replace("inf", "Infinity").replace("nan", "NaN"))
        except ValueError:
            return match[0]
        long_lists[mark := f"numbers at {match.start()}"] = numbers
        return f'{match[1]}"{mark}"' + "\n" * (match[2].count("\n") + 1) + "]"  # Later lines keep their numbers.

    def put_back(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: put_back(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], str | dict):
            return long_lists.get(str(value[0])) or [put_back(item) for item in value]
        return value

    try:
        return put_back(tomllib.loads(_LONG_LIST.sub(set_aside, text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid TOML: {error}") from None


def format_toml(table: dict[str, Any], comment: str = "") -> str:
    """One key a line, with inline tables. Tables that hold tables, and lists of tables, become sections at the end."""
    printable = ("".join(char if char.isprintable() else " " for char in line) for line in comment.splitlines())
    lines, sections = [f"# {line}".rstrip() for line in printable], []
    for key, value in table.items():
        if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
            sections.append(f"\n[{key}]\n{format_toml(value)}")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            sections += [f"\n[[{key}]]\n{format_toml(item)}" for item in value]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "".join(f"{line}\n" for line in lines) + "".join(sections)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, list) and len(value) > _ROW:
        return "[\n  " + ",\n  ".join(_rows(value)) + ",\n]"
    return json.dumps(value) if isinstance(value, str | bool) else repr(value)


def _rows(values: list[float]) -> Iterator[str]:
    """Sorted samples repeat, often for whole rows, and writing a float out is slow."""
    written, previous, text = functools.lru_cache(maxsize=1)(repr), None, ""
    for start in range(0, len(values), _ROW):
        if (row := values[start : start + _ROW]) != previous:
            previous, text = row, ", ".join(map(written, row))
        yield text
