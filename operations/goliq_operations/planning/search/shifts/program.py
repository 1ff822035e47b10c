"""The integer program that chooses shifts and places their breaks, solved by SciPy's HiGHS.

It counts the people who start each kind of shift at each step, and the breaks that begin at each step. Breaks are
given out in the order of the starts, so it needs no variable for each combination of the two. What more people gain
in a period is a concave curve, in straight pieces.
"""

import contextlib
import ctypes
import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import HOUR, WEEKDAYS, hours
from goliq_operations.planning.search.shifts.timetable import Duties, Duty, Timetable

# The solver is bounded by nodes and never by time, so that a slow machine finds the same shifts.
_NODES, _GAP = 50, 2e-3
_LARGEST_IN_FULL = 200  # Integer variables. With more, the solver starts from the fractional optimum.
_SOMEONE = "someone at work whenever the service is open"


@dataclass(frozen=True)
class Limits:
    """``fewest`` and ``most`` bound the people on duty at any open time, and ``max_hours`` those paid in the cycle.

    ``costs`` are for one shift of each kind. ``work`` has for each day the hours on duty that its customers take.
    """

    costs: np.ndarray
    fewest: int
    most: float = math.inf
    max_hours: float | None = None
    work: np.ndarray | None = None
    counts_of_kinds: bool = True


@dataclass(frozen=True)
class Needs:
    """What the shifts should give, for each period of the cycle.

    ``people`` should be on duty all through it. Between a period's rising ``levels`` of people, each person more adds
    ``value`` to the objective, and the ``gains`` of each target: a matrix like ``value``, and the least sum of them.
    Each shift takes ``per_shift`` from the objective.
    """

    people: np.ndarray
    levels: np.ndarray | None = None
    value: np.ndarray | None = None
    gains: Sequence[tuple[np.ndarray, float]] = ()
    per_shift: float = 0.0


class _Rows(NamedTuple):
    """Constraints. Those that come from one of the user's rules have its name."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rule: str


_Solve = Callable[[ArrayLike, ArrayLike, ArrayLike], np.ndarray | None]


class _Builder:
    def __init__(self) -> None:
        self.upper, self.is_integer = np.zeros(0), np.zeros(0, bool)
        self.constraints: list[_Rows] = []

    def copy(self) -> "_Builder":
        other = _Builder()
        other.upper, other.is_integer, other.constraints = self.upper, self.is_integer, list(self.constraints)
        return other

    def variables(self, upper: ArrayLike, integer: bool = False) -> np.ndarray:
        """The indices of new variables from 0 to ``upper``, in its shape."""
        first, count = self.upper.size, np.size(upper)
        self.upper = np.append(self.upper, upper)
        self.is_integer = np.append(self.is_integer, np.full(count, integer))
        return np.arange(first, first + count).reshape(np.shape(upper))

    def require(
        self,
        terms: Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        rule: str = "",
    ) -> None:
        """Each term has rows, variables and factors, which broadcast. The bounds' size is the number of rows."""
        parts = [[each.ravel() for each in np.broadcast_arrays(*term)] for term in terms]
        rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        self.constraints.append(_Rows(rows, columns, values.astype(float), low, high, rule))

    def solver(self, objective: np.ndarray, without: str | None = None) -> _Solve:
        """A function from the variables' bounds, and which are whole, to the best values found or None.

        ``without`` is a rule to leave out.
        """
        from scipy import optimize, sparse

        size = self.upper.size
        constraints = [
            optimize.LinearConstraint(
                sparse.csr_array((each.values, (each.rows, each.columns)), (each.low.size, size)), each.low, each.high
            )
            for each in self.constraints
            if each.rule != without
        ]

        def solve(low: ArrayLike, high: ArrayLike, is_integer: ArrayLike) -> np.ndarray | None:
            with _quiet():
                found: np.ndarray | None = optimize.milp(
                    objective,
                    constraints=constraints,
                    bounds=optimize.Bounds(low, high),
                    integrality=is_integer,
                    options={"node_limit": _NODES, "mip_rel_gap": _GAP},
                ).x
            return found

        return solve

    def solutions(self, objective: np.ndarray, without: str | None = None) -> Iterator[tuple[np.ndarray | None, float]]:
        """Ever slower searches, each with a bound on the optimum: next to the fractional one, above it, anywhere."""
        solve = self.solver(objective, without)
        if (relaxed := solve(0, self.upper, False)) is not None:
            low = np.where(self.is_integer, np.floor(relaxed + 1e-6), 0)
            high = np.where(self.is_integer, np.minimum(np.ceil(relaxed - 1e-6), self.upper), self.upper)
            for least, most in (low, high), (low, self.upper), (0 * low, self.upper):
                yield solve(least, most, self.is_integer), float(objective @ relaxed)


