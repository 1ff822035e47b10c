"""What a plan is to achieve: targets for each period, day or week, or the most profit."""

import dataclasses
import re
from dataclasses import dataclass

from goliq_gym.support.checks import check_name, check_number
from goliq_operations.planning.formatting import DAY, MINUTE, duration
from goliq_operations.tables.units import parse_duration

SHORTEST_PERIOD = 5 * MINUTE
USUAL_SHARE, USUAL_WITHIN = 0.8, 20.0
# A simulation of this size cannot tell rarer failures from none.
_RAREST = 0.001
_SPANS = {"period": "in every open period", "day": "over each day", "week": "over the week"}


@dataclass(frozen=True)
class Costs:
    """``wage`` and ``holding_cost`` are for an hour; ``price`` and ``abandonment_cost`` for a customer."""

    wage: float
    price: float = 0.0
    holding_cost: float = 0.0
    abandonment_cost: float = 0.0
    overtime: float = 1.5

    @property
    def reward_service(self) -> bool:
        """Whether serving sooner earns or saves anything."""
        return bool(self.price or self.holding_cost or self.abandonment_cost)


@dataclass(frozen=True)
class Goal:
    """The targets, or with none of them the most profit. Times are in seconds.

    At least ``share`` are answered ``within`` that time, at most ``max_abandoned`` leave, and the mean wait is at most
    ``max_mean_wait``, each ``over`` every period, day or week. ``floor``, a share answered in time, and
    ``max_occupancy`` hold in every period. Those who leave before ``short_abandons`` count in no service level.
    With ``best_effort``, which ``max_hours`` implies, a target that is out of reach is no error.
    """

    share: float | None
    within: float
    max_abandoned: float | None = None
    costs: Costs | None = None
    over: str = "period"
    floor: float | None = None
    max_mean_wait: float | None = None
    max_occupancy: float | None = None
    short_abandons: float = 0.0
    max_hours: float | None = None
    best_effort: bool = False

    @property
    def for_profit(self) -> bool:
        """Whether there is no target to meet."""
        return not (self._spanning_targets() or self._period_targets())

    @property
    def in_words(self) -> str:
        """The targets with where each holds, as in "80% answered within 20 s over each day"."""
        spanning, by_period = self._spanning_targets(), self._period_targets()
        if self.over == "period":
            spanning, by_period = [], spanning + by_period
        spans = (spanning, _SPANS[self.over]), (by_period, _SPANS["period"])
        return ", and ".join(f"{' and '.join(targets)} {span}" for targets, span in spans if targets) or str(self)

    def __str__(self) -> str:
        return " and ".join(self._spanning_targets() + self._period_targets()) or "the most profit"

    def _spanning_targets(self) -> list[str]:
        parts = [f"{100 * self.share:g}% answered within {duration(self.within)}"] if self.share else []
        parts += [f"at most {100 * self.max_abandoned:g}% leaving"] if self.max_abandoned else []
        return parts + ([f"a mean wait of at most {duration(self.max_mean_wait)}"] if self.max_mean_wait else [])

    def _period_targets(self) -> list[str]:
        answered = "" if self.share else f" answered within {duration(self.within)}"
        parts = [f"at least {100 * self.floor:g}%{answered}"] if self.floor else []
        return parts + ([f"at most {100 * self.max_occupancy:g}% occupancy"] if self.max_occupancy else [])


