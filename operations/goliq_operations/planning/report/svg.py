"""Panels of lines, areas and dots as one SVG image.

Matplotlib would do this too, but loading it and drawing five plain charts took a quarter of a plan's time.
"""

import base64
import math
from collections.abc import Callable, Iterator
from html import escape
from typing import NamedTuple

import numpy as np

_WIDTH, _LEFT, _RIGHT, _ABOVE, _BELOW, _LINE_OF_TEXT = 830, 62, 22, 26, 26, 20


class Axis(NamedTuple):
    """Ticks are ``step`` apart, or by default a round distance, and are written by ``text``."""

    low: float
    high: float
    label: str = ""
    text: Callable[[float], str] = "{:,g}".format
    step: float | None = None

    def ticks(self) -> np.ndarray:
        """Their values."""
        step = self.step or round_step(self.high - self.low)
        return np.arange(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1) * step


class Series(NamedTuple):
    """A ``kind`` is "line", "area", "dots" or "squares". ``size`` is a line's or mark's width. NaN leaves a gap."""

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    kind: str = "line"
    size: float = 1.8
    dashes: str = "none"
    opacity: float = 1.0


class Panel(NamedTuple):
    """Series are drawn in order. Points outside the x axis are left out."""

    title: str
    x: Axis
    y: Axis
    series: list[Series]


def round_step(span: float) -> float:
    """1, 2 or 5 times a power of ten, of which about five fit in ``span``."""
    power = 10.0 ** math.floor(math.log10(span / 6))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= span / 6)


def image(panels: list[Panel], columns: int, height: int) -> str:
    """A data URL. Each panel is ``height`` pixels high, and the labelled series share a legend above."""
    labelled = {series.label: series for panel in panels for series in panel.series if series.label}
    top, width = _LINE_OF_TEXT * bool(labelled), _WIDTH // columns
    row_height = height + _ABOVE + _BELOW + _LINE_OF_TEXT * bool(panels[0].x.label)
    parts = list(_legend(list(labelled.values())))
    for place, panel in enumerate(panels):
        row, column = divmod(place, columns)
        parts.append(f'<g transform="translate({column * width + _LEFT} {top + row * row_height + _ABOVE})">')
        parts += [*_panel(panel, width - _LEFT - _RIGHT, height), "</g>"]
    whole = top + math.ceil(len(panels) / columns) * row_height
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {whole}" width="{_WIDTH}" height="{whole}" '
        f'font-family="system-ui, sans-serif" font-size="12" text-anchor="middle">{"".join(parts)}</svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _panel(panel: Panel, width: int, height: int) -> Iterator[str]:
    def across(values: np.ndarray) -> np.ndarray:
        return np.interp(values, (panel.x.low, panel.x.high), (0, width), np.nan, np.nan)

    def down(values: np.ndarray) -> np.ndarray:
        return np.interp(values, (panel.y.low, panel.y.high), (height, 0))

    yield _text(panel.title, 0, -9, 'text-anchor="start" font-weight="bold" font-size="13"')
    yield _text(panel.x.label, width / 2, height + _BELOW + 12)
    yield _text(panel.y.label, -height / 2, 14 - _LEFT, 'transform="rotate(-90)"')
    for tick, y in zip(panel.y.ticks(), down(panel.y.ticks()), strict=True):
        yield f'<path d="M0 {y:.1f}h{width}" stroke="#e3e3e3"/>' + _text(
            panel.y.text(tick), -7, y + 4, 'text-anchor="end"'
        )
    for tick, x in zip(panel.x.ticks(), across(panel.x.ticks()), strict=True):
        yield f'<path d="M{x:.1f} {height}v4" stroke="#000"/>' + _text(panel.x.text(tick), x, height + 17)
    yield f'<path d="M0 0v{height}h{width}" stroke="#000" fill="none"/>'
    for series in panel.series:
        yield _path(series._replace(x=across(series.x), y=down(series.y)))


def _legend(labelled: list[Series]) -> Iterator[str]:
    right = _WIDTH - _RIGHT
    for series in reversed(labelled):
        right -= 7 * len(series.label) + 40
        x, y = {"line": ([0, 22], [10, 10]), "area": ([0, 22, 22, 0], [5, 5, 15, 15])}.get(series.kind, ([14], [10]))
        yield _path(series._replace(x=right + np.array(x), y=np.array(y)))
        yield _text(series.label, right + 28, 14, 'text-anchor="start"')


def _path(series: Series) -> str:
    """In pixels. A mark is a line of no length, whose ends are round or square."""
    known = np.isfinite(series.x + series.y)
    joined = np.append(False, known[:-1]) & (series.kind in ("line", "area"))
    points = zip(series.x[known], series.y[known], joined[known], strict=True)
    data = "".join(f"L{x:.1f} {y:.1f}" if is_joined else f"M{x:.1f} {y:.1f}h0" for x, y, is_joined in points)
    ends = "square" if series.kind == "squares" else "round"
    if series.kind == "area":
        return f'<path d="{data}" fill="{series.colour}" opacity="{series.opacity}"/>'
    return (
        f'<path d="{data}" fill="none" stroke="{series.colour}" stroke-width="{series.size}" '
        f'opacity="{series.opacity}" stroke-dasharray="{series.dashes}" stroke-linecap="{ends}"/>'
    )


def _text(text: str, x: float, y: float, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(text)}</text>'