class Program:
    """The shifts that start on some ``days``, which no other day's shifts reach into."""

    def __init__(self, timetable: Timetable, days: list[int], limits: Limits) -> None:
        self.timetable, self.days, self.limits = timetable, days, limits
        day_of_step = np.arange(timetable.size) // timetable.per_day
        self.steps = np.flatnonzero(timetable.is_open & np.isin(day_of_step, days))
        self._repeats = np.array([timetable.repeats(day) for day in range(day_of_step[-1] + 1)])[day_of_step]
        self._builder = builder = _Builder()
        # For each day and kind, the variables of its starts, and of each break's beginnings with their steps.
        self._starts: dict[tuple[int, int], np.ndarray] = {}
        self._breaks: dict[tuple[int, int], list[tuple[np.ndarray, np.ndarray]]] = {}
        self._on_duty: list[tuple[np.ndarray, np.ndarray, int]] = []
        for (day, kind), starts in timetable.starts.items():
            if day in days and starts.size:
                self._add_kind(day, kind, starts)

        everywhere = np.ones(self.steps.size)
        builder.require(self._on_duty, low=limits.fewest * everywhere, rule=_SOMEONE)
        if math.isfinite(limits.most):
            builder.require(self._on_duty, high=limits.most * everywhere, rule="--max-servers")
        if limits.max_hours is not None:
            paid = self._sum_of_shifts([kind.paid_hours for kind in timetable.kinds])
            builder.require(paid, high=limits.max_hours, rule=f"--max-hours {limits.max_hours:g}")
        self.work = 0.0 if limits.work is None else limits.work[np.isin(timetable.first_of_group, days)].sum()
        if self.work:
            each = self._repeats[self.steps] * timetable.step / HOUR
            terms = [(0, variables, sign * each[rows]) for rows, variables, sign in self._on_duty]
            builder.require(terms, low=self.work, rule=f"the {hours(self.work)} h that the work takes")

    def own(self, duties: Duties) -> Duties:
        """Those that start on this program's days."""
        return Counter({duty: n for duty, n in duties.items() if duty.start // self.timetable.per_day in self.days})

    def cost(self, duties: Duties) -> float:
        """Over the cycle."""
        return float(sum(n * self.limits.costs[duty.kind] * self._repeats[duty.start] for duty, n in duties.items()))

    def solve(
        self, needs: Needs, cost_weight: float = 1.0, penalty: float | None = None, most_cost: float | None = None
    ) -> Duties | None:
        """The least weighted cost less value. With a ``penalty`` the needs may be missed, at that price for each."""
        builder, objective = self._complete(needs, cost_weight, penalty, most_cost)
        # To prove that no cheaper shifts reach a target takes long, and the search tries those anyway.
        if builder.is_integer.sum() <= _LARGEST_IN_FULL and (needs.levels is None or needs.value is not None):
            best = builder.solver(objective)(0, builder.upper, builder.is_integer)
        else:
            best = None
            for attempt, (found, bound) in enumerate(builder.solutions(objective)):
                if found is not None and (best is None or objective @ found < objective @ best):
                    best = found
                if best is None and most_cost is None:
                    continue
                # A plain cover is worth a second search if a whole shift may be saved.
                spare = 0 if best is None else objective @ best - bound
                if attempt or needs.levels is not None or spare < max(0.999 * self.limits.costs.min(), _GAP * bound):
                    break
        return None if best is None else self._duties(np.rint(best).astype(int))

    def clashing_rules(self, needs: Needs) -> list[str]:
        """For needs that have no solution: the rules of which any one, if dropped, leaves one. Else all of them."""
        builder, objective = self._complete(needs, 0.0, None, None)
        rules = list(dict.fromkeys(each.rule for each in builder.constraints if each.rule))
        helpful = [
            rule for rule in rules if any(found is not None for found, _ in builder.solutions(objective, without=rule))
        ]
        return helpful or rules

    def _add_kind(self, day: int, index: int, starts: np.ndarray) -> None:
        builder, kind = self._builder, self.timetable.kinds[index]
        self._starts[day, index] = people = builder.variables(np.full(starts.size, np.inf), integer=True)
        self._add_on_duty(starts, self.timetable.length(index), people, 1)
        if self.limits.counts_of_kinds and kind.fewest:
            builder.require([(0, people, 1)], low=kind.fewest, rule=f"at least {kind.fewest} on {kind.name!r}")
        if self.limits.counts_of_kinds and kind.most is not None:
            builder.require([(0, people, 1)], high=kind.most, rule=f"at most {kind.most} on {kind.name!r}")
        self._breaks[day, index] = []
        for length, first, last in self.timetable.windows(index):
            steps = np.arange(starts[0] + first, starts[-1] + last + 1)
            rows, zeros = np.arange(steps.size), np.zeros(steps.size)
            taken, due = builder.variables(zeros + np.inf, integer=True), builder.variables(zeros + np.inf)
            # After each step some breaks are due and not yet taken: at most those whose window is still open.
            opens = starts - starts[0]
            builder.require([(rows, due, 1), (rows[1:], due[:-1], -1), (rows, taken, 1), (opens, people, -1)], zeros, 0)
            builder.require([(rows, due, 1), (opens + np.arange(last - first)[:, None], people, -1)], high=zeros)
            self._add_on_duty(steps, length, taken, -1)
            self._breaks[day, index].append((taken, steps))

    def _add_on_duty(self, starts: np.ndarray, length: int, variables: np.ndarray, sign: int) -> None:
        steps = (starts[:, None] + np.arange(length)) % self.timetable.size
        counts = np.isin(steps, self.steps)
        self._on_duty.append((np.searchsorted(self.steps, steps[counts]), np.repeat(variables, counts.sum(1)), sign))

    def _sum_of_shifts(self, by_kind: Sequence[float] | np.ndarray) -> list[tuple[int, np.ndarray, float]]:
        repeats = self.timetable.repeats
        return [(0, people, by_kind[kind] * repeats(day)) for (day, kind), people in self._starts.items()]

    def _complete(
        self, needs: Needs, cost_weight: float, penalty: float | None, most_cost: float | None
    ) -> tuple[_Builder, np.ndarray]:
        builder, per_period = self._builder.copy(), self.timetable.per_period
        periods, rows = self.steps // per_period, np.arange(self.steps.size)
        priced = cost_weight * self.limits.costs + needs.per_shift
        prices: list[tuple[np.ndarray, ArrayLike]] = [term[1:] for term in self._sum_of_shifts(priced)]
        if most_cost is not None:
            builder.require(self._sum_of_shifts(self.limits.costs), high=most_cost)
        # To fall far short in one step costs more than to fall a little short in many.
        need, hours_of_step = needs.people[periods], self._repeats[self.steps] * self.timetable.step / HOUR
        short = builder.variables(np.column_stack([np.ceil(need / 4), need]) * (penalty is not None))
        builder.require([*self._on_duty, (rows[:, None], short, 1)], low=need)
        prices.append((short, (penalty or 0) * np.outer(hours_of_step, [1, 3])))
        if needs.levels is not None:
            pieces = builder.variables(np.diff(needs.levels[periods]))
            builder.require([*self._on_duty, (rows[:, None], pieces, -1)], low=needs.levels[periods, 0])
            if needs.value is not None:
                prices.append((pieces, -needs.value[periods] / per_period))
            for gains, least in needs.gains:
                if gains[periods].any():
                    missed = builder.variables([0 if penalty is None else np.inf])
                    builder.require([(0, pieces, gains[periods] / per_period), (0, missed, 1)], low=least)
                    prices.append((missed, penalty or 0))
        objective = np.zeros(builder.upper.size)
        for variables, price in prices:
            objective[variables] = price
        return builder, objective

    def _duties(self, values: np.ndarray) -> Duties:
        duties: Duties = Counter()
        for (day, kind), people in self._starts.items():
            starts = np.repeat(self.timetable.starts[day, kind], values[people])
            breaks = [(np.repeat(steps, values[taken]) - starts).tolist() for taken, steps in self._breaks[day, kind]]
            duties.update(Duty(kind, start, tuple(own)) for start, *own in zip(starts.tolist(), *breaks, strict=True))
        return duties


def programs_for(timetable: Timetable, limits: Limits, model: Model, over: str = "day") -> list[Program]:
    """One for each kind of day, which is much quicker, unless something ties the days together."""
    is_open = timetable.is_open.reshape(-1, timetable.per_day)
    if over == "week" or limits.max_hours is not None or model.forecast.backlog or timetable.passes_midnight:
        return [Program(timetable, timetable.days, limits)]
    return [Program(timetable, [day], limits) for day in timetable.days if is_open[day].any()]


def refusal(program: Program, needs: Needs | None = None, nearest: Duties | None = None, goal: str = "") -> ValueError:
    """The line that names what clashes: the rules among themselves, or with ``needs``, which ``nearest`` misses."""
    timetable = program.timetable
    day = f" on {WEEKDAYS[program.days[0]]}" if timetable.weekly and len(program.days) == 1 else ""
    if needs is None or nearest is None:
        rules = program.clashing_rules(Needs(np.zeros(timetable.size // timetable.per_period)))
        if len(rules) == 1 and rules[0] == _SOMEONE:
            rules.insert(0, "the shifts' starts and breaks")
        return ValueError(f"no roster{day} keeps all of these rules: {'; '.join(rules)}")
    short = (np.repeat(needs.people, timetable.per_period) - timetable.on_duty(nearest))[program.steps]
    where = f" {timetable.when(program.steps[np.argmax(short)])}" if short.max() > 0 else day
    rules = [rule for rule in program.clashing_rules(needs) if rule != _SOMEONE] or ["these shifts"]
    return ValueError(
        f"the target of {goal} cannot be met{where} with {' and '.join(rules)}; ease one of them, or see what is "
        "possible with --best-effort"
    )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """HiGHS now and then prints a line of its own, whatever its options, which would spoil the output of --json."""
    try:
        kept = os.dup(1)
    except OSError:
        yield
        return
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
