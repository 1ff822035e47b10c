"""Choose shifts against the goal itself: an integer program proposes them, and the simulation judges.

The program knows each period by a simulated curve of its service against its people. Its targets are corrected until
the simulation agrees. Since periods are not truly separate, the last steps move one person at a time.
"""

import dataclasses
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.formatting import HOUR
from goliq_operations.planning.search.rosters import PeriodSearch, periods_are_separate, work_can_wait
from goliq_operations.planning.search.sample import Tally
from goliq_operations.planning.search.shifts.moves import promising_moves
from goliq_operations.planning.search.shifts.program import Limits, Needs, Program, programs_for, refusal
from goliq_operations.planning.search.shifts.timetable import Duties, Timetable
from goliq_operations.planning.search.targets import Target, margin_for, targets_of

_LEVELS = np.arange(-4, 6)  # The points of a curve, in strides from the period's own best.
_FREE_ROUNDS, _ROUNDS = 2, 12  # In the first few, the program's targets may also be eased.
_PLAYS, _PLAYS_IF_NOT_SEPARATE = 50, 200  # For moves. The latter are of a smaller sample.
_MOST_CUTS, _SMALLEST_CUT = 6, 1e-3
# Service counts in hours of work done in time. Where a target is out of reach, one such hour is worth this many paid.
_PENALTY = 30.0
_PER_SHIFT = 0.3  # At equal cost, one person fewer is worth this much service.


@dataclass(frozen=True)
class _Trial:
    """Shifts that were played. For each period: the ``people`` on duty in its steps, and the ``value`` of its service.

    ``excess`` has a row for each target, with each period's part in missing it.
    """

    duties: Duties
    people: np.ndarray
    value: np.ndarray
    excess: np.ndarray

    @property
    def shortfall(self) -> np.ndarray:
        """For each period."""
        return np.asarray(np.maximum(self.excess, 0).sum(axis=0))


