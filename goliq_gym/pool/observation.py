"""The pool's observation: its fields, its space and its decoder. The encoder is in ``kernel.lanes``."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from goliq_gym.controls import LOG_CEILING, LOG_DIVISOR

Values = np.ndarray | np.float64


class PoolObservation(NamedTuple):
    """What an operator measured in the last period, in the scenario's units. Fields are arrays for a batch.

    Attributes:
        period, period_of_day: The place of the coming period in the profile and in the day, from 0.
        arrivals, started, abandoned, completed: Customers who did so in the last period.
        arrivals_today: Arrivals so far on the day of the coming period.
        busy, queue_length: Customers in service and waiting now.
        mean_busy, mean_queue: The same, averaged over the time of the last period.
        mean_wait: The mean wait of those who started or left in it.
        mean_service: The mean length of the services completed in it.
        service_level, share_left: Of those who started or left, the shares answered in time and lost.
        utilisation: The share of the rostered servers' time that was busy. Overtime is left out.
        servers, price: Those of the last period. Without a lead they are the last decision.
    """

    period: Values
    period_of_day: Values
    arrivals: Values
    arrivals_today: Values
    started: Values
    abandoned: Values
    completed: Values
    busy: Values
    queue_length: Values
    mean_busy: Values
    mean_queue: Values
    mean_wait: Values
    mean_service: Values
    service_level: Values
    share_left: Values
    utilisation: Values
    servers: Values
    price: Values

    @property
    def ordered(self) -> np.ndarray:
        """The servers on order, along a last axis as long as the lead: first those of the coming period.

        It is no item of the tuple, whose length is the same in every pool. Right after a reset it is all zeros.
        """
        return np.zeros((*np.shape(self.servers), 0))


class ObservationWithOrders(PoolObservation):
    """The observation of a pool with a lead."""

    _ordered: np.ndarray

    @classmethod
    def of(cls, fields: list[Values], observation: np.ndarray) -> "ObservationWithOrders":
        """From the decoded fields, and the stored values that end with the orders."""
        seen = cls(*fields)
        seen._ordered = np.rint(np.expm1(LOG_DIVISOR * observation[..., FIELD_COUNT:].astype(float)))
        return seen

    @property
    def ordered(self) -> np.ndarray:
        """The servers of each of the coming periods."""
        return self._ordered

    def _replace(self, **changes: Values) -> "ObservationWithOrders":
        seen = super()._replace(**changes)
        seen._ordered = self._ordered
        return seen


FIELD_COUNT = len(PoolObservation._fields)
# The two places are shares of their cycles. Counts, and times in periods, are stored as log(1 + x) / LOG_DIVISOR.
_LOGGED = slice(PoolObservation._fields.index("arrivals"), PoolObservation._fields.index("service_level"))
_COUNTS = slice(0, PoolObservation._fields.index("mean_busy"))
_TIMES = slice(PoolObservation._fields.index("mean_wait"), _LOGGED.stop)
DECISION = slice(FIELD_COUNT - 2, FIELD_COUNT)


def observation_space(lead: int) -> spaces.Box:
    """The bounds of the stored values: shares, logarithms, an action, and then the logarithms of the orders."""
    low, high = np.zeros(FIELD_COUNT + lead, np.float32), np.ones(FIELD_COUNT + lead, np.float32)
    high[_LOGGED], low[DECISION], high[FIELD_COUNT:] = LOG_CEILING, -1.0, LOG_CEILING
    return spaces.Box(low, high, dtype=np.float32)


def decode_measurements(observation: np.ndarray, period: float, periods: int, periods_per_day: int) -> np.ndarray:
    """Every field before the decision, along the first axis."""
    fields = np.array(np.moveaxis(observation, -1, 0)[: DECISION.start], float, order="C")
    fields[0] *= periods
    fields[1] *= periods_per_day
    fields[_LOGGED] = np.expm1(LOG_DIVISOR * fields[_LOGGED])
    fields[_COUNTS] = np.rint(fields[_COUNTS])
    fields[_TIMES] *= period
    return fields
