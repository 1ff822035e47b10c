"""The shifts for their readers: in words, as rows, and as a timeline over the need."""

import dataclasses
from typing import NamedTuple

from goliq_operations.planning.formatting import (
    DAY,
    HOUR,
    MINUTE,
    counted,
    duration,
    hours,
    percent,
    time_of_day,
    weekday_names,
)
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.schedule import Shift


class ShiftRow(NamedTuple):
    """A shift as it is posted."""

    kind: str
    start: str
    end: str
    breaks: str
    people: int
    paid_hours: float


def seconds_of(time: str) -> int:
    """Since midnight, from "07:30"."""
    return int(time[:2]) * HOUR + int(time[3:]) * MINUTE


def shift_row(shift: Shift) -> ShiftRow:
    """An end before the start is on the next day."""
    end = seconds_of(shift.start) + shift.hours * HOUR
    breaks = (
        f"{begin}–{time_of_day((seconds_of(begin) + minutes * MINUTE) % DAY)}"
        for begin, minutes in zip(shift.breaks, shift.break_minutes, strict=True)
    )
    ends = time_of_day(end if end <= DAY else end - DAY)
    return ShiftRow(shift.kind, shift.start, ends, ", ".join(breaks), shift.people, shift.paid_hours)


def shifts_by_days(result: Plan) -> dict[tuple[int, ...], list[Shift]]:
    """The shifts of each kind of day, by its weekdays."""
    return {
        tuple(kind.weekdays): [shift for shift in result.shifts if shift.weekday in (None, kind.weekdays[0])]
        for kind in result.fit.kinds_of_day
    }


def day_title(weekdays: tuple[int, ...], shifts: list[Shift]) -> str:
    """As in "Mon, Wed: 14 shifts, 104 paid hours a day"."""
    paid = sum(shift.people * shift.paid_hours for shift in shifts)
    count = counted(sum(shift.people for shift in shifts), "shift")
    return f"{weekday_names(weekdays)}: {count}, {hours(paid)} paid hours{' a day' * (len(weekdays) > 1)}"


def amount(result: Plan) -> str:
    """What the plan takes, for the headline."""
    if not result.shifts:
        return f"{hours(result.plan.server_hours)} server-hours a {result.cycle}"
    count = counted(sum(shift.people for shift in result.shifts), "shift")
    return f"{hours(result.plan.paid_hours)} paid hours a {result.cycle}, in {count},"


def people_sentence(result: Plan) -> str:
    """How many can work the shifts, or nothing without any."""
    if result.people is None or result.days_a_week is None:
        return ""
    people = "1 person" if result.people == 1 else f"{result.people:,} people"
    allowance = f" The shifts allow for {100 * result.shrinkage:g}% shrinkage." * bool(result.shrinkage)
    week = "The week takes" if result.cycle == "week" else "Seven such days take"
    return f"{week} at least {people}, on up to {counted(result.days_a_week, 'day')} each.{allowance}"


def saving_sentence(result: Plan) -> str:
    """How the hours compare with the usual method's, and how much of that is only its overshoot."""
    lowered, target = result.erlang_c_lowered, result.erlang_c_lowered_target
    if lowered is None or target is None or result.plan.missed:
        return ""
    ours, usual, fair = (roster.paid_hours for roster in (result.plan, result.erlang_c, lowered))
    method = "the cheapest shifts that cover Erlang C" if result.shifts else "Erlang C"
    sentence = f"The plan has {_compared(ours, usual)} {method}."
    if fair == usual:
        return f"{sentence} No lower target for Erlang C saves hours and still meets yours."
    why = "overshoots the target" if fair < usual else "misses the target"
    return (
        f"{sentence} That method {why}: set to {percent(target, 0)} it just meets yours, with {hours(fair)} hours. "
        f"The plan has {_compared(ours, fair)} that."
    )


def _compared(ours: float, theirs: float) -> str:
    if ours == theirs:
        return "as many hours as"
    return f"{percent(abs(ours / theirs - 1))} {'fewer' if ours < theirs else 'more'} hours than"


def service_level_sentence(result: Plan) -> str:
    """The definition, since call centres count in several ways."""
    goal = result.goal
    counting = "all who arrive, so one who leaves counts as not answered"
    if goal.short_abandons:
        counting = f"all who arrive less the short abandons, who leave in under {duration(goal.short_abandons)}"
    return f"The service level is those answered within {duration(goal.within)}, of {counting}."


def shifts_table(result: Plan) -> list[dict[str, object]]:
    """The rows of shifts.csv: the fields of the JSON document, and the end."""
    return [
        dataclasses.asdict(shift)
        | {name: " ".join(map(str, getattr(shift, name))) for name in ("breaks", "break_minutes")}
        | {"end": shift_row(shift).end}
        for shift in result.shifts
    ]
