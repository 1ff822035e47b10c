"""Whether a log fits the scenario: its unit of time, its capacity and its demand."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from goliq_operations.advice.cycles import RealCycle
from goliq_operations.tables.units import SECONDS_IN

# The closest units are 24 times apart, and a real server may well be a few times off its capacity.
_WRONG_UNIT = 5.0
_WRONG_CAPACITY = 1.5
_WRONG_DEMAND = 1.1
_STANDARD_ERRORS = 3.0
_PRIOR_CUSTOMERS = 20.0
# Evidence against the demand curve fades over about this many arrivals.
_MEMORY = 1000.0


@dataclass(frozen=True)
class Pace:
    """A log's mean service and mean gap, each over what the scenario expects, if both use one unit of time."""

    service: float
    gap: float
    customers: int

    @classmethod
    def of(cls, cycles: list[RealCycle], mu: float, rate: float) -> "Pace":
        """For cycles that ran at capacity ``mu``, and at a price that should bring arrivals at ``rate``."""
        services, gaps = (
            np.concatenate(parts) for parts in zip(*((c.services(), c.gaps()) for c in cycles), strict=True)
        )
        return cls(float(services.mean()) * mu, float(gaps.mean()) * rate, services.size)

    def fits(self, scale: float) -> bool:
        """A wrong unit moves services and gaps alike. A few customers may be far off by chance."""
        allowed = math.log(_WRONG_UNIT) + 2 / math.sqrt(self.customers)
        service, gap = (math.log(max(ratio * scale, 1e-300)) for ratio in (self.service, self.gap))
        return abs(service) < allowed or (abs(service) < 2 * allowed and gap * np.sign(service) < allowed / 2)

    def best_unit(self, log_unit: str) -> str | None:
        """The scenario's unit that explains both the services and the gaps."""
        scales = {unit: SECONDS_IN[log_unit] / seconds for unit, seconds in SECONDS_IN.items()}
        unit = min(scales, key=lambda unit: self.distance(scales[unit]))
        return unit if self.distance(scales[unit]) < math.log(_WRONG_UNIT) else None

    def distance(self, scale: float) -> float:
        """The misfit at this scale, as a logarithm. Gaps count half, since demand may be more wrong than capacity."""
        service, gap = (abs(math.log(max(ratio * scale, 1e-300))) for ratio in (self.service, self.gap))
        return max(service, gap / 2)


def find_scale(pace: Pace, log_unit: str | None, time_unit: str | None, notes: list[str]) -> tuple[float, str | None]:
    """The factor from the log's times to the scenario's, and the scenario's unit if it is known."""
    if log_unit and not time_unit:
        time_unit = log_unit if pace.fits(1.0) else pace.best_unit(log_unit)
        if time_unit not in (None, log_unit):
            notes.append(
                f"the scenario's rates fit this log only if they are per {time_unit}, so its {log_unit}s are "
                "converted, now and from here on; if that is wrong, --undo it and correct the scenario"
            )
    scale = SECONDS_IN[log_unit] / SECONDS_IN[time_unit] if log_unit and time_unit else 1.0
    if pace.fits(scale):
        return scale, time_unit
    raise ValueError(
        f"its services took {pace.service * scale:.3g} times as long as the capacity means, and its gaps "
        f"{pace.gap * scale:.3g} times as long as the demand curve means, so nothing was learned. "
        + _way_out(pace, log_unit, time_unit)
    )


def _way_out(pace: Pace, log_unit: str | None, time_unit: str | None) -> str:
    distances = {
        (written, meant): pace.distance(SECONDS_IN[written] / SECONDS_IN[meant])
        for written, meant in itertools.product([log_unit] if log_unit else SECONDS_IN, SECONDS_IN)
        if log_unit or time_unit in (None, meant)
    }
    ways = [
        f"a log in {written}s and a scenario per {meant} "
        f"(add {'' if log_unit else '--unit ' + written + ' '}--time-unit {meant})"
        for (written, meant), distance in distances.items()
        if distance < min(math.log(_WRONG_UNIT), min(distances.values()) + 1e-9)
    ]
    if ways:
        return f"Check the unit of time: they fit {', or '.join(ways)}"
    return "No unit of time explains that; edit demand and mu_bounds to match the system, and start a new --state"


