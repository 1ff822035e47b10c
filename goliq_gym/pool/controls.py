"""The pool's box of decisions and its calendar: what every agent is told."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.controls import Controls, Ends, check_ends
from goliq_gym.pool.observation import (
    DECISION,
    FIELD_COUNT,
    ObservationWithOrders,
    PoolObservation,
    decode_measurements,
    observation_space,
)
from goliq_gym.support.checks import check_count

MAX_SERVERS = 100_000
MAX_LEAD = 1000


@dataclass(frozen=True, kw_only=True)
class PoolBounds(Controls):
    """What the controls share with a scenario, which derives the number of ``periods`` from its profile."""

    world = "pool"
    capacity_name = "servers"

    server_bounds: tuple[int, int]
    price_bounds: Ends
    period: float
    lead: int = 0

    def __post_init__(self) -> None:
        ends = check_ends(self.server_bounds, "server_bounds")
        servers = (check_count(end, "each end of server_bounds", at_least=0, limit=MAX_SERVERS) for end in ends)
        object.__setattr__(self, "server_bounds", tuple(servers))
        object.__setattr__(self, "price_bounds", check_ends(self.price_bounds, "price_bounds"))
        object.__setattr__(self, "lead", check_count(self.lead, "lead", at_least=0, limit=MAX_LEAD))

    @property
    def capacity_bounds(self) -> Ends:
        """``server_bounds``."""
        return self.server_bounds

    def observation_space(self) -> spaces.Box:
        """The space of one lane's observations."""
        return observation_space(self.lead)

    def to_action(self, servers: ArrayLike, price: ArrayLike | None = None) -> np.ndarray:
        """The float32 action for a decision, or a batch, clipped to the bounds. A fixed price may be left out."""
        low, high = self.price_bounds
        if price is None and low < high:
            raise ValueError(f"give a price too: it is a decision here, from {low:g} to {high:g}")
        return self.action_for(servers, low if price is None else price)

    def from_action(self, action: ArrayLike) -> tuple[Any, Any]:
        """The ``(servers, price)`` that an action, or a batch of them, stands for. Servers are rounded."""
        servers, price = self.point_at(action)
        return np.rint(servers), price

    def _decode(self, observation: ArrayLike, periods: int, periods_per_day: int) -> PoolObservation:
        values = np.asarray(observation)
        if values.shape[-1:] != (FIELD_COUNT + self.lead,):
            raise ValueError(
                f"an observation of this pool has {FIELD_COUNT + self.lead} fields, got shape {values.shape}"
            )
        measurements = decode_measurements(values, self.period, periods, periods_per_day)
        fields = [*measurements, *self.from_action(values[..., DECISION])]
        return ObservationWithOrders.of(fields, values) if self.lead else PoolObservation._make(fields)


@dataclass(frozen=True, kw_only=True)
class PoolControls(PoolBounds):
    """The bounds, the clock time of a period, the lead, and the periods in the profile and in a day."""

    periods: int
    periods_per_day: int

    def decode(self, observation: ArrayLike) -> PoolObservation:
        """An observation, or a batch of them, in natural units."""
        return self._decode(observation, self.periods, self.periods_per_day)
