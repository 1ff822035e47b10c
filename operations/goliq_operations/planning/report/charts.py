"""The report's charts, each as an image inside the page."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.weekdays import Group
from goliq_operations.planning.formatting import HOUR, MINUTE, duration, percent, time_of_day, weekday_names
from goliq_operations.planning.report.svg import Axis, Panel, Series, image, round_step
from goliq_operations.planning.result import Plan

_PLAN, _ERLANG, _LOGGED = "#0072b2", "#d55e00", "#444444"


def draw_charts(result: Plan, model: Model) -> dict[str, str]:
    """Data URLs by the chart's name. There is no check chart where nobody waited."""
    charts = {
        "roster": _roster(result, model.forecast),
        "curve": _curve(result),
        "arrivals": _arrivals(model.forecast),
        "durations": _durations(model),
    }
    if result.check.days and result.check.observed.mean_wait > 0 and result.check.model.mean_wait >= 0:
        charts["check"] = _check(result)
    return charts


def _by_kind_of_day(forecast: Forecast, height: int, draw: Callable[[Group], tuple[Axis, list[Series]]]) -> str:
    """A panel for each group of weekdays, over the hours in which anyone comes."""
    groups = sorted(forecast.groups)
    columns = 1 if len(groups) <= 3 else 2
    in_use = forecast.arrivals + forecast.is_open.reshape(forecast.arrivals.shape)
    used = np.flatnonzero(in_use.any(axis=0)) * forecast.period / HOUR
    start, end = math.floor(used[0]), math.ceil(used[-1] + forecast.period / HOUR)
    clock = Axis(start, end, "", lambda hour: time_of_day(hour * HOUR), math.ceil((end - start) * columns / 12))
    panels = [Panel(weekday_names(group), clock, *draw(group)) for group in groups]
    return image(panels, columns, height * (3 if len(groups) == 1 else 2) // 2)


def _shares(low: float, high: float, label: str = "") -> Axis:
    return Axis(low, high, label, lambda share: percent(share, 0 if high - low > 0.06 else 1))


def _roster(result: Plan, forecast: Forecast) -> str:
    edges = np.repeat(np.arange(forecast.arrivals.shape[1] + 1) * forecast.period / HOUR, 2)
    styles = [
        (result.plan, partial(Series, "This plan", colour=_PLAN, kind="area", opacity=0.45)),
        (result.erlang_c, partial(Series, "Erlang C", colour=_ERLANG, size=1.5)),
        (result.logged, partial(Series, "Logged staffing", colour=_LOGGED, size=1.5, dashes="1 4")),
    ]
    drawn = [(roster.servers.reshape(forecast.arrivals.shape), style) for roster, style in styles if roster]
    top = 1.08 * max(servers.max() for servers, _ in drawn)

    def draw(group: Group) -> tuple[Axis, list[Series]]:
        rows = list(group) if forecast.weekly else [0]
        steps = [style(edges, np.pad(np.repeat(each[rows].mean(axis=0), 2), 1)) for each, style in drawn]
        return Axis(0, top, "servers", step=max(1, round_step(top))), steps

    return _by_kind_of_day(forecast, 130, draw)


def _arrivals(forecast: Forecast) -> str:
    days, middles = forecast.days, (np.arange(forecast.arrivals.shape[1]) + 0.5) * forecast.period / HOUR

    def draw(group: Group) -> tuple[Axis, list[Series]]:
        rows, expected = np.isin(days.weekdays, group), forecast.arrivals[group[0] * forecast.weekly]
        means = (days.counts * (days.seen > 0))[rows].sum(axis=0) / np.maximum(days.seen[rows].sum(axis=0), 0.1)
        return Axis(0, 1.08 * max(means.max(), expected.max()) or 1, f"in {duration(forecast.period)}"), [
            Series("Mean over the whole log", middles, np.where(means > 0, means, np.nan), _LOGGED, "dots", 5),
            Series("Forecast", middles, np.where(expected > 0, expected, np.nan), _PLAN),
        ]

    return _by_kind_of_day(forecast, 100, draw)


def _curve(result: Plan) -> str:
    hours, levels = np.array(sorted((point.server_hours, point.service_level) for point in result.curve)).T
    series = [Series("Plans for other targets", hours, levels, _PLAN, opacity=0.6)]
    for roster, label, colour, kind, size in (
        (result.erlang_c, "Erlang C", _ERLANG, "squares", 13),
        (result.logged, "Logged staffing", _LOGGED, "squares", 8),
        (result.plan, "This plan", _PLAN, "dots", 10),
    ):
        if roster:
            x, y = np.array([[roster.server_hours], [roster.service_level]])
            series.append(Series(label, x, y, colour, kind, size))
    hours, levels = np.hstack([(each.x, each.y) for each in series])
    across = Axis(0.95 * hours.min(), 1.03 * hours.max(), f"server-hours a {result.cycle}")
    up = _shares(max(0, levels.min() - 0.05), 1, f"answered within {duration(result.goal.within)}")
    return image([Panel("", across, up, series)], 1, 240)


def _check(result: Plan) -> str:
    """A point for each day: on the diagonal, the model and the log agree."""
    titles = {"abandoned": "Left unserved (%)", "mean_wait": "Mean wait (s)", "service_level": "Answered in time (%)"}
    if not (result.check.observed.abandoned or result.check.model.abandoned):
        del titles["abandoned"]
    panels = []
    for name, title in titles.items():
        pairs = np.array([(getattr(day.observed, name), getattr(day.model, name)) for day in result.check.days])
        pairs *= 1 if name == "mean_wait" else 100
        if np.isnan(pairs.sum(axis=1)).all():
            continue  # An interval report may lack this figure.
        top = 1.08 * np.nan_to_num(pairs).max() or 1
        diagonal = Series("", np.array([0, top]), np.array([0, top]), "#999999", size=1)
        days = Series("", pairs[:, 0], pairs[:, 1], _PLAN, "dots", 6, opacity=0.8)
        panels.append(Panel(title, Axis(0, top, "log"), Axis(0, top, "model"), [diagonal, days]))
    return image(panels, len(panels), 200)


def _durations(model: Model) -> str:
    def longer(table: np.ndarray) -> np.ndarray:
        return 1 - (np.arange(table.size) + 0.5) / table.size

    def panel(title: str, end: float, series: list[Series]) -> Panel:
        return Panel(title, Axis(0, end or 1, "minutes"), _shares(0, 1), series)

    services, patience = model.services / MINUTE, model.patience.table / MINUTE
    curve = Series("", services, longer(services), _PLAN)
    panels = [panel("Services that last longer than", np.quantile(services, 0.99), [curve])]
    if model.patience.source == "kaplan-meier":
        known = model.patience.table <= model.patience.tail_from
        measured = Series("measured", patience[known], longer(patience)[known], _PLAN)
        assumed = Series("assumed", patience[~known], longer(patience)[~known], _PLAN, dashes="5 5")
        panels.append(panel("Customers who would wait longer than", np.quantile(patience, 0.9), [measured, assumed]))
    return image(panels, len(panels), 165)
