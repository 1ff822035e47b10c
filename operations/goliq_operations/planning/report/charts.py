"""The report's charts, each as an image inside the page.

They have fixed margins and are saved as SVG: an automatic layout and a raster took a third of the command's time.
"""

import base64
import io
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import HOUR, MINUTE, duration, time_of_day, weekday_names
from goliq_operations.planning.result import Plan
from goliq_output.figures import COLOURS, styled

_PLAN, _ERLANG, _LOGGED = COLOURS[0], COLOURS[1], "#444444"
_WIDTH, _LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND = 8.6, 0.7, 0.2, 0.28, 0.3, 0.22  # Inches.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "goliq", "axes.titley": 1.0}


def draw_charts(result: Plan, model: Model) -> dict[str, str]:
    """Data URLs by the chart's name. There is no check chart where nobody waited."""
    with styled(), matplotlib.rc_context(_SVG):
        figures = {
            "roster": _roster(result, model),
            "curve": _curve(result),
            "arrivals": _arrivals(model),
            "durations": _durations(model),
        }
        if result.check.days and result.check.observed.mean_wait > 0 and result.check.model.mean_wait >= 0:
            figures["check"] = _check(result)
        return {name: _address(figure) for name, figure in figures.items()}


def _address(figure: Figure) -> str:
    figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _grid(count: int, columns: int, height: float, legend: bool = False) -> tuple[Figure, list[Axes]]:
    """Panels of this height in inches, with room for a ``legend`` above them all, or else for a label below."""
    rows, width = math.ceil(count / columns), _WIDTH / columns
    figure = Figure(figsize=(_WIDTH, rows * (height + _ABOVE + _BELOW) + _LEGEND))
    panels = []
    for row, column in (divmod(place, columns) for place in range(count)):
        bottom = (rows - 1 - row) * (height + _ABOVE + _BELOW) + _BELOW + _LEGEND * (not legend)
        box = np.array([[column * width + _LEFT, bottom], [width - _LEFT - _RIGHT, height]]) / figure.get_size_inches()
        panels.append(panel := figure.add_axes(tuple(box.ravel())))
        panel.locator_params(nbins=5)
    return figure, panels


def _panels(model: Model, height: float) -> tuple[Figure, list[tuple[Axes, tuple[int, ...], int]]]:
    """A panel for each kind of day, with its weekdays and the row of the cycle that stands for them."""
    forecast = model.forecast
    groups = sorted(forecast.groups)
    columns = 1 if len(groups) <= 3 else 2
    figure, axes = _grid(len(groups), columns, height * (1.5 if len(groups) == 1 else 1), legend=True)
    used = np.flatnonzero(forecast.arrivals.any(axis=0)) * forecast.period / HOUR
    start, end = math.floor(used[0]), math.ceil(used[-1] + forecast.period / HOUR)
    for panel, group in zip(axes, groups, strict=True):
        panel.set_title(weekday_names(group), loc="left", fontweight="bold")
        panel.set_xlim(start, end)
        panel.set_xticks(np.arange(start, end + 1, math.ceil((end - start) * columns / 12)))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: time_of_day(hour * HOUR)))
        panel.grid(axis="y", alpha=0.3)
    return figure, [(panel, group, group[0] * forecast.weekly) for panel, group in zip(axes, groups, strict=True)]


def _legend(figure: Figure, panel: Axes) -> None:
    figure.legend(*panel.get_legend_handles_labels(), loc="upper right", ncols=3)


def _roster(result: Plan, model: Model) -> Figure:
    shape = model.forecast.arrivals.shape
    figure, panels = _panels(model, 1.35)
    edges = np.arange(shape[1] + 1) * result.period / HOUR
    best, erlang = (roster.servers.reshape(shape) for roster in (result.plan, result.erlang_c))
    logged = result.logged.servers.reshape(shape) if result.logged else np.zeros(shape)
    for panel, group, row in panels:
        panel.stairs(best[row], edges, fill=True, color=_PLAN, alpha=0.45, label="This plan")
        panel.stairs(erlang[row], edges, color=_ERLANG, linewidth=1.2, label="Erlang C")
        if result.logged:
            usual = logged[list(group) if len(logged) > 1 else [0]].mean(axis=0)
            panel.stairs(usual, edges, color=_LOGGED, linestyle=":", linewidth=1.3, label="Logged staffing")
        panel.set(ylabel="servers", ylim=(0, 1.08 * max(best.max(), erlang.max(), logged.max())))
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _legend(figure, panels[0][0])
    return figure


