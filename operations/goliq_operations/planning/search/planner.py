"""From a model and a goal to a roster, with samples sized so that the work hardly depends on the log."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import WEEKDAYS, counted, time_of_day
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.search.rosters import PeriodSearch, Unreachable, periods_affected
from goliq_operations.planning.search.sample import Sample

CUSTOMERS = 3_000_000
ROUGH = 0.1
# Standard errors to spare in each period, so that other customers than those searched on meet the target too.
MARGIN = 1.5
_CURVE_SHARES = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)


@dataclass(frozen=True)
class Planner:
    """``effort`` scales every sample. ``played`` is called at each play of one."""

    goal: Goal
    most: int
    effort: float
    rng: np.random.Generator
    played: Callable[[], None]

    def sample(self, model: Model, size: float = 1.0) -> Sample:
        """New customers. ``size`` is a factor on the usual number."""
        return Sample(model, self.goal.within, CUSTOMERS * self.effort * size, self.rng)

    def best_roster(self, model: Model, size: float = 1.0) -> np.ndarray:
        """The servers for each period of the cycle: found roughly on a small sample, then refined on a large one."""
        goal = self.goal
        # Long services need more plays, since fewer periods can be changed at once. Each play is then smaller.
        size *= 3 / (1 + sum(periods_affected(model, goal)))
        search = PeriodSearch(self.sample(model, ROUGH * size), goal, self.most, self.played)
        if goal.for_profit and goal.costs:
            servers = search.most_profit(search.first_guess(), goal.costs, first_step=0.5)
            search = dataclasses.replace(search, sample=self.sample(model, size / 3))
            return search.most_profit(servers, goal.costs, first_step=0)
        servers = search.bracket(search.first_guess(), first_step=0.5, margin=0)
        search = dataclasses.replace(search, sample=self.sample(model, size))
        if search.load.max() > 100:  # The rough sample may then be out by several servers.
            servers = search.bracket(servers, first_step=0.1, margin=MARGIN)
        try:
            return search.fewest_hours(servers, MARGIN)
        except Unreachable as error:
            day, place = divmod(error.place, model.forecast.arrivals.shape[1])
            when = f"on {WEEKDAYS[day]} " * model.forecast.weekly + f"at {time_of_day(place * model.forecast.period)}"
            raise ValueError(
                f"the target of {goal} cannot be met {when} with {counted(self.most, 'server')}; "
                "ask for less, or allow more with --max-servers"
            ) from None

    def curve_rosters(self, model: Model) -> dict[float, np.ndarray]:
        """Quick rosters for other shares answered in time, each near the fewest hours for its share."""
        sample, rosters = self.sample(model, ROUGH / 2), {}
        servers = None
        for share in _CURVE_SHARES:
            search = PeriodSearch(sample, Goal(share, self.goal.within), self.most, self.played)
            servers = search.bracket(search.first_guess() if servers is None else servers, first_step=0.25, margin=0)
            rosters[share] = servers
        return rosters