def capacity_doubts(pace: Pace, scale: float, mu: float, service_scv: float) -> list[str]:
    """A warning if services were clearly faster or slower than capacity ``mu`` means."""
    ratio = pace.service * scale
    error = math.sqrt(_steadied(service_scv, pace.customers) / pace.customers)
    if abs(math.log(ratio)) < max(math.log(_WRONG_CAPACITY), (_STANDARD_ERRORS + 1) * error):
        return []
    return [
        f"services ran at a rate of {mu / ratio:.4g}, not at the capacity of {mu:.4g}; "
        "if another capacity was used, --undo this log and give it with --mu"
    ]


@dataclass(frozen=True)
class DemandTally:
    """Arrivals that came, and that the curve expected, in some length of time."""

    arrivals: float = 0.0
    expected: float = 0.0
    time: float = 0.0

    @classmethod
    def of(cls, cycles: list[RealCycle], scale: float, rate: float) -> "DemandTally":
        """For cycles at a price where the curve gives ``rate``."""
        arrivals, time = np.sum([cycle.fresh_arrivals() for cycle in cycles], axis=0).tolist()
        return cls(arrivals, rate * scale * time, scale * time)

    def then(self, newer: "DemandTally") -> "DemandTally":
        """Both together, with the older one faded."""
        kept = math.exp(-newer.arrivals / _MEMORY)
        return DemandTally(**{name: kept * value + getattr(newer, name) for name, value in vars(self).items()})

    def contradicts_curve(self, gap_scv: float) -> bool:
        """Whether the arrivals are off by enough to matter, and by more than chance."""
        if not self.time or 1 / _WRONG_DEMAND < self.arrivals / self.expected < _WRONG_DEMAND:
            return False
        # The square root of a count has about the same variance at any rate.
        deviation = 2 * abs(math.sqrt(self.arrivals) - math.sqrt(self.expected))
        return deviation > _STANDARD_ERRORS * math.sqrt(gap_scv)


def demand_doubts(latest: DemandTally, recent: DemandTally, gap_scv: float, customers: int) -> list[str]:
    """A warning if this log, or the recent ones together, contradict the curve."""
    for tally, source in ((latest, "this log"), (recent, "the recent logs")):
        if tally.contradicts_curve(_steadied(gap_scv, customers)):
            ratio = tally.arrivals / tally.expected
            return [
                f"arrivals contradict the demand curve: in {source} they came at a rate of "
                f"{tally.arrivals / tally.time:.3g}, where the curve gives {tally.expected / tally.time:.3g} "
                f"({ratio:.2f} times as many). If another price was charged, --undo this log and give it with --price"
            ]
    return []


def overload_doubts(mu: float, measured_rate: float, expected_rate: float) -> list[str]:
    """``expected_rate`` is what the advised price should bring."""
    doubts = []
    if mu <= measured_rate:
        doubts.append(
            f"the advised capacity, {mu:.4g}, is below the arrival rate measured in the last log, {measured_rate:.4g}; "
            "unless arrivals fall, the queue will grow"
        )
    elif mu <= expected_rate:
        doubts.append(
            f"the advised capacity, {mu:.4g}, is below the arrival rate of {expected_rate:.4g} that is to be expected "
            "at the advised price, so the queue will grow"
        )
    return doubts


def _steadied(scv: float, customers: int) -> float:
    """A few customers say little about an SCV, so it starts at 1."""
    return (customers * scv + _PRIOR_CUSTOMERS) / (customers + _PRIOR_CUSTOMERS)