def _arrivals(model: Model) -> Figure:
    forecast, days = model.forecast, model.forecast.days
    figure, panels = _panels(model, 1.05)
    middles = (np.arange(forecast.arrivals.shape[1]) + 0.5) * forecast.period / HOUR
    for panel, group, row in panels:
        rows = np.isin(days.weekdays, group)
        means = (days.counts * (days.seen > 0))[rows].sum(axis=0) / np.maximum(days.seen[rows].sum(axis=0), 0.1)
        panel.plot(middles, np.where(means > 0, means, np.nan), ".", color=_LOGGED, label="Mean over the whole log")
        expected = np.where(forecast.arrivals[row] > 0, forecast.arrivals[row], np.nan)
        panel.plot(middles, expected, color=_PLAN, marker="_" if middles.size < 24 else "", label="Forecast")
        panel.set(ylabel=f"in {duration(forecast.period)}", ylim=(0, None))
    _legend(figure, panels[0][0])
    return figure


def _curve(result: Plan) -> Figure:
    figure, (panel,) = _grid(1, 1, 2.5)
    points = sorted((point.server_hours, point.service_level) for point in result.curve)
    panel.plot(*zip(*points, strict=True), color=_PLAN, alpha=0.6, marker=".", label="Plans for other targets")
    for roster, label, colour, marker in (
        (result.plan, "This plan", _PLAN, "o"),
        (result.erlang_c, "Erlang C", _ERLANG, "s"),
        (result.logged, "Logged staffing", _LOGGED, "^"),
    ):
        if roster is None:
            continue
        style = {"markersize": 7} if roster is result.plan else {"markersize": 11, "fillstyle": "none", "mew": 1.5}
        panel.plot(roster.server_hours, roster.service_level, marker, color=colour, label=label, **style)
    panel.set(xlabel=f"server-hours a {result.cycle}", ylabel=f"answered within {duration(result.goal.within)}")
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panel.grid(alpha=0.3)
    panel.legend(loc="lower right")
    return figure


def _check(result: Plan) -> Figure:
    """A point for each day: on the diagonal, the model and the log agree."""
    titles = {"abandoned": "Left unserved (%)", "mean_wait": "Mean wait (s)", "service_level": "Answered in time (%)"}
    if not (result.check.observed.abandoned or result.check.model.abandoned):
        del titles["abandoned"]
    figure, panels = _grid(len(titles), len(titles), 2.1)
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        pairs = np.array([(getattr(day.observed, name), getattr(day.model, name)) for day in result.check.days])
        pairs *= 1 if name == "mean_wait" else 100
        top = 1.08 * pairs.max() or 1
        panel.plot([0, top], [0, top], color="#999999", linewidth=1)
        panel.plot(*pairs.T, "o", color=_PLAN, alpha=0.7, markersize=4, clip_on=False)
        panel.set(title=title, xlabel="log", ylabel="model", xlim=(0, top), ylim=(0, top))
    return figure


def _durations(model: Model) -> Figure:
    patience = model.patience
    measured = patience.source == "kaplan-meier"
    figure, panels = _grid(1 + measured, 1 + measured, 1.7)
    longer = 1 - (np.arange(model.services.size) + 0.5) / model.services.size
    panels[0].plot(model.services / MINUTE, longer, color=_PLAN)
    panels[0].set(title="Services that last longer than", xlim=(0, np.quantile(model.services, 0.99) / MINUTE))
    if measured:
        staying = 1 - (np.arange(patience.table.size) + 0.5) / patience.table.size
        known = patience.table <= patience.tail_from
        panels[1].plot(patience.table[known] / MINUTE, staying[known], color=_PLAN, label="measured")
        panels[1].plot(patience.table[~known] / MINUTE, staying[~known], "--", color=_PLAN, label="assumed")
        panels[1].set(
            title="Customers who would wait longer than", xlim=(0, np.quantile(patience.table, 0.9) / MINUTE or 1)
        )
        panels[1].legend(loc="upper right")
    for panel in panels:
        panel.set(xlabel="minutes", ylim=(0, 1.02))
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
