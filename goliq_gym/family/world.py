"""A family as a world. Each run is scored against its own member."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from goliq_gym.curves import MemberCurves
from goliq_gym.family.presets import FAMILIES, stored_optimum
from goliq_gym.family.scenario import Family
from goliq_gym.pool.rendering import PoolRenderer
from goliq_gym.pool.world import ReplayWorld, period_accounts, simulators_of
from goliq_gym.scenario_file import load_scenario, to_table, world_of
from goliq_gym.single.rendering import QueueRenderer
from goliq_gym.single.solver.optimum import Optimum
from goliq_gym.single.world import QueueWorld, cycle_accounts
from goliq_gym.world import Arrays, Renderer, Simulator, World

_OWN_FIELDS = ("told", "members")
_OF_ITS_WORLD = ("env_id", "controls_type", "rewards", "step_name")


class FamilyWorld(World[Family]):
    """Agents see the told scenario. Figures that are not about one run describe it too."""

    model = "family"
    scenario_type = Family
    presets = FAMILIES
    # An instance takes these from its told scenario's world.
    env_id = QueueWorld.env_id
    controls_type = QueueWorld.controls_type
    rewards = QueueWorld.rewards
    knowledge = QueueWorld.knowledge
    step_name = QueueWorld.step_name

    def __init__(self, scenario: Family) -> None:
        super().__init__(scenario)
        self._told = world_of(scenario.told)
        self._of_pools = scenario.world == "pool"
        self._members: list[Any] = list(map(world_of if self._of_pools else _QueueMember, scenario.members))
        self._demand = MemberCurves([member.demand for member in scenario.members])
        vars(self).update({name: getattr(self._told, name) for name in _OF_ITS_WORLD})
        vars(self)["knowledge"] = dict(self._told.knowledge)  # A mapping proxy cannot be pickled.

    @classmethod
    def keywords(cls) -> list[str]:
        """A family's own fields, and a scenario's, which then change in every member."""
        return list(dict.fromkeys([*_OWN_FIELDS, *QueueWorld.keywords(), *ReplayWorld.keywords()]))

    @classmethod
    def build(cls, base: Family | None, fields: Mapping[str, Any]) -> Family:
        """A field of a scenario changes in the told scenario and in every member."""
        family = Family(*(fields[name] if name in fields else getattr(base, name) for name in _OWN_FIELDS))
        if changes := {name: value for name, value in fields.items() if name not in _OWN_FIELDS}:
            told, *members = (load_scenario(each, **changes) for each in (family.told, *family.members))
            return Family(told, members)
        return family

    def table(self) -> dict[str, Any]:
        """Each member lists only where it differs from the told scenario."""
        told = to_table(self.scenario.told)
        del told["format_version"]
        return {"told": told, "members": [_differences(member, self._told) for member in self._members]}

    @property
    def members(self) -> Sequence[World[Any]]:
        """A world for each member, in the order of ``info["member"]``."""
        return self._members

    def fact(self, name: str) -> Any:
        """That of the told scenario, never of a member."""
        return self._told.fact(name)

    def revealed(self, facts: Sequence[str], members: np.ndarray) -> Arrays:
        """The optimum and the truth of each run's own member."""
        return {
            name: np.array([self._members[member].fact(name) for member in members.tolist()])
            for name in facts
            if name in (*self.knowledge["optimum"], *self.knowledge["truth"])
        }

    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """The members' own kernel, whose lanes draw one of them at each reset."""
        if self._of_pools:
            return self._pool_simulators(lanes, record, threads)
        from goliq_gym.single.kernel import simulator  # Loads numba.

        return simulator.Simulator(self._members, lanes, record, threads, draws_members=True)

    @cached_property
    def _pool_simulators(self) -> Callable[[int, bool, int], Simulator]:
        return simulators_of(self._members, draws_members=True)

    def renderer(self, mode: str) -> Renderer:
        """Draws whichever member is running."""
        return PoolRenderer(self.scenario.members, mode) if self._of_pools else QueueRenderer(self._members, mode)

    @property
    def optimum(self) -> Any:
        """That of the told scenario. Regret is against each member's own."""
        return self._told.optimum

    def describe_optimum(self) -> dict[str, Any]:
        """The told scenario's, with the range of the members' optimal profits."""
        profits = [member.optimum.profit for member in self._members]
        spread = {"members": len(profits), "lowest_member_profit": min(profits), "highest_member_profit": max(profits)}
        return self._told.describe_optimum() | spread

    @property
    def phases(self) -> int:
        """All members have one calendar."""
        return self._told.phases

    def first_phases(self, info: Arrays) -> np.ndarray | int:
        """As in the told scenario's world."""
        return self._told.first_phases(info)

    def check_steps(self, steps: int) -> None:
        """Members share the told schedule, so one check serves all."""
        self._told.check_steps(steps)

    def accounts(self, info: Arrays) -> Arrays:
        """Overload is judged by the member's true demand."""
        members = info["member"].astype(np.intp)
        rates = self._demand(members, info["price"])
        if not self._of_pools:
            return cycle_accounts(info, rates)
        told, yardstick_rates = self._told.scenario, np.zeros(len(self._members))
        for member in np.unique(members).tolist():  # The others may never have to be solved.
            yardstick_rates[member] = self._members[member].yardstick_rate
        load = rates * self._loads[members, told.last_period(info)]
        return period_accounts(info, told.period, load, yardstick_rates[members])

    @cached_property
    def _loads(self) -> np.ndarray:
        """Of each pool in each period, for each unit of its demand."""
        return np.array([np.multiply(pool.profile, pool.mean_service) for pool in self.scenario.members])

    def measures(self, totals: Arrays, members: np.ndarray) -> Arrays:
        """Each run's, by its own member. ``totals`` may be a history's record array."""
        names = totals.dtype.names if isinstance(totals, np.ndarray) else totals
        return self._by_member(
            members, lambda world, runs: world.measures({name: totals[name][runs] for name in names}, members[runs])
        )

    def judge(self, capacity: np.ndarray, price: np.ndarray, members: np.ndarray) -> Arrays:
        """Each final decision against its own member's optimum."""
        return self._by_member(members, lambda world, runs: world.judge(capacity[runs], price[runs], members[runs]))

    def backdrop(self) -> dict[str, dict[str, np.ndarray]]:
        """That of the told scenario."""
        return self._told.backdrop()

    def _by_member(self, members: np.ndarray, compute: Callable[[World[Any], np.ndarray], Arrays]) -> Arrays:
        results: Arrays = {}
        for member in np.unique(members).tolist():
            runs = members == member
            for name, values in compute(self._members[member], runs).items():
                results.setdefault(name, np.zeros(len(members), values.dtype))[runs] = values
        return results


class _QueueMember(QueueWorld):
    @cached_property
    def optimum(self) -> Optimum:
        shipped = None if self.has_function else stored_optimum(self.scenario)
        return shipped or QueueWorld(self.scenario).optimum


def _differences(member: World[Any], told: World[Any]) -> dict[str, Any]:
    """The whole table, where a difference has no entry that could say it, as for a member who lacks the told plan."""
    if member.model == told.model:
        table = member.table()
        names = [name for name in member.keywords() if getattr(member.scenario, name) != getattr(told.scenario, name)]
        if all(name in table for name in names):
            return {name: table[name] for name in names}
    return to_table(member.scenario)
