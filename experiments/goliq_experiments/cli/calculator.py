"""``goliq plan`` with no file."""

import inspect
from collections.abc import Callable
from typing import Any

from goliq_experiments.cli.common import show


def show_calculation(command: Callable[..., None], settings: dict[str, Any], as_json: bool) -> None:
    """Answer for the flags in ``settings`` that differ from the ``command``'s defaults."""
    from goliq_operations.planning.calculator import calculate, plain_text

    parameters = inspect.signature(command).parameters
    given = {name: value for name, value in settings.items() if value not in (parameters[name].default, [])}
    if "log" in given:
        raise ValueError("give a log or --arrivals, not both; to name the log's column of arrival times, say --arrival")
    if not given.keys() >= {"arrivals", "service"}:
        raise ValueError("give a log to plan from, or a rate and a handle time: --arrivals 200/h --service 3min")
    if unused := [name for name in given if name not in inspect.signature(calculate).parameters]:
        raise ValueError(
            f"--{unused[0].replace('_', '-')} has no use with --arrivals; it needs a file, which may be a forecast of "
            "one row, such as 09:00-17:00,1600 below interval,calls"
        )
    result = calculate(**given)
    show(as_json, result.summary(), plain_text(result))
