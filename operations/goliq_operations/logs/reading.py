"""The way in for every command: any form of log, or an error that says which options would read it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

from goliq_operations.logs.columns import choose_columns
from goliq_operations.logs.events import find_events, read_events
from goliq_operations.logs.interval_columns import is_interval_report
from goliq_operations.logs.intervals import IntervalReport, read_report
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.rows import read_times
from goliq_operations.logs.service_log import ServiceLog, as_service_log
from goliq_operations.tables.options import Texts, Unsettled, as_list
from goliq_operations.tables.sources import Log, naming
from goliq_operations.tables.table import Table

_MOST_TRIALS = 6
_ONLY_FOR_REPORTS = ("time", "abandoned", "staff", "day_shape")


def read_log(log: Log, options: LogOptions, needs: Needs) -> ServiceLog:
    """The customers of a log or of an event log. Every error is a ``ValueError`` that names the file."""
    found = read_log_or_report(log, options, needs)
    assert isinstance(found, ServiceLog)
    return found


def read_log_or_report(
    log: Log, options: LogOptions, needs: Needs, marks: Mapping[str, Texts] | None = None
) -> ServiceLog | IntervalReport:
    """Only a plan takes a report. ``marks`` are conditions as for ``skip``, by the name of their flag."""
    read = functools.partial(_read, log, needs, marks)
    with naming(log):
        try:
            return read(options)
        except Unsettled as error:
            raise _with_all_that_follows(error, read, options) from None


def _read(
    log: Log, needs: Needs, marks: Mapping[str, Texts] | None, options: LogOptions
) -> ServiceLog | IntervalReport:
    table = Table(log, options)
    if options.count in (None, "none") and (roles := find_events(table, options)):
        return as_service_log(table, options, needs, *read_events(table, options, needs, roles, marks))
    if is_interval_report(table, options):
        if not needs.for_plan:
            raise ValueError(
                "it has a row for each interval, which only `goliq plan` takes; if each row is a customer, "
                "give --count none"
            )
        if marks:
            raise ValueError("it has a row for each interval, so --left marks nobody; name a column with --abandoned")
        return read_report(table, options)
    for name in (name for name in _ONLY_FOR_REPORTS if getattr(options, name) not in (None, "none")):
        raise ValueError(
            f"--{name.replace('_', '-')} has no use in a log with a row for each customer; for a report with a row "
            "for each interval, add --count COL"
        )
    choice = choose_columns(table, options, needs)
    return as_service_log(table, options, needs, choice, read_times(table, options, choice, needs, marks))


def _with_all_that_follows(error: Unsettled, read: Callable[[LogOptions], object], options: LogOptions) -> Unsettled:
    """Try each answer, so that the user's second attempt meets no further question. Those that fail are dropped."""
    next_question, waiting, answers = "", list(error.answers), []
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        answer: dict[str, Any] = dict(waiting.pop(0))
        units: dict[str, Any] = {"unit": [*as_list(options.unit), answer["unit"]]} if "unit" in answer else {}
        try:
            read(dataclasses.replace(options, **answer | units))
        except Unsettled as further:
            next_question = next_question or str(further)
            waiting += [{**answer, **more} for more in further.answers]
        except ValueError:
            continue
        else:
            answers.append(answer)
    return Unsettled(str(error), [*answers, *waiting], next_question)
