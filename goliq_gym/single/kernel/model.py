"""Scenarios as the kernel's constants."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from goliq_gym.controls import centre_and_scale
from goliq_gym.distributions import Distribution
from goliq_gym.kernel.draws import sampler
from goliq_gym.kernel.simd import WIDTH, aligned_copy
from goliq_gym.single.kernel import layout
from goliq_gym.single.scenario import Scenario
from goliq_gym.world import World


class Models:
    """A record for each member, with the tables of its shapes. A member costs nothing until a lane draws it."""

    def __init__(self, members: Sequence[World[Scenario]]) -> None:
        self.records = np.zeros(len(members), layout.MODEL)
        self.samplers = np.zeros(2 * len(members), layout.SAMPLER)
        self.tables = np.zeros(0)
        self._waiting = dict(enumerate(members))
        self._numbers: dict[Distribution, int] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An unpickled array may be read-only.
        vars(self).update(state | {name: state[name].copy() for name in ("records", "samplers")})
        self.tables = aligned_copy(self.tables, self.tables.size)

    def prepare(self, members: Iterable[int]) -> None:
        """Describe those of these members that no lane has drawn before, which may mean solving them."""
        for member in members:
            if member in self._waiting:
                self._describe(self._waiting[member], self.records[member])
                del self._waiting[member]

    def _describe(self, world: World[Scenario], record: np.void) -> None:
        scenario, best = world.scenario, world.optimum
        record["samplers"] = self._sampler(scenario.interarrival), self._sampler(scenario.service)
        record["holding_cost"], record["warmup"] = scenario.holding_cost, scenario.warmup
        record["best_profit"], record["twin_price"] = best.profit, best.price
        record["twin_mean_gap"], record["twin_mean_service"] = 1.0 / scenario.demand(best.price), 1.0 / best.mu
        record["twin_time_cost"] = scenario.staffing_cost(best.mu) + best.profit
        for name, bounds in (("mu", scenario.mu_bounds), ("price", scenario.price_bounds)):
            record[f"{name}_centre"], record[f"{name}_scale"] = centre_and_scale(bounds)

    def _sampler(self, shape: Distribution) -> int:
        if shape not in self._numbers:
            method, table = sampler(shape)
            start = WIDTH * -(-int(self.samplers["stop"].max()) // WIDTH)  # So each polynomial fills one cache line.
            stop = start + table.size
            if stop > self.tables.size:
                self.tables = aligned_copy(self.tables, max(stop, 2 * start))
            self.tables[start:stop] = table
            self.samplers[len(self._numbers)] = method, start, stop
            self._numbers[shape] = len(self._numbers)
        return self._numbers[shape]
