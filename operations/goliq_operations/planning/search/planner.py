"""From a model and a goal to a roster or shifts, with samples sized so that the work hardly depends on the log."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import HOUR, WEEKDAYS, counted, duration, hours, time_of_day
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.search.erlang_c import erlang_c_roster
from goliq_operations.planning.search.rosters import (
    PeriodSearch,
    Unreachable,
    least_work,
    periods_affected,
    periods_are_inseparable,
    periods_are_separate,
)
from goliq_operations.planning.search.sample import FEWEST_CYCLES, Sample
from goliq_operations.planning.search.schedule import Schedule, schedule_of
from goliq_operations.planning.search.shifts.program import Limits, Needs, programs_for, refusal
from goliq_operations.planning.search.shifts.rules import Kind, Rules
from goliq_operations.planning.search.shifts.search import ShiftSearch
from goliq_operations.planning.search.shifts.timetable import Duties, Timetable, by_weekday, step_for
from goliq_operations.planning.search.targets import margin_for, targets_of

CUSTOMERS = 3_000_000
ROUGH = 0.1
_FEWEST_ROUGH_CYCLES = 4
_CURVE_SHARES = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)


@dataclass(frozen=True)
class Planner:
    """``most`` bounds the servers. ``effort`` scales every sample, and ``played`` is called at each play of one.

    With ``rules`` it plans shifts, of which the share ``shrinkage`` is not spent at work.
    """

    goal: Goal
    most: int
    effort: float
    rng: np.random.Generator
    played: Callable[[], None]
    rules: Rules | None = None
    shrinkage: float = 0.0

    def sample(self, model: Model, size: float = 1.0) -> Sample:
        """New customers. ``size`` is a factor on the usual number."""
        steps = model.forecast.period // step_for(self.rules, model.forecast.period) if self.rules else 1
        goal, cycles = self.goal, min(max(round(4 * size * FEWEST_CYCLES), _FEWEST_ROUGH_CYCLES), FEWEST_CYCLES)
        return Sample(model, goal.within, CUSTOMERS * self.effort * size, self.rng, goal.short_abandons, steps, cycles)

    def by_weekday(self, model: Model) -> Model:
        """The model that a schedule belongs to. Shifts can need a week where one day was enough."""
        return by_weekday(model, self.rules) if self.rules else model

    def for_other_cycle(self, model: Model, asked_for: Model) -> "Planner":
        """A cap on hours was given for the day or week of one model, and must fit that of another."""
        own, asked = (self.by_weekday(each).forecast for each in (model, asked_for))
        if self.goal.max_hours is None or own.cycle == asked.cycle:
            return self
        days, asked_days = (each.arrivals.any(axis=1).sum() for each in (own, asked))
        goal = dataclasses.replace(self.goal, max_hours=float(self.goal.max_hours * days / asked_days))
        return dataclasses.replace(self, goal=goal)

    def best_schedule(self, model: Model, size: float = 1.0) -> Schedule:
        """The plan for ``by_weekday(model)``: each period's need first, and from there the shifts or the hours."""
        goal, planned = self.goal, self.by_weekday(model)
        timetable = Timetable(self.rules or Rules((Kind("period", model.forecast.period),)), planned.forecast)
        timetable.check_coverage()
        self._check_reach(planned)
        search, need = self._search_periods(model, self._search_size(model, size))
        is_within_hours = need.sum() * model.forecast.period <= (goal.max_hours or math.inf) * HOUR
        if not self.rules and (goal.over == "period" or goal.for_profit) and is_within_hours:
            return Schedule(need)

        need = np.resize(need, planned.forecast.is_open.size) * planned.forecast.is_open
        if planned is not model:
            search = self._period_search(self.sample(planned, self._search_size(planned, size)))
        centre = need
        if goal.for_profit:
            need = search.fewest
        elif goal.over != "period":
            each_period = dataclasses.replace(goal, over="period")
            rough = dataclasses.replace(search, goal=each_period, sample=self.sample(planned, ROUGH * size))
            centre = rough.quick_roster(rough.first_guess(), first_step=0.5)
        limits = self._limits(timetable, planned)
        duties = ShiftSearch(search, timetable, limits, need, centre).best()
        if not self.rules:
            return Schedule(timetable.on_duty(duties))
        return schedule_of(duties, timetable, self._presence, limits.costs)

    def erlang_c(self, model: Model, goal: Goal | None = None) -> Schedule:
        """The usual method: Erlang C's servers, and the cheapest cover of them if there are shifts."""
        servers = erlang_c_roster(model, goal or self.goal)
        if not self.rules:
            return Schedule(servers)
        timetable, needs = Timetable(self.rules, model.forecast), Needs(np.ceil(servers / self._presence - 1e-9))
        # Its need knows no bound on the servers or hours. If it must, it passes those on each kind of shift too.
        limits = Limits(self._limits(timetable, model).costs, fewest=1)
        duties: Duties = Counter()
        for program, unbounded in zip(
            programs_for(timetable, limits, model),
            programs_for(timetable, dataclasses.replace(limits, counts_of_kinds=False), model),
            strict=True,
        ):
            if (cover := program.solve(needs) or unbounded.solve(needs)) is None:
                raise refusal(unbounded)
            duties += cover
        return schedule_of(duties, timetable, self._presence, limits.costs)

    def lowered_erlang_c(self, model: Model) -> tuple[float, Schedule] | None:
        """The target, in whole percent, at which the usual method meets the goal most cheaply, and its plan.

        None if there is no such target, or if the method has no reason to overshoot.
        """
        goal = self.goal
        if goal.share is None or not (self.rules or goal.over != "period"):
            return None
        sample, usual = self.sample(model, self._search_size(model, 1.0)), min(max(round(100 * goal.share), 1), 99)
        # Its periods get the benefit of the doubt, so that the plan's saving is not overstated.
        search = self._period_search(sample)
        low, high, enough, margin = 0, 100, {}, -search.margin * search.is_large
        while high - low > 1:
            percent = usual if (low, high) == (0, 100) else (low + high) // 2
            schedule = self.erlang_c(model, dataclasses.replace(goal, share=percent / 100, floor=None))
            tally = sample.play(schedule.servers)
            self.played()
            if all(target.excess(tally, margin_for(target, margin)).max() <= 0 for target in targets_of(goal)):
                high, enough[percent / 100] = percent, schedule
            else:
                low = percent
        return min(enough.items(), key=lambda pair: pair[1].cost or pair[1].servers.sum(), default=None)

    def curve_rosters(self, model: Model) -> dict[float, np.ndarray]:
        """Quick rosters for other shares answered in time, each near the fewest hours for its share."""
        sample, rosters = self.sample(model, ROUGH / 2), {}
        servers = None
        for share in _CURVE_SHARES:
            search = PeriodSearch(sample, Goal(share, self.goal.within), self.most, self.played)
            servers = search.quick_roster(search.first_guess() if servers is None else servers, first_step=0.25)
            rosters[share] = search.with_all_work_staffed(servers)
        return rosters

    @property
    def _presence(self) -> float:
        """Without shifts, shrinkage is added to each period afterwards."""
        return 1 - self.shrinkage if self.rules else 1.0

    def _period_search(self, sample: Sample) -> PeriodSearch:
        return PeriodSearch(sample, self.goal, int(self.most / self._presence + 1e-9), self.played, self._presence)

    def _search_size(self, model: Model, size: float) -> float:
        """Long services need more plays, so each is smaller. A day's figures need fewer customers than a period's."""
        size *= 3 / (1 + sum(periods_affected(model, self.goal)))
        return size / (3 if self.goal.for_profit else 1 if self.goal.over == "period" else 2)

    def _search_periods(self, model: Model, size: float) -> tuple[PeriodSearch, np.ndarray]:
        """Each period's people: found roughly on a small sample, then refined on a large one."""
        goal = self.goal
        rough = self._period_search(self.sample(model, (3 * ROUGH if goal.for_profit else ROUGH) * size))
        search = self._period_search(self.sample(model, size))
        if goal.for_profit and goal.costs:
            servers = rough.most_profit(rough.first_guess(), goal.costs, first_step=0.5)
            return search, search.with_all_work_staffed(search.most_profit(servers, goal.costs, first_step=0))
        if not search.targets:
            return search, search.fewest
        if not periods_are_separate(model, goal):
            # Many servers for one period would empty a long line, and go on serving it unpaid. So none may have
            # more than a smooth roster that is enough.
            ceiling = search.smooth_roster(search.margin)
            rough, search = (dataclasses.replace(each, most=ceiling) for each in (rough, search))
        if periods_are_inseparable(model, goal):
            servers = search.fewest = ceiling
        else:
            servers = rough.bracket(rough.first_guess(), first_step=0.5, margin=0)
            if search.is_large:  # The rough sample may then be out by several servers.
                servers = search.bracket(servers, first_step=0.1, margin=search.margin)
        # The rough sample shows about what a server does, which spares most trials on the large one.
        least_cost = rough.cost_of_one_fewer(servers) / 2 if periods_are_separate(model, goal) else 0.0
        try:
            servers = search.fewest_hours(servers, search.margin, least_cost)
        except Unreachable as error:
            day, place = divmod(error.place, model.forecast.arrivals.shape[1])
            when = f"on {WEEKDAYS[day]} " * model.forecast.weekly + f"at {time_of_day(place * model.forecast.period)}"
            raise ValueError(
                f"the target of {goal} cannot be met {when} with {counted(self.most, 'server')}; "
                "ask for less, allow more with --max-servers, or see what they can do with --best-effort"
            ) from None
        search = self._period_search(search.sample)
        return search, search.with_all_work_staffed(servers) if goal.over == "period" else servers

    def _limits(self, timetable: Timetable, model: Model) -> Limits:
        wage, presence = self.goal.costs.wage if self.goal.costs else 1.0, self._presence
        return Limits(
            costs=np.array([kind.cost or wage * kind.paid_hours for kind in timetable.kinds]),
            fewest=math.ceil(1 / presence - 1e-9),
            most=int(self.most / presence + 1e-9),
            max_hours=self.goal.max_hours,
            work=least_work(model).reshape(model.forecast.arrivals.shape).sum(axis=1) / HOUR / presence,
        )

    def _check_reach(self, model: Model) -> None:
        """Refuse at once what no search could give."""
        goal, forecast = self.goal, model.forecast
        work, room = least_work(model).sum() / HOUR, self.most * forecast.is_open.sum() * forecast.period / HOUR
        for flag, limit in (f"--max-servers {self.most}", room), ("--max-hours", goal.max_hours or math.inf):
            if limit < work:
                raise ValueError(
                    f"the target cannot be met with {flag}, which allows {hours(limit)} h a {forecast.cycle}: nobody "
                    f"leaves, and the work alone is {hours(work)} h, so the line would grow without end"
                )
        ring, most_in_time = model.ring.mean(), np.mean(model.ring <= goal.within)
        is_beyond = max(goal.share or 0, goal.floor or 0) >= most_in_time or (goal.max_mean_wait or math.inf) <= ring
        if is_beyond:
            raise ValueError(
                f"no number of servers meets the target of {goal}, since every wait includes about {duration(ring)} "
                "of ringing; allow a longer time"
            )