def parse_goal(
    target: str | None,
    max_abandoned: str | float | None,
    costs: Costs | None,
    *,
    over: str = "period",
    floor: str | float | None = None,
    max_mean_wait: str | float | None = None,
    max_occupancy: str | float | None = None,
    short_abandons: str | float = 0.0,
    max_hours: float | None = None,
    best_effort: bool = False,
) -> Goal:
    """With no target given, costs that reward service make profit the goal, and otherwise it is 80%/20s."""
    goal = Goal(
        share=None,
        within=USUAL_WITHIN,
        max_abandoned=None if max_abandoned is None else _parse_cap(max_abandoned),
        costs=costs,
        over=check_name(over, _SPANS, "--target-over"),
        floor=None if floor is None else _parse_answered(floor, "--floor", f"--floor {floor}"),
        max_mean_wait=None if max_mean_wait is None else _parse_mean_wait(max_mean_wait),
        max_occupancy=None if max_occupancy is None else _parse_occupancy(max_occupancy),
        short_abandons=check_number(parse_time(short_abandons, "--short-abandons"), "--short-abandons", at_most=DAY),
        max_hours=None if max_hours is None else check_number(max_hours, "--max-hours", above=0),
        best_effort=bool(best_effort) or max_hours is not None,
    )
    by_costs = costs is not None and costs.reward_service
    if target is None:
        return goal if by_costs and goal.for_profit else dataclasses.replace(goal, share=USUAL_SHARE)
    if str(target).strip().lower() == "none":
        if goal.for_profit and not by_costs:
            raise ValueError(
                "--target none leaves nothing to plan for; add --max-abandoned, --max-mean-wait, or --wage and a cost"
            )
        return goal
    share_text, slash, within = str(target).partition("/")
    if not slash:
        raise ValueError(f"--target is a share and a time, such as 80%/20s; got {target!r}")
    share = _parse_answered(share_text, "--target's share", f"--target {target}")
    seconds = parse_time(f"{within}s" if re.fullmatch(r"[\d.\s]+", within) else within, "--target's time")
    seconds = check_number(seconds, "--target's time in seconds", at_most=DAY)
    return dataclasses.replace(goal, share=share, within=seconds)


def _parse_answered(value: str | float, flag: str, asked: str) -> float:
    share = parse_share(value, flag)
    if round(1 - share, 9) < _RAREST:
        raise ValueError(
            f"{asked} cannot be met: with random arrivals someone may always have to wait. "
            f"Ask for {1 - _RAREST:.1%} or less"
        )
    if share == 0:
        way_out = "--target none" if flag.startswith("--target") else "leave it out"
        raise ValueError(f"{asked} asks for nothing; give a share above 0%, or {way_out}")
    return share


def _parse_cap(value: str | float) -> float:
    if (cap := parse_share(value, "--max-abandoned")) < _RAREST:
        raise ValueError(
            f"--max-abandoned {value} cannot be met: with random arrivals someone may always leave. "
            f"Ask for {_RAREST:.1%} or more"
        )
    return cap


def _parse_mean_wait(value: str | float) -> float:
    return check_number(parse_time(value, "--max-mean-wait"), "--max-mean-wait in seconds", at_least=0.1)


def _parse_occupancy(value: str | float) -> float:
    if (share := parse_share(value, "--max-occupancy")) < 0.1:
        raise ValueError(f"--max-occupancy {value} would keep servers idle nearly all the time; ask for 10% or more")
    return share


def parse_costs(**given: float | None) -> Costs | None:
    """Checked costs from those of ``Costs``' fields that are not None, or None if there are none."""
    flags = {name: "--" + name.replace("_", "-") for name in given}
    values = {
        name: check_number(value, flags[name], at_least=1 if name == "overtime" else 0, at_most=1e12)
        for name, value in given.items()
        if value is not None
    }
    if values and not values.get("wage"):
        raise ValueError("costs need a --wage above 0: what one server costs for an hour")
    return Costs(**values) if values else None


def parse_share(value: str | float, flag: str) -> float:
    """ "5%" and 0.05 are the same, and so is a bare 5. A bare 1 could be either, and is refused."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = -1.0
    if not 0 <= number <= 100 or (number == 1 and not text.endswith("%")):
        raise ValueError(f"{flag} must be a percentage from 0% to 100% with its sign, such as 5%; got {value!r}")
    return number / 100 if text.endswith("%") or number > 1 else number


def parse_time(value: str | float, flag: str) -> float:
    """Seconds, from a number of them or from text with a unit."""
    if not isinstance(value, str):
        return check_number(value, flag, at_least=0)
    try:
        return check_number(parse_duration(value), flag, at_least=0)
    except ValueError:
        raise ValueError(f"{flag} must be a time with its unit, such as 20s, 30min or 1h; got {value!r}") from None


def parse_period(value: str | float) -> int:
    """Whole seconds that divide the day."""
    seconds = round(parse_time(value, "--period"), 6)
    if seconds < SHORTEST_PERIOD and (seconds == 0 or DAY % seconds == 0):
        raise ValueError(f"--period {value} is too short to staff; the shortest is {duration(SHORTEST_PERIOD)}")
    if DAY % seconds or seconds % MINUTE:
        raise ValueError(f"--period {value} does not divide the day, in whole minutes; try 15min, 20min, 30min or 1h")
    return int(seconds)
