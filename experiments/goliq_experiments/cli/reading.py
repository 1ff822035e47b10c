"""The flags that every command which takes a log shares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from typer import Option

Command = TypeVar("Command", bound=Callable[..., None])


def _text(metavar: str, help_text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, Option(metavar=metavar, help=help_text)]


def _switch(flag: str, help_text: str) -> Any:
    return Annotated[bool, Option(flag, help=help_text)]


_SWITCHES = {
    "skip_bad": _switch("--skip-bad", "Leave out, and count, rows that cannot be right."),
    "skip_missing": _switch("--skip-missing", "Leave out, and count, empty cells."),
    "drop_zeros": _switch("--drop-zeros", "Leave out services and gaps of zero."),
    "drop_zero_services": _switch("--drop-zero-services", "Leave out services of zero, and keep their arrivals."),
}
_OPTIONS = {
    "arrival": _text("COL", "The column of arrival times."),
    "service": _text("COL", "The column of service durations."),
    "start": _text("COL", "The column of service starts."),
    "end": _text("COL", "The column of service ends."),
    "date": _text("COL|YYYY-MM-DD", "The dates that go with times of day."),
    "group": _text("COL", "Take gaps only within each day or shift."),
    "where": _text("COL=VALUE", "Keep only these rows; also != < > <= >=. Repeated means and.", list[str]),
    "skip": _text("COL=VALUE,...", "Drop the rows that meet all of these conditions.", list[str]),
    **_SWITCHES,
    "closings": _text("auto|none|2h|18:00-09:00", "Which pauses are closed hours, and no gaps."),
    "unit": _text("[COL=]UNIT", "The unit of plain numbers: ms, second, minute, hour or day.", list[str]),
    "time_unit": _text("UNIT", "The scenario's unit of time."),
    "header_row": _text("N", "The row that names the columns; 0 for none.", int),
    "decimal": _text(".|,", "The decimal mark."),
    "date_order": _text("dmy|mdy|ymd", "The order of day, month and year."),
    "clock": _text("hh:mm|mm:ss", "What a time like 12:34 means."),
    "encoding": _text("NAME", "The text encoding, such as cp1250."),
    "sheet": _text("NAME", "The workbook's sheet."),
}


def reading_options(without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of ``LogOptions``, which it receives in its ``**`` parameter."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=False if name in _SWITCHES else None, annotation=kind
            )
            for name, kind in _OPTIONS.items()
            if name not in without and name not in signature.parameters
        ]
        vars(command)["__signature__"] = signature.replace(parameters=[*own, *shared])
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate
