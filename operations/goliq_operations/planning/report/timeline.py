"""A picture for each kind of day: its shifts as bars, above those at work and the need."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, HOUR, MINUTE, time_of_day
from goliq_operations.planning.report.shifts import day_title, seconds_of, shifts_by_days
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.erlang_c import erlang_c_roster
from goliq_operations.planning.search.schedule import Shift
from goliq_output.figures import COLOURS, embedded, styled

_AT_WORK, _ERLANG, _BUSY = COLOURS[0], COLOURS[1], "#333333"
_KINDS = (COLOURS[0], COLOURS[2], COLOURS[4], COLOURS[3], COLOURS[5], "#888888")
_WIDTH, _NEED_HEIGHT, _ROW_HEIGHT = 8.6, 1.5, 0.13
_MOST_ROWS = 36  # With more people, the bars get thinner, and the picture no taller.


def draw_timelines(result: Plan, model: Model) -> list[str]:
    """Data URLs, in the order of ``shifts_by_days``. ``model`` is the fit before any what-if."""
    if not result.shifts:
        return []
    model = model.with_demand(result.demand)
    need = erlang_c_roster(model, result.goal)
    at_work = _on_duty(result) * (1 - result.shrinkage) * np.repeat(model.forecast.is_open, result.period // MINUTE)
    with styled():
        return [
            embedded(_timeline(result, weekdays, shifts, at_work, need))
            for weekdays, shifts in shifts_by_days(result).items()
        ]


def _timeline(
    result: Plan, weekdays: tuple[int, ...], shifts: list[Shift], at_work: np.ndarray, need: np.ndarray
) -> Figure:
    height = _ROW_HEIGHT * np.clip(sum(shift.people for shift in shifts), 3, _MOST_ROWS)
    figure = Figure(figsize=(_WIDTH, height + _NEED_HEIGHT + 0.9), layout="constrained")
    bars, panel = figure.subplots(2, sharex=True, height_ratios=[height, _NEED_HEIGHT])
    bars.set_title(day_title(weekdays, shifts), loc="left", fontweight="bold")
    colours = {name: _KINDS[n % len(_KINDS)] for n, name in enumerate(sorted({each.kind for each in result.shifts}))}
    _draw_bars(bars, shifts, colours)

    busy = np.nan_to_num([period.occupancy for period in result.plan.periods])
    busy *= at_work.reshape(busy.size, -1).mean(axis=1)
    for values, label, style in (
        (at_work, "At work", {"fill": True, "color": _AT_WORK, "alpha": 0.35}),
        (need, "Erlang C's need", {"color": _ERLANG, "linewidth": 1.2}),
        (busy, "Busy, on average", {"color": _BUSY, "linestyle": ":", "linewidth": 1.2}),
    ):
        days = values.reshape(7 if result.cycle == "week" else 1, -1)
        two_days = days[np.array([weekdays[0], weekdays[0] + 1]) % len(days)].ravel()
        panel.stairs(two_days, np.linspace(0, 48, two_days.size + 1), label=label, **style)
    _label_axes(panel, result)

    # A user's name for a shift is no formula.
    names = [Patch(color=colours[name], label=name.replace("$", r"\$")) for name in sorted({s.kind for s in shifts})]
    handles = [*names, *panel.get_legend_handles_labels()[0]]
    figure.legend(handles, [f" {each.get_label()}" for each in handles], loc="outside lower center", ncols=5)
    return figure


def _draw_bars(panel: Axes, shifts: list[Shift], colours: dict[str, str]) -> None:
    """A row for each person, in which breaks are gaps. Many on the same shift make one thick bar."""
    is_few, row = sum(shift.people for shift in shifts) <= _MOST_ROWS, 0
    rows: list[tuple[float, float, float, float, str]] = []
    for shift in shifts:
        start = seconds_of(shift.start) / HOUR
        places = [(row + n + 0.1, 0.8) for n in range(shift.people)] if is_few else [(row, shift.people)]
        edges = [start]
        for begin, minutes in zip(shift.breaks, shift.break_minutes, strict=True):
            edges += [pause := start + (seconds_of(begin) / HOUR - start) % 24, pause + minutes / 60]
        spans = np.reshape([*edges, start + shift.hours], (-1, 2))
        rows += [(top, end - begin, size, begin, colours[shift.kind]) for top, size in places for begin, end in spans]
        row += shift.people
    if rows:
        tops, widths, sizes, lefts, fills = zip(*rows, strict=True)
        panel.barh(tops, widths, sizes, lefts, color=fills, align="edge", linewidth=0)
    panel.set(ylim=(max(row, 3), 0), yticks=[])
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.tick_params(bottom=False)
    panel.grid(axis="x", alpha=0.3)
    panel.set_axisbelow(True)


def _label_axes(panel: Axes, result: Plan) -> None:
    """All days share the hours from the first opening or start to the last end."""
    times = [seconds_of(period.start) / HOUR for period in result.plan.periods if period.servers]
    spans = [(seconds_of(shift.start) / HOUR, shift.hours) for shift in result.shifts]
    first = math.floor(min(*times, *(start for start, _ in spans)))
    last = math.ceil(max(max(times) + result.period / HOUR, *(start + length for start, length in spans)))
    panel.set(xlim=(first, last), ylim=(0, None), ylabel="servers")
    panel.set_xticks(np.arange(first, last + 1, math.ceil((last - first) / 14)))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: time_of_day((hour - 24 * (hour > 24)) * HOUR)))
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.grid(alpha=0.3)


def _on_duty(result: Plan) -> np.ndarray:
    """For each minute of the cycle."""
    people = np.zeros(len(result.plan.periods) * result.period // MINUTE)
    for shift in result.shifts:
        start = ((shift.weekday or 0) * DAY + seconds_of(shift.start)) // MINUTE
        people[(start + np.arange(round(60 * shift.hours))) % people.size] += shift.people
        for begin, minutes in zip(shift.breaks, shift.break_minutes, strict=True):
            into = (seconds_of(begin) - seconds_of(shift.start)) % DAY // MINUTE
            people[(start + into + np.arange(minutes)) % people.size] -= shift.people
    return people
