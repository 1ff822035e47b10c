"""The two render modes: a line of text, and a picture of the decisions, the queue and the regret."""

from collections import deque
from typing import Any

import numpy as np

from goliq_gym.scenario import Scenario
from goliq_gym.steady.optimum import optimum
from goliq_gym.support.checks import check_name

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 15}

_SHOWN_CYCLES = 200
_SIZE = (720, 352)
_DECISIONS, _QUEUE, _REGRET = (56, 60, 326, 316), (400, 60, 700, 166), (400, 210, 700, 316)
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#666666"

Box = tuple[int, int, int, int]
Range = tuple[float, float]


class Renderer:
    """Remembers one lane's recent cycles and draws them."""

    def __init__(self, scenario: Scenario, mode: str) -> None:
        self._scenario, self._mode = scenario, mode
        self._recent: deque[tuple[float, ...]] = deque(maxlen=_SHOWN_CYCLES)
        self._regret = 0.0
        self._line = "cycle 0: the queue is empty"

    def add(self, info: dict[str, Any]) -> None:
        self._regret += info["regret"]
        self._recent.append((info["cycle"], info["mu"], info["price"], info["queue_length"], self._regret))
        self._line = (
            f"cycle {info['cycle']:.0f}: capacity {info['mu']:.4g}, price {info['price']:.4g}, mean wait "
            f"{info['mean_wait']:.3g}, queue {info['queue_length']:.0f}, total regret {self._regret:,.1f}"
        )

    def frame(self) -> str | np.ndarray:
        return self._line + "\n" if self._mode == "ansi" else self._picture()

    def _picture(self) -> np.ndarray:
        from PIL import Image, ImageDraw

        image = Image.new("RGB", _SIZE, "white")
        draw = ImageDraw.Draw(image)
        draw.text((16, 10), self._line, "black", font_size=15)
        cycles, mus, prices, queues, regrets = np.array(self._recent).reshape(-1, 5).T
        best, bounds = optimum(self._scenario), (self._scenario.mu_bounds, self._scenario.price_bounds)
        path = _plot(draw, _DECISIONS, "price against capacity; the ring is the static optimum", mus, prices, *bounds)
        draw.circle(_pixels(_DECISIONS, [best.mu], [best.price], *bounds)[0], 7, outline=_ORANGE, width=2)
        if path:
            draw.circle(path[-1], 4, fill=_BLUE)
        span = (cycles[0], cycles[-1]) if cycles.size else (0, 0)
        for box, title, values in ((_QUEUE, "queue length by cycle", queues), (_REGRET, "total regret", regrets)):
            _plot(draw, box, title, cycles, values, span, (values.min(initial=0), values.max(initial=1)))
        return np.array(image)


def make_renderer(scenario: Scenario, mode: str | None) -> Renderer | None:
    if mode is None:
        return None
    return Renderer(scenario, check_name(mode, RENDER_METADATA["render_modes"], "render_mode"))


def _pixels(box: Box, xs: Any, ys: Any, x_range: Range, y_range: Range) -> list[tuple[float, float]]:
    left, top, right, bottom = box
    return list(zip(np.interp(xs, x_range, (left, right)), np.interp(ys, y_range, (bottom, top)), strict=True))


def _plot(
    draw: Any, box: Box, title: str, xs: Any, ys: Any, x_range: Range, y_range: Range
) -> list[tuple[float, float]]:
    left, top, right, bottom = box
    draw.rectangle(box, outline=_GREY)
    draw.text((left, top - 17), title, "black", font_size=12)
    places = (
        ((left, bottom + 4), "lt"),
        ((right, bottom + 4), "rt"),
        ((left - 4, bottom), "rb"),
        ((left - 4, top), "rt"),
    )
    for (place, anchor), value in zip(places, (*x_range, *y_range), strict=True):
        draw.text(place, f"{value:.4g}", _GREY, anchor=anchor, font_size=11)
    points = _pixels(box, xs, ys, x_range, y_range)
    draw.line(points, _BLUE, width=2)
    return points
