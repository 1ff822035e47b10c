"""A family of single queues as a world. Each run is scored against its own member."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from goliq_gym.curves import MemberCurves
from goliq_gym.family.presets import FAMILIES, stored_optimum
from goliq_gym.family.scenario import Family
from goliq_gym.scenario_file import load_scenario
from goliq_gym.single.controls import Bounds
from goliq_gym.single.rendering import QueueRenderer
from goliq_gym.single.solver.optimum import Optimum
from goliq_gym.single.world import QueueWorld, cycle_accounts
from goliq_gym.world import Arrays, Renderer, Simulator, World

_OWN_FIELDS = ("told", "members")
_ORACLES_FACTS = (*QueueWorld.knowledge["optimum"], *QueueWorld.knowledge["truth"])


class FamilyWorld(World[Family]):
    """Agents see the told scenario. Figures that are not about one run describe it too."""

    model = "family"
    env_id = QueueWorld.env_id
    scenario_type = Family
    controls_type = Bounds
    presets = FAMILIES
    rewards = QueueWorld.rewards
    knowledge = QueueWorld.knowledge
    step_name = QueueWorld.step_name

    def __init__(self, scenario: Family) -> None:
        super().__init__(scenario)
        self._told = QueueWorld(scenario.told)
        self._members = [_MemberWorld(member) for member in scenario.members]
        self._demand = MemberCurves([member.demand for member in scenario.members])

    @classmethod
    def keywords(cls) -> list[str]:
        """A family's own fields, and a Scenario's, which then change in every member."""
        return [*_OWN_FIELDS, *QueueWorld.keywords()]

    @classmethod
    def build(cls, base: Family | None, fields: Mapping[str, Any]) -> Family:
        """A field of a single queue changes in the told scenario and in every member."""
        family = Family(*(fields[name] if name in fields else getattr(base, name) for name in _OWN_FIELDS))
        if changes := {name: value for name, value in fields.items() if name not in _OWN_FIELDS}:
            told, *members = (load_scenario(each, **changes) for each in (family.told, *family.members))
            return Family(told, members)
        return family

    def table(self) -> dict[str, Any]:
        """Each member lists only where it differs from the told scenario."""
        told = self.scenario.told
        members = [
            {name: value for name, value in member.table().items() if _differs(member.scenario, told, name)}
            for member in self._members
        ]
        return {"told": self._told.table(), "members": members}

    @property
    def members(self) -> Sequence[QueueWorld]:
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
            if name in _ORACLES_FACTS
        }

    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """The single queue's kernel, whose lanes draw a member at each reset."""
        from goliq_gym.single.kernel import simulator

        return simulator.Simulator(self._members, lanes, record, threads, draws_members=True)

    def renderer(self, mode: str) -> Renderer:
        """Draws against the optimum of whichever member is running."""
        return QueueRenderer(self._members, mode)

    @property
    def optimum(self) -> Optimum:
        """That of the told scenario. Regret is against each member's own."""
        return self._told.optimum

    def describe_optimum(self) -> dict[str, Any]:
        """The told scenario's, with the range of the members' optimal profits."""
        profits = [member.optimum.profit for member in self._members]
        spread = {"members": len(profits), "lowest_member_profit": min(profits), "highest_member_profit": max(profits)}
        return self._told.describe_optimum() | spread

    def check_steps(self, steps: int) -> None:
        """Members share the told schedule, so one check serves all."""
        self._told.check_steps(steps)

    def accounts(self, info: Arrays) -> Arrays:
        """Overload is judged by the member's true demand."""
        return cycle_accounts(info, self._demand(info["member"].astype(np.intp), info["price"]))

    def measures(self, totals: Arrays, members: np.ndarray) -> Arrays:
        """Each run's, by its own member."""
        return self._by_member(
            members, lambda world, runs: world.measures({"customers": totals["customers"][runs]}, members[runs])
        )

    def judge(self, capacity: np.ndarray, price: np.ndarray, members: np.ndarray) -> Arrays:
        """Each final decision against its own member's optimum."""
        return self._by_member(members, lambda world, runs: world.judge(capacity[runs], price[runs], members[runs]))

    def backdrop(self) -> dict[str, dict[str, np.ndarray]]:
        """That of the told scenario."""
        return self._told.backdrop()

    def _by_member(self, members: np.ndarray, compute: Callable[[QueueWorld, np.ndarray], Arrays]) -> Arrays:
        results: Arrays = {}
        for member in np.unique(members).tolist():
            runs = members == member
            for name, values in compute(self._members[member], runs).items():
                results.setdefault(name, np.zeros(len(members), values.dtype))[runs] = values
        return results


class _MemberWorld(QueueWorld):
    @cached_property
    def optimum(self) -> Optimum:
        shipped = None if self.has_function else stored_optimum(self.scenario)
        return shipped or QueueWorld(self.scenario).optimum


def _differs(member: object, told: object, name: str) -> bool:
    return bool(getattr(member, name) != getattr(told, name))
