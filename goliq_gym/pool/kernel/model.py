"""Scenarios as the kernel's constants."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from goliq_gym.controls import centre_and_scale
from goliq_gym.curves import MemberCurves
from goliq_gym.distributions import MIN_SCV, Deterministic, Distribution, Empirical, Exponential, Gamma
from goliq_gym.kernel.draws import sampler
from goliq_gym.pool.kernel import layout
from goliq_gym.pool.plans import Plan
from goliq_gym.pool.replay import LEFT, ReplayScenario
from goliq_gym.pool.scenario import PoolScenario

if TYPE_CHECKING:
    from goliq_gym.pool.world import PoolWorld

_COPIED = (
    *("periods", "periods_per_day", "lead", "period"),
    *("wage", "overtime", "holding_cost", "abandonment_cost", "answer_within"),
)
_QUANTILES = 4096


class Models:
    """A ``MODEL`` record for each of several scenarios, with the tables and the phases that they point into."""

    def __init__(self, count: int = 1) -> None:
        self.records, self.tables = np.zeros(count, layout.MODEL), np.zeros(0)
        self.phases = np.zeros(0, layout.PHASE)
        self._tables_used = self._phases_used = 0
        self._samplers: dict[Distribution, tuple[int, int, int]] = {}

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        # An unpickled array may be read-only.
        vars(self).update(state | {name: state[name].copy() for name in ("records", "tables", "phases")})

    def describe(self, index: int, scenario: PoolScenario) -> None:
        """Write all that is needed to draw a scenario's visitors, and to keep its books."""
        model = self.records[index]
        for name in _COPIED:
            model[name] = getattr(scenario, name)
        for name, bounds in (("servers", scenario.server_bounds), ("price", scenario.price_bounds)):
            model[f"{name}_centre"], model[f"{name}_scale"] = centre_and_scale(bounds)
        model["nobody_leaves"] = nobody_leaves = scenario.mean_patience == math.inf
        model["fixed_price"] = scenario.price_bounds[0] == scenario.price_bounds[1]
        model["means"] = 1.0, 1.0, scenario.mean_service, scenario.mean_patience, 1.0

        is_replay = isinstance(scenario, ReplayScenario)
        shapes = {
            layout.ARRIVALS: Exponential(),
            layout.SERVICES: scenario.service,
            layout.PATIENCES: Deterministic() if nobody_leaves or is_replay else scenario.patience,
            layout.DAYS: Gamma(scenario.day_cv**2) if scenario.day_cv**2 >= MIN_SCV else Deterministic(),
        }
        for stream, shape in shapes.items():
            model["methods"][stream], model["starts"][stream], model["stops"][stream] = self._sampler(shape)
        if isinstance(scenario, ReplayScenario):
            for part, table in _log_tables(scenario).items():
                model["starts"][part], model["stops"][part] = self._add_table(table)

    def add_yardstick(self, index: int, scenario: PoolScenario, yardstick: Plan) -> None:
        """Give a described scenario its phases, which the environment needs."""
        phases = np.zeros(scenario.periods, layout.PHASE)
        phases["visitor_rate"] = scenario.arrival_rates(scenario.price_bounds[0])
        # The twin's prices pass through an action too, so that playing the yardstick has no regret at all.
        phases["servers"], phases["price"] = scenario.from_action(scenario.to_action(*yardstick))
        phases["share"] = joining_share(scenario, phases["price"])
        self.records["first_phase"][index] = self._phases_used
        self.phases = _written(self.phases, self._phases_used, phases)
        self._phases_used += len(phases)

    def _sampler(self, shape: Distribution) -> tuple[int, int, int]:
        if shape not in self._samplers:
            method, table = sampler(shape)
            self._samplers[shape] = method, *self._add_table(table)
        return self._samplers[shape]

    def _add_table(self, table: np.ndarray) -> tuple[int, int]:
        start, self._tables_used = self._tables_used, self._tables_used + len(table)
        self.tables = _written(self.tables, start, table)
        return start, self._tables_used


def _written(array: np.ndarray, start: int, values: np.ndarray) -> np.ndarray:
    """The array with these values in it, at twice its length if it was too short."""
    if (stop := start + len(values)) > len(array):
        array = np.concatenate([array[:start], np.zeros(max(len(values), start), array.dtype)])
    array[start:stop] = values
    return array


