"""The reading options as keywords: one list for editors, type checkers, ``help()`` and the commands' flags.

The command imports this at start-up, so it loads nothing heavy.
"""

import inspect
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Column = str | int | None
Text = str | None
Texts = str | Sequence[str] | None


class Flag(NamedTuple):
    """How a keyword looks on the command line. A switch has no ``metavar``."""

    metavar: str | None
    help: str


class Reading(TypedDict, total=False):
    """How to read a log. A column is a name, a number from 1, or "none". What is not given is worked out."""

    arrival: Annotated[Column, Flag("COL", "The column of arrival times.")]
    service: Annotated[
        Column, Flag("COL|TIME", "The column of service durations; for a plan, also a mean such as 4min.")
    ]
    start: Annotated[Column, Flag("COL", "The column of service starts.")]
    end: Annotated[Column, Flag("COL", "The column of service ends.")]
    wait: Annotated[Column, Flag("COL", "The column of times in the queue.")]
    wrap_up: Annotated[Column, Flag("COL|TIME", "After-call work, which is added to each service.")]
    hold: Annotated[Column, Flag("COL", "The column of times on hold, which are added to the services.")]
    case: Annotated[Column, Flag("COL", "In an event log, the column that names the customer.")]
    event: Annotated[Column, Flag("COL", "In an event log, the column that says what happened.")]
    events: Annotated[Texts, Flag("start=NAME,...", "The events that are the arrival, start, end and left.")]
    time: Annotated[Column, Flag("COL", "The column of the events' times, or of the intervals' starts.")]
    count: Annotated[Column, Flag("COL", "In an interval report, the column that counts the arrivals.")]
    time_zone: Annotated[Text, Flag("NAME", "Your zone, such as Europe/Paris; UTC:NAME if unmarked times are UTC.")]
    date: Annotated[Column, Flag("COL|YYYY-MM-DD", "The dates that go with times of day.")]
    group: Annotated[Column, Flag("COL", "Take gaps only within each day or shift.")]
    where: Annotated[Texts, Flag("COL=VALUE", "Keep only these rows; also != < > <= >=. Repeated means and.")]
    skip: Annotated[Texts, Flag("COL=VALUE,...", "Drop the rows that meet all of these conditions.")]
    skip_bad: Annotated[bool, Flag(None, "Leave out, and count, rows that cannot be right.")]
    skip_missing: Annotated[bool, Flag(None, "Leave out, and count, empty cells.")]
    drop_zeros: Annotated[bool, Flag(None, "Leave out services and gaps of zero.")]
    drop_zero_services: Annotated[bool, Flag(None, "Leave out services of zero, and keep their arrivals.")]
    closings: Annotated[
        str | float | None, Flag("auto|none|2h|18:00-09:00", "Which pauses are closed hours, and no gaps.")
    ]
    unit: Annotated[Texts, Flag("[COL=]UNIT", "The unit of plain numbers: ms, second, minute, hour or day.")]
    time_unit: Annotated[Text, Flag("UNIT", "The scenario's unit of time.")]
    header_row: Annotated[int | None, Flag("N", "The row that names the columns; 0 for none.")]
    delimiter: Annotated[Text, Flag("SIGN", "What parts the columns, such as ; or tab.")]
    decimal: Annotated[Text, Flag(".|,", "The decimal mark.")]
    date_order: Annotated[Text, Flag("dmy|mdy|ymd", "The order of day, month and year.")]
    clock: Annotated[Text, Flag("hh:mm|mm:ss", "What a time like 12:34 means.")]
    encoding: Annotated[Text, Flag("NAME", "The text encoding, such as cp1250.")]
    sheet: Annotated[Text, Flag("NAME", "The workbook's sheet.")]


class PlanReading(Reading, total=False):
    """The options that only ``plan`` has a use for, besides."""

    server: Annotated[Column, Flag("COL", "The column that names who served.")]
    abandoned: Annotated[Column, Flag("COL", "In an interval report, the column that counts those who gave up.")]
    staff: Annotated[Column, Flag("COL", "In an interval report, the column of the mean number at work.")]
    day_shape: Annotated[Text, Flag("HOURS|FILE", "When in the day daily totals come, such as 09:00-17:00.")]
    service_cv: Annotated[
        float | None,
        Flag("FACTOR", "Where only their mean is known, the services' standard deviation over it. [default: 1]"),
    ]


def keywords_of(function: Callable[..., Any]) -> dict[str, tuple[Any, Flag]]:
    """The type and the flag of each keyword that a function takes as ``**reading: Unpack[...]``."""
    (keywords,) = typing.get_args(function.__annotations__["reading"])
    return {name: typing.get_args(hint) for name, hint in keywords.__annotations__.items()}


def with_keywords(function: Function, types: dict[str, Any]) -> Function:
    """The function, with these keywords in its signature in place of ``**reading``."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    switches = {name for name, (kind, _) in keywords_of(function).items() if kind is bool}
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=False if name in switches else None, annotation=kind
        )
        for name, kind in types.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
    return function


def spelled_out(function: Function) -> Function:
    """Let ``help()`` and a notebook list the keywords, as a type checker does."""
    return with_keywords(function, {name: kind for name, (kind, _) in keywords_of(function).items()})
