"""Scenarios from presets' names and TOML files, and back to TOML."""

import dataclasses
import inspect
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from goliq_gym import curves, distributions, schedules
from goliq_gym.presets import PRESETS
from goliq_gym.scenario import Scenario
from goliq_gym.support.checks import check_name
from goliq_gym.support.files import PathLike, check_format_version, decode_text, read_bytes, write_atomically

ScenarioLike = Scenario | PathLike

FORMAT_VERSION = 1
MAX_FILE_BYTES = 250_000_000

_FIELDS = [field.name for field in dataclasses.fields(Scenario)]
_REQUIRED = ("demand", "staffing_cost", "mu_bounds", "price_bounds")
_LONG_SAMPLES = re.compile(
    r'^((interarrival|service) = \{ kind = "empirical", samples = \[\n)([-+\d.e, \n]{1000,}),\n\]', re.MULTILINE
)
_SHAPES: dict[str, type] = {
    "exponential": distributions.Exponential,
    "deterministic": distributions.Deterministic,
    "erlang": distributions.Erlang,
    "gamma": distributions.Gamma,
    "hyperexponential": distributions.Hyperexponential,
    "lognormal": distributions.Lognormal,
    "empirical": distributions.Empirical,
}
_KINDS: dict[str, dict[str, type]] = {
    "demand": {
        "logistic": curves.LogisticDemand,
        "linear": curves.LinearDemand,
        "exponential": curves.ExponentialDemand,
        "constant": curves.ConstantDemand,
    },
    "staffing_cost": {"quadratic": curves.QuadraticCost, "linear": curves.LinearCost},
    "interarrival": _SHAPES,
    "service": _SHAPES,
    "cycle_length": {"log": schedules.LogSchedule, "linear": schedules.LinearSchedule},
}


def load_scenario(source: ScenarioLike = "mm1", /, **overrides: Any) -> Scenario:
    """The scenario for a preset's name, a TOML path or a Scenario, with any of its fields replaced."""
    for name in overrides:
        check_name(name, _FIELDS, "scenario field")
    scenario = source if isinstance(source, Scenario) else _find(source)
    return dataclasses.replace(scenario, **overrides) if overrides else scenario


def _find(source: PathLike) -> Scenario:
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"scenario must be a Scenario, a preset's name or a TOML path, got {source!r}")
    if isinstance(source, str):
        names_a_file = Path(source).is_file() or Path(source).suffix or len(Path(source).parts) > 1
        if source in PRESETS or not names_a_file:
            return PRESETS[check_name(source, PRESETS, "preset")]
    content = read_bytes(source, MAX_FILE_BYTES)
    try:
        return from_table(_parse_toml(decode_text(content)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{source} is not valid TOML: {error}") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """tomllib takes seconds for a million numbers, so long lists of samples, as saved here, go round it."""
    long_lists: dict[str, list[float]] = {}

    def set_aside(match: re.Match[str]) -> str:
        try:
            long_lists[match[2]] = json.loads(f"[{match[3]}]")
        except ValueError:
            return match[0]
        return match[1] + "\n" * (match[3].count("\n") + 1) + "]"  # Errors further on keep their line numbers.

    table = tomllib.loads(_LONG_SAMPLES.sub(set_aside, text))
    for field, samples in long_lists.items():
        table.setdefault(field, {})["samples"] = samples
    return table


def from_table(table: dict[str, Any]) -> Scenario:
    """Build a scenario from the contents of a scenario file."""
    check_format_version(table.get("format_version", 1), FORMAT_VERSION, "the scenario")
    for key in table:
        check_name(key, [*_FIELDS, "base", "format_version"], "key")
    fields = {name: build_field(name, value) for name, value in table.items() if name in _FIELDS}
    if "base" in table:
        return dataclasses.replace(PRESETS[check_name(table["base"], PRESETS, "base preset")], **fields)
    if missing := [name for name in _REQUIRED if name not in fields]:
        raise ValueError(f'missing {", ".join(missing)}; add them, or take them from a preset with base = "mm1"')
    return Scenario(**fields)


def build_field(field: str, value: Any) -> Any:
    if field not in _KINDS or (field == "cycle_length" and not isinstance(value, dict)):
        return value
    kinds = _KINDS[field]
    if not isinstance(value, dict) or "kind" not in value:
        raise ValueError(f'{field} must be a table with a kind, such as {{ kind = "{next(iter(kinds))}" }}')
    arguments = dict(value)
    kind = check_name(arguments.pop("kind"), kinds, f"{field} kind")
    parameters = inspect.signature(kinds[kind]).parameters
    for key in arguments:
        check_name(key, parameters, f"{kind} {field} key")
    if missing := [key for key, spec in parameters.items() if spec.default is spec.empty and key not in arguments]:
        raise ValueError(f"{field} of kind {kind!r} needs {', '.join(missing)}")
    try:
        return kinds[kind](**arguments)
    except ValueError as error:
        raise ValueError(f"{field}: {error}") from None


def to_table(scenario: Scenario) -> dict[str, Any]:
    """The contents of a scenario file. A Python function, which no file can hold, has the kind "function"."""
    return {"format_version": FORMAT_VERSION} | {
        name: describe_field(name, getattr(scenario, name)) for name in _FIELDS
    }


def describe_field(field: str, value: Any) -> Any:
    if field not in _KINDS or isinstance(value, int):
        return list(value) if isinstance(value, tuple) else value
    if isinstance(value, distributions.Empirical):
        return {"kind": "empirical", "samples": value.samples.tolist()}
    for kind, built_in in _KINDS[field].items():
        if type(value) is built_in:
            return {"kind": kind} | {key: getattr(value, key) for key in inspect.signature(built_in).parameters}
    return {"kind": "function"}


def save_scenario(scenario: Scenario, path: PathLike, comment: str = "") -> None:
    """Write a scenario as TOML, under an optional comment."""
    printable = ("".join(char if char.isprintable() else " " for char in line) for line in comment.splitlines())
    lines = [f"# {line}".rstrip() for line in printable]
    # Long lists of samples go last, below everything that a person would edit.
    for field, value in sorted(to_table(scenario).items(), key=lambda item: item[0] in ("interarrival", "service")):
        if value == {"kind": "function"}:
            raise ValueError(f"{field} is a Python function, which a scenario file cannot hold; use a built-in kind")
        lines.append(f"{field} = {_toml(value)}")
    write_atomically(path, "\n".join(lines) + "\n")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and len(value) > 8:
        rows = (repr(value[start : start + 8])[1:-1] for start in range(0, len(value), 8))
        return "[\n  " + ",\n  ".join(rows) + ",\n]"
    return f'"{value}"' if isinstance(value, str) else repr(value)
