"""The single queue's render modes: a line of text, and a picture of the decisions, the queue and the regret."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from goliq_gym.interface.canvas import BLUE, ORANGE, new_canvas, pixels, plot
from goliq_gym.world import World

_SHOWN_CYCLES = 200
_DECISIONS, _QUEUE, _REGRET = (56, 60, 326, 316), (400, 60, 700, 166), (400, 210, 700, 316)


class QueueRenderer:
    """Remembers one lane's recent cycles and draws them."""

    def __init__(self, members: Sequence[World[Any]], mode: str) -> None:
        self._members, self._member, self._mode = members, members[0], mode
        self._recent: deque[tuple[float, ...]] = deque(maxlen=_SHOWN_CYCLES)
        self._regret = 0.0
        self._line = "cycle 0: the queue is empty"

    def add(self, info: Mapping[str, Any]) -> None:
        """Note a cycle, and which member ran it."""
        self._member = self._members[int(info.get("member", 0))]
        self._regret += info["regret"]
        self._recent.append((info["cycle"], info["mu"], info["price"], info["queue_length"], self._regret))
        self._line = (
            f"cycle {info['cycle']:.0f}: capacity {info['mu']:.4g}, price {info['price']:.4g}, mean wait "
            f"{info['mean_wait']:.3g}, queue {info['queue_length']:.0f}, total regret {self._regret:,.1f}"
        )

    def frame(self) -> str | np.ndarray:
        """The last cycle as a line, or the recent ones as a picture."""
        return self._line + "\n" if self._mode == "ansi" else self._picture()

    def _picture(self) -> np.ndarray:
        image, draw = new_canvas(self._line)
        cycles, mus, prices, queues, regrets = np.array(self._recent).reshape(-1, 5).T
        best, scenario = self._member.optimum, self._member.scenario
        bounds = scenario.mu_bounds, scenario.price_bounds
        path = plot(draw, _DECISIONS, "price against capacity; the ring is the static optimum", mus, prices, *bounds)
        draw.circle(pixels(_DECISIONS, [best.mu], [best.price], *bounds)[0], 7, outline=ORANGE, width=2)
        if path:
            draw.circle(path[-1], 4, fill=BLUE)
        span = (cycles[0], cycles[-1]) if cycles.size else (0, 0)
        for box, title, values in ((_QUEUE, "queue length by cycle", queues), (_REGRET, "total regret", regrets)):
            plot(draw, box, title, cycles, values, span, (values.min(initial=0), values.max(initial=1)))
        return np.array(image)
