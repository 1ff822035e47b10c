"""What a plan is to achieve: a target in every open period, or the most profit."""

import re
from dataclasses import dataclass

from goliq_gym.support.checks import check_number
from goliq_operations.planning.formatting import DAY, MINUTE, duration
from goliq_operations.tables.units import parse_duration

SHORTEST_PERIOD = 5 * MINUTE
USUAL_SHARE, USUAL_WITHIN = 0.8, 20.0
# A simulation of this size cannot tell rarer failures from none.
_RAREST = 0.001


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
    """At least ``share`` answered ``within`` seconds, and at most ``max_abandoned`` leaving. With neither, profit."""

    share: float | None
    within: float
    max_abandoned: float | None = None
    costs: Costs | None = None

    @property
    def for_profit(self) -> bool:
        """Whether there is no target to meet."""
        return self.share is None and self.max_abandoned is None

    def __str__(self) -> str:
        parts = [f"{100 * self.share:g}% answered within {duration(self.within)}"] if self.share else []
        parts += [f"at most {100 * self.max_abandoned:g}% leaving"] if self.max_abandoned else []
        return " and ".join(parts) or "the most profit"


def parse_goal(target: str | None, max_abandoned: str | float | None, costs: Costs | None) -> Goal:
    """With no target given, costs that reward service make profit the goal, and otherwise it is 80%/20s."""
    cap = None if max_abandoned is None else parse_share(max_abandoned, "--max-abandoned")
    if cap is not None and cap < _RAREST:
        raise ValueError(
            f"--max-abandoned {max_abandoned} cannot be met: with random arrivals someone may always leave. "
            f"Ask for {_RAREST:.1%} or more"
        )
    by_costs = costs is not None and costs.reward_service and cap is None
    if target is None:
        return Goal(None if by_costs else USUAL_SHARE, USUAL_WITHIN, cap, costs)
    if str(target).strip().lower() == "none":
        if cap is None and not by_costs:
            raise ValueError("--target none leaves nothing to plan for; add --max-abandoned, or --wage and a cost")
        return Goal(None, USUAL_WITHIN, cap, costs)
    share_text, slash, within = str(target).partition("/")
    if not slash:
        raise ValueError(f"--target is a share and a time, such as 80%/20s; got {target!r}")
    share = parse_share(share_text, "--target's share")
    if round(1 - share, 9) < _RAREST:
        raise ValueError(
            f"--target {target} cannot be met: with random arrivals someone may always have to wait. "
            f"Ask for {1 - _RAREST:.1%} or less"
        )
    if share == 0:
        raise ValueError(f"--target {target} asks for nothing; give a share above 0%, or --target none")
    seconds = parse_time(f"{within}s" if re.fullmatch(r"[\d.\s]+", within) else within, "--target's time")
    return Goal(share, check_number(seconds, "--target's time in seconds", at_most=DAY), cap, costs)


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
