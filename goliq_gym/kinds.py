"""A scenario's fields as plain values: curves, shapes and schedules become tables with a ``kind``."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

from goliq_gym import curves, distributions, schedules
from goliq_gym.support.checks import check_name

# Stands for a Python function, which no file can hold.
FUNCTION = {"kind": "function"}

_SHAPES: dict[str, type] = {
    "exponential": distributions.Exponential,
    "deterministic": distributions.Deterministic,
    "erlang": distributions.Erlang,
    "gamma": distributions.Gamma,
    "hyperexponential": distributions.Hyperexponential,
    "lognormal": distributions.Lognormal,
    "empirical": distributions.Empirical,
}
KINDS: dict[str, dict[str, type]] = {
    "demand": {
        "logistic": curves.LogisticDemand,
        "linear": curves.LinearDemand,
        "exponential": curves.ExponentialDemand,
        "constant": curves.ConstantDemand,
    },
    "staffing_cost": {"quadratic": curves.QuadraticCost, "linear": curves.LinearCost},
    "interarrival": _SHAPES,
    "service": _SHAPES,
    "patience": _SHAPES,
    "cycle_length": {"log": schedules.LogSchedule, "linear": schedules.LinearSchedule},
}


def build_field(field: str, value: Any) -> Any:
    """The value of a field as a file gives it."""
    if field == "mean_patience" and value is None:  # JSON has no infinity.
        return math.inf
    if field == "demand" and isinstance(value, int | float) and not isinstance(value, bool):
        value = {"kind": "constant", "rate": value}
    if field not in KINDS or (field == "cycle_length" and not isinstance(value, Mapping)):
        return value
    kinds = KINDS[field]
    if not isinstance(value, Mapping) or "kind" not in value:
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


def describe_field(field: str, value: Any) -> Any:
    """The inverse of ``build_field``."""
    if field not in KINDS or isinstance(value, int):
        return _as_lists(value)
    if isinstance(value, distributions.Empirical):
        return {"kind": "empirical", "samples": value.samples.tolist()}
    for kind, built_in in KINDS[field].items():
        if type(value) is built_in:
            return {"kind": kind} | {key: getattr(value, key) for key in inspect.signature(built_in).parameters}
    return dict(FUNCTION)


def holds_function(scenario: object) -> bool:
    """Whether a curve, shape or schedule of this scenario, or of one within it, is not of a built-in kind."""
    for field, value in vars(scenario).items():
        if field in KINDS and not isinstance(value, int) and type(value) not in KINDS[field].values():
            return True
        if field in ("told", "members") and any(map(holds_function, value if field == "members" else [value])):
            return True
    return False


def first_function(table: Mapping[str, Any]) -> str | None:
    """The first field that stands for a Python function, in this table or in a table within it."""
    for field, value in table.items():
        if value == FUNCTION:
            return field
        for inner in value if field == "members" else [value]:
            if isinstance(inner, Mapping) and (found := first_function(inner)):
                return found
    return None


def _as_lists(value: Any) -> Any:
    return [_as_lists(item) for item in value] if isinstance(value, tuple) else value