def _log_tables(scenario: ReplayScenario) -> dict[int, np.ndarray]:
    """A leaver's patience is their wait. One who was served gets one of the patiences that are as long as theirs."""
    log, (numbers, offsets) = scenario.customers, scenario.customers_by_period()
    patiences, left = _patiences(scenario), log.services == LEFT
    waits = np.zeros(left.size) if log.waits is None else log.waits / log.per_unit
    is_known = left & (log.waits is not None) & (scenario.mean_patience < math.inf)
    into_period = log.arrivals / log.per_unit - scenario.arrival_periods() * scenario.period
    columns = {
        layout.INTO_PERIOD: into_period.clip(0, (1 - 1e-7) * scenario.period),
        layout.OWN_SERVICE: np.where(left, np.nan, log.services / log.per_unit),
        layout.OWN_WAIT: waits,
        layout.SHORTEST: np.where(is_known, len(patiences), np.searchsorted(patiences, waits)),
    }
    return {
        layout.LOG_OFFSETS: offsets,
        layout.LOG_ROWS: np.column_stack([columns[place] for place in range(layout.LOG_COLUMNS)])[numbers].ravel(),
        layout.LOG_PATIENCES: np.append(patiences, 0.0),
    }


def _patiences(scenario: PoolScenario) -> np.ndarray:
    """Equally likely values, in order."""
    shape = scenario.patience
    if scenario.mean_patience == math.inf:
        return np.array([math.inf])
    if isinstance(shape, Empirical):
        return scenario.mean_patience * shape._shape
    # Bisection serves every shape. With a mean of 1, no quantile at these levels is above the first `high`.
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    low, high = np.zeros(_QUANTILES), np.full(_QUANTILES, 2.0 * _QUANTILES)
    for _ in range(50):
        middle = (low + high) / 2
        is_below = shape._partial_moment(0, middle, upper=False) < levels
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return scenario.mean_patience * high


class Members:
    """The pools that a simulator's lanes can run. Simulators of one world share it, since a replay's tables are large.

    Attributes:
        first_days: For each replay among them, as ``ReplayScenario.first_days`` gives them.
        most_visitors: The mean number in the busiest period of any.
    """

    def __init__(self, worlds: Sequence["PoolWorld"]) -> None:
        self.scenarios = scenarios = [world.scenario for world in worlds]
        self.models, self._unprepared = Models(len(worlds)), dict(enumerate(worlds))
        self.top_demands = np.array([pool.demand(pool.price_bounds[0]) for pool in scenarios], float)
        self.first_days = {i: pool.first_days() for i, pool in enumerate(scenarios) if isinstance(pool, ReplayScenario)}
        self.most_visitors = math.ceil(max(pool.visitor_rates().max() * pool.period for pool in scenarios))
        self._demand = MemberCurves([pool.demand for pool in scenarios])

    def prepare(self, members: Iterable[int]) -> None:
        """A member costs nothing until a lane draws it. Then it may have to be solved."""
        for member in members:
            if world := self._unprepared.get(member):
                self.models.add_yardstick(member, world.scenario, world.yardstick)
                self.models.describe(member, world.scenario)
                del self._unprepared[member]

    def joining_shares(self, members: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """``joining_share`` for member ``members[i]`` at ``prices[i]``."""
        top_demand = self.top_demands[members if len(self.scenarios) > 1 else 0]
        return _checked(self._demand(members, prices) / top_demand, prices)


def joining_share(scenario: PoolScenario, prices: np.ndarray) -> np.ndarray:
    """The share of the visitors who join at each price."""
    return _checked(scenario.demand(prices) / scenario.demand(scenario.price_bounds[0]), prices)


def _checked(shares: np.ndarray, prices: np.ndarray) -> np.ndarray:
    if not (valid := (shares >= 0) & (shares <= 1 + 1e-9)).all():
        raise share_error(prices[np.argmin(valid)])
    return shares


def share_error(price: float) -> ValueError:
    """A user's function can misbehave between the points at which its scenario checked it."""
    return ValueError(f"demand({price:g}) must be a number from 0 to the demand at the lowest price; fix the function")