class ShiftSearch:
    """Works on the sample of ``periods``, and like it counts people, of whom a share is at work.

    Args:
        need: The people with whom each period meets the targets for single periods.
        centre: About the people with whom each period would meet the whole goal.
    """

    def __init__(
        self, periods: PeriodSearch, timetable: Timetable, limits: Limits, need: np.ndarray, centre: np.ndarray
    ) -> None:
        self._periods, self._timetable, self._limits, self._need = periods, timetable, limits, need
        self._goal, self._model = periods.goal, periods.sample.model
        self._targets = targets_of(self._goal)
        self._spanning = [row for row, target in enumerate(self._targets) if target.over != "period"]
        self._is_separate = periods_are_separate(self._model, self._goal)
        self._given_up = np.zeros(need.size, bool)
        self._centre = np.maximum(centre, need)
        self._measure_curves()

    def best(self) -> Duties:
        """The cheapest shifts that meet the targets, the best service within the hours, or the most profit."""
        timetable, limits, goal = self._timetable, self._limits, self._goal
        if goal.for_profit:
            return self._most_profit(programs_for(timetable, limits, self._model))
        programs = programs_for(timetable, dataclasses.replace(limits, max_hours=None), self._model, goal.over)
        duties = self._cut(self._meet_targets(programs), programs).duties
        if limits.max_hours is None or timetable.paid_hours(duties) <= limits.max_hours:
            return duties
        return self._best_service(*programs_for(timetable, limits, self._model))

    def _meet_targets(self, programs: list[Program]) -> _Trial:
        trial, best = self._judge(Counter(), np.repeat(self._centre, self._timetable.per_period)), None
        gains = self._gains_asked(trial, 1.0)
        for round_ in range(_ROUNDS):
            before, needs = trial.duties, Needs(self._need, self._levels, self._value, gains)
            duties = sum((self._cheapest(program, needs) for program in programs), Counter())
            trial = trial if duties == before else self._judge(duties)
            if self._meets(trial) and (best is None or programs[0].cost(duties) < programs[0].cost(best.duties)):
                best = trial
            if best and (round_ >= _FREE_ROUNDS or duties == before or not gains):
                return best
            corrected = self._gains_asked(trial, 2.0 ** max(0, round_ - _FREE_ROUNDS))
            if round_ >= _FREE_ROUNDS:
                corrected = [(row, max(new, old)) for (row, new), (_, old) in zip(corrected, gains, strict=True)]
            gains = corrected
        if not self._goal.best_effort:
            when = self._timetable.when(int(np.argmax(trial.shortfall)) * self._timetable.per_period)
            raise ValueError(f"no shifts were found that meet the target {when}; ask for less, or add --best-effort")
        return trial

    def _cheapest(self, program: Program, needs: Needs) -> Duties:
        """Of the cheapest shifts that meet the needs, those that take few people and serve well."""
        duties = program.solve(dataclasses.replace(needs, value=None) if needs.gains else Needs(needs.people))
        if duties is not None and self._is_large(program, duties):
            return duties
        if duties is not None:
            needs = dataclasses.replace(needs, per_shift=_PER_SHIFT)
            return program.solve(needs, cost_weight=0, most_cost=program.cost(duties)) or duties
        nearest = program.solve(dataclasses.replace(needs, value=None), self._hours_per_cost(), _PENALTY)
        if nearest is None:
            raise refusal(program)
        if not self._goal.best_effort:
            raise refusal(program, needs, nearest, self._goal.in_words)
        self._given_up |= self._periods_of(program)
        return nearest

    def _cut(self, trial: _Trial, programs: list[Program]) -> _Trial:
        """For each part of the cycle, take the best shifts that cost less, and see if moves can make them do."""
        for program in programs:
            own_periods, plays = self._periods_of(program), self._plays(len(programs))
            for _ in range(0 if self._given_up[own_periods].any() else _MOST_CUTS):
                own = program.own(trial.duties)
                if self._is_large(program, own):
                    break
                needs = Needs(self._need, self._levels, self._value, self._gains_asked(trial, 1.0))
                most = program.cost(own) - self._limits.costs.min() / 100
                if (cheaper := program.solve(needs, 0, _PENALTY, most)) is None:
                    break
                found = self._judge(trial.duties - own + cheaper)
                found = self._move(found, program, self._shortfall, plays, most_cost=most, enough=0)
                if not self._meets(found):
                    break
                trial = found
        return trial

    def _best_service(self, program: Program) -> Duties:
        """Within the hours allowed, keep the floor and the occupancy as far as they go, and then serve best."""
        rows = [row for row, target in enumerate(self._targets) if target not in self._main_targets()]
        if self._goal.over == "period":
            lesser = dataclasses.replace(self._periods)
            lesser.targets = [self._targets[row] for row in rows]
            self._need = lesser.bracket(self._need, first_step=0.25, margin=0)
        if (duties := program.solve(Needs(self._need, self._levels, self._value), 0, _PENALTY)) is None:
            raise refusal(program)

        def loss(trial: _Trial) -> float:
            return float(_PENALTY * np.maximum(trial.excess[rows], 0).sum() - trial.value.sum())

        return self._move(self._judge(duties), program, loss, self._plays(1)).duties

    def _most_profit(self, programs: list[Program]) -> Duties:
        duties: Duties = Counter()
        for program in programs:
            if (own := program.solve(Needs(self._need, self._levels, self._value))) is None:
                raise refusal(program)
            duties += own

        def loss(trial: _Trial) -> float:
            return programs[0].cost(trial.duties) - float(trial.value.sum())

        trial = self._judge(duties)
        for program in programs:
            trial = self._move(trial, program, loss, self._plays(len(programs)))
        return trial.duties

    def _move(
        self,
        trial: _Trial,
        program: Program,
        loss: Callable[[_Trial], float],
        plays: Iterator[int],
        most_cost: float = math.inf,
        enough: float = -math.inf,
    ) -> _Trial:
        """Best first: play the next promising move from the best shifts so far that still have one."""
        best, order, seen = trial, itertools.count(), {frozenset(trial.duties.items())}
        frontier = [(loss(trial), next(order), self._moves(trial, program, most_cost))]
        while frontier and loss(best) > enough:
            if (duties := next(frontier[0][-1], None)) is None:
                heapq.heappop(frontier)
            elif (key := frozenset(duties.items())) not in seen:
                if next(plays, None) is None:
                    break
                seen.add(key)
                trial = self._judge(duties)
                best = min(best, trial, key=loss)
                heapq.heappush(frontier, (loss(trial), next(order), self._moves(trial, program, most_cost)))
        return best

    def _moves(self, trial: _Trial, program: Program, most_cost: float) -> Iterator[Duties]:
        people, per_period = trial.people, self._timetable.per_period
        value = [np.einsum("psj,pj->ps", self._filled(people + change), self._value) for change in (-1, 0, 1)]
        more, fewer = value[2] - value[1], value[1] - value[0]
        if not self._goal.for_profit:
            is_short = self._periods.pooled(trial.shortfall)[:, None] > 0
            more += is_short * (more + self._model.forecast.period / HOUR * (people < self._need[:, None]))
            fewer += (is_short * fewer) + self._model.forecast.period / HOUR * (people <= self._need[:, None])
        own, cost_weight = program.own(trial.duties), float(self._goal.for_profit)
        more, fewer = more.ravel() / per_period, fewer.ravel() / per_period
        for moved in promising_moves(own, program, more, fewer, cost_weight, most_cost):
            yield trial.duties - own + moved

    def _measure_curves(self) -> None:
        """Play every period at each of some levels, and keep what one more person gains between them."""
        periods = self._periods
        spread = np.sqrt(periods.load) + self._model.forecast.variation * periods.load
        levels = self._centre[:, None] + np.maximum(np.rint(spread / 5), 1)[:, None] * _LEVELS
        levels = np.column_stack([periods.fewest, np.clip(levels, periods.fewest[:, None], self._limits.most)])
        levels = (levels * periods.is_open[:, None]).astype(int)
        tallies = (periods.play(people) for people in levels.T)
        curves = np.array([[self._worth(tally), *(self._spared(t, tally) for t in self._targets)] for tally in tallies])
        slopes = [self._concave_slopes(levels, curve) for curve in curves.transpose(1, 2, 0)]
        # Below the fewest that a period should have, each person is taken to matter as much as just above.
        self._levels = np.column_stack([np.zeros(len(levels), int), levels])
        self._value, *self._gains = (np.column_stack([each.max(axis=1), each]) for each in slopes)

    def _concave_slopes(self, levels: np.ndarray, curve: np.ndarray) -> np.ndarray:
        """Those of the least concave curve above the points, summed over the weekdays that share a roster."""
        from scipy import optimize

        widths, slopes = np.diff(levels), np.zeros((len(levels), levels.shape[1] - 1))
        rises = np.diff(np.column_stack([self._periods.pooled(values) for values in curve.T]))
        for period in np.flatnonzero(widths.any(axis=1)):
            used, width = widths[period] > 0, widths[period][widths[period] > 0]
            falling = optimize.isotonic_regression(rises[period, used] / width, weights=width, increasing=False)
            slopes[period, used] = np.maximum(falling.x, 0)
        return slopes

    def _gains_asked(self, trial: _Trial, caution: float) -> list[tuple[np.ndarray, float]]:
        """For each span's target, the program's gains at this trial and what the simulation found to be missing."""
        filled, asked = self._filled(trial.people).mean(axis=1), []
        days = np.arange(self._need.size) // self._periods.per_day
        for row in self._spanning:
            spans = (
                [[day] for day in self._timetable.days] if self._targets[row].over == "day" else [self._timetable.days]
            )
            for span in spans:
                gains = self._gains[row] * np.isin(days, span)[:, None]
                missing = trial.excess[row, np.isin(self._timetable.first_of_group[days], span)].sum()
                asked.append((gains, float(np.sum(gains * filled) + missing * (caution if missing > 0 else 1))))
        return asked

    def _filled(self, people: np.ndarray) -> np.ndarray:
        """How many of each step's people lie between each two levels of its period."""
        return np.asarray(np.clip(people[:, :, None] - self._levels[:, None, :-1], 0, np.diff(self._levels)[:, None]))

    def _judge(self, duties: Duties, people: np.ndarray | None = None) -> _Trial:
        people = self._timetable.on_duty(duties) if people is None else people
        tally, people = self._periods.play(people), people.reshape(self._need.size, -1)
        # The need is known to be enough, so only where people fall short of it can a single period fail.
        below = (people < self._need[:, None]).any(axis=1)
        reach = range(-self._periods.before, self._periods.stride)
        in_doubt = np.any([np.roll(below, later) for later in reach], axis=0)
        in_doubt |= below.any() and work_can_wait(self._model, self._goal)
        excess = np.zeros((len(self._targets), below.size))
        for row, target in enumerate(self._targets):
            size = target.ratio(tally)[1].mean(axis=0).ravel() * self._scale(target)
            excess[row] = (
                target.excess(tally, margin_for(target, self._periods.margin))
                * size
                * (in_doubt | (row in self._spanning))
            )
        return _Trial(duties, people, self._worth(tally), excess)

    def _worth(self, tally: Tally) -> np.ndarray:
        """For each period, what the search wants more of."""
        if self._goal.for_profit and self._goal.costs:
            return np.asarray(tally.earnings(self._goal.costs).mean(axis=0).ravel())
        return np.asarray(np.sum([self._spared(target, tally) for target in self._main_targets()], axis=0))

    def _main_targets(self) -> list[Target]:
        """Those that say what good service is: not the floor or the occupancy, unless there is no other."""
        goal = self._goal
        count = sum(limit is not None for limit in (goal.share, goal.max_abandoned, goal.max_mean_wait))
        return self._targets[:count] or [Target("late", 0.0, "week")]

    def _spared(self, target: Target, tally: Tally) -> np.ndarray:
        """For each period, what the target allows less what happened."""
        sums, of = target.ratio(tally)
        return np.asarray((target.most * of - sums).mean(axis=0).ravel() * self._scale(target))

    def _scale(self, target: Target) -> float:
        """From a target's sums to hours of work. Five times the mean wait allowed count as one late customer."""
        if target.figure == "busy":
            return 1 / HOUR
        return self._model.mean_service / HOUR / (5 * target.most if target.figure == "wait" else 1)

    def _shortfall(self, trial: _Trial) -> float:
        return float(trial.shortfall[~self._given_up].sum())

    def _meets(self, trial: _Trial) -> bool:
        return self._shortfall(trial) == 0

    def _is_large(self, program: Program, duties: Duties) -> bool:
        """Whether one shift is too small a part to be worth another search."""
        return bool(self._limits.costs.min() < _SMALLEST_CUT * program.cost(duties))

    def _periods_of(self, program: Program) -> np.ndarray:
        return np.repeat(np.isin(self._timetable.first_of_group, program.days), self._periods.per_day)

    def _plays(self, parts: int) -> Iterator[int]:
        return iter(range((_PLAYS if self._is_separate else _PLAYS_IF_NOT_SEPARATE) // parts))

    def _hours_per_cost(self) -> float:
        return float(np.max([kind.paid_hours for kind in self._timetable.kinds] / self._limits.costs))
