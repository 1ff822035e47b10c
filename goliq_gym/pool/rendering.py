"""The pool's render modes: a line of text, and a picture of the servers against the offered load, and of the queue."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from goliq_gym.interface.canvas import ORANGE, new_canvas, pixels, plot
from goliq_gym.pool.scenario import PoolScenario

_FEWEST_SHOWN, _MOST_SHOWN = 48, 336
_SERVERS, _QUEUE = (56, 56, 700, 196), (56, 240, 700, 326)


class PoolRenderer:
    """Remembers one lane's recent periods and draws them. In a family the info says which of ``members`` runs."""

    def __init__(self, members: Sequence[PoolScenario], mode: str) -> None:
        self._members, self._mode = members, mode
        self._shown = min(max(2 * members[0].periods, _FEWEST_SHOWN), _MOST_SHOWN)
        self._recent: deque[tuple[float, ...]] = deque(maxlen=self._shown)
        self._regret = 0.0
        self._line = "period 0: the pool is empty"

    def add(self, info: Mapping[str, float]) -> None:
        """Note a period, with its offered load at the price that was asked."""
        scenario = self._members[int(info.get("member", 0))]
        self._regret += info["regret"]
        rate = scenario.demand(info["price"]) * scenario.profile[int(scenario.last_period(info))]
        self._recent.append((info["period"], info["servers"], rate * scenario.mean_service, info["queue_length"]))
        self._line = (
            f"period {info['period']:.0f}: servers {info['servers']:.0f}, price {info['price']:.4g}, busy "
            f"{info['busy']:.0f}, queue {info['queue_length']:.0f}, left {info['abandoned']:.0f}, "
            f"total regret {self._regret:,.1f}"
        )

    def frame(self) -> str | np.ndarray:
        """The last period as a line, or the recent ones as a picture."""
        return self._line + "\n" if self._mode == "ansi" else self._picture()

    def _picture(self) -> np.ndarray:
        image, draw = new_canvas(self._line)
        periods, servers, loads, queues = np.array(self._recent).reshape(-1, 4).T
        first = periods[0] - 1 if periods.size else 0
        span = first, first + self._shown
        stairs = np.column_stack([periods - 1, periods])
        heights = 0, np.ceil(loads.max(initial=max(self._members[0].server_bounds[1], 1)))
        title = "servers (blue) and offered load (orange) by period"
        plot(draw, _SERVERS, title, stairs, servers.repeat(2), span, heights)
        draw.line(pixels(_SERVERS, stairs, loads.repeat(2), span, heights), ORANGE, width=2)
        plot(draw, _QUEUE, "customers waiting at each period's end", periods, queues, span, (0, queues.max(initial=1)))
        return np.array(image)
