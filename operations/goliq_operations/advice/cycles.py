"""A log's spells joined to the log before, and what the environment would have measured of them."""

from dataclasses import dataclass, replace

import numpy as np

from goliq_gym.schedules import warmup_customers
from goliq_operations.advice.cycle_log import Customer, CycleLog, Spell
from goliq_operations.logs.closings import Pauses, given_closings
from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS
from goliq_operations.tables.units import DAY, HOUR, MINUTE, SECONDS_IN

# A pause between two logs is a closing from one of these on: (seconds, mean gaps). A true gap lost costs little.
_CLOSINGS = ((30 * MINUTE, 8.0), (4 * HOUR, 3.0))
_GAPS_WITH_NO_UNIT = 30.0


@dataclass(frozen=True)
class Past:
    """How the last log ended."""

    customer: Customer
    kind: str
    dates_are_sure: bool


@dataclass(frozen=True)
class RealCycle:
    """A cycle that began when ``before`` entered service, at an empty queue if it ``opens``."""

    before: Customer
    spell: Spell
    opens: bool

    def gaps(self) -> np.ndarray:
        """The gap before each of its arrivals."""
        return np.diff(self.spell.arrival, prepend=self.before.arrival)

    def services(self) -> np.ndarray:
        """Those that ended in the cycle: ``before``'s, and all but the last of its own."""
        return self._previous_ends() - np.append(self.before.start, self.spell.start[:-1])

    def waits(self) -> np.ndarray:
        """From each arrival to its start of service."""
        return self.spell.start - self.spell.arrival

    def busy_ages(self) -> np.ndarray:
        """How long the server had been busy at each arrival."""
        before, spell = self.before, self.spell
        # A delay at an idle server is no sign of a busy period.
        busy = (self.waits() > 0) & (self._previous_ends() > spell.arrival - spell.tolerance())
        return spell.arrival - np.maximum.accumulate(np.where(busy, before.arrival - before.busy_age, spell.arrival))

    def fresh_arrivals(self) -> tuple[int, float]:
        """How many came under this cycle's price, and in what time."""
        since = self.before.arrival if self.opens else self.before.start
        arrivals = np.append(self.spell.arrival, self.spell.waiting)
        return int(np.sum(arrivals >= since)), max(float(arrivals.max()) - since, 0.0)

    def last_customer(self) -> Customer:
        """The customer who ends this cycle and begins the next."""
        end = None if np.isnan(self.spell.end[-1]) else self.spell.end[-1]
        return Customer(self.spell.arrival[-1], self.spell.start[-1], end, self.busy_ages()[-1])

    def _previous_ends(self) -> np.ndarray:
        return np.append(np.array(self.before.end, float), self.spell.end[:-1])


def observe(
    cycles: list[RealCycle], scale: float, warmup: float, mu: float, action: np.ndarray, fill_queue: bool = False
) -> np.ndarray:
    """The observation of these cycles as one. ``scale`` turns the log's times into the scenario's.

    An agent takes arrivals to go on until the last service starts. If the doors closed before that, ``fill_queue``
    counts those who would have come, so that the agent does not see a fall in demand.
    """
    from goliq_gym.single.kernel import encode

    def joined(parts: list[np.ndarray], skips_warmup: bool = False) -> np.ndarray:
        return scale * np.concatenate([part[skips_warmup * warmup_customers(warmup, part.size) :] for part in parts])

    gaps, services = joined([cycle.gaps() for cycle in cycles]), joined([cycle.services() for cycle in cycles])
    waits, last = joined([cycle.waits() for cycle in cycles], True), cycles[-1].spell
    waiting = float(np.sum(last.waiting <= last.start[-1]))
    if fill_queue and not last.waiting.size:
        waiting = round(waits[-1] / gaps.mean())
    measured = encode.Cycle(
        customers=gaps.size,
        duration=scale * sum(cycle.spell.start[-1] - cycle.before.start for cycle in cycles),
        queue_length=1 + waiting,
        mean_wait=waits.mean(),
        mean_busy_age=joined([cycle.busy_ages() for cycle in cycles], True).mean(),
        last_wait=waits[-1],
        sum_gaps=gaps.sum(),
        sum_squared_gaps=np.square(gaps).sum(),
        sum_services=services.sum(),
        sum_squared_services=np.square(services).sum(),
        mu=mu,
        mu_action=action[0],
        price_action=action[1],
    )
    return encode.observe(measured)


def join(
    log: CycleLog, past: Past | None, planned: int, reopened: bool, closings: str | None, notes: list[str]
) -> list[RealCycle]:
    """One cycle for each spell that has a customer after the one who opens it."""
    last = past.customer if past else None
    if last and log.kind == TIMESTAMPS:
        log = _after(log, last, notes)
    first, *later = log.spells
    if past and last and log.kind == past.kind == CLOCK and not reopened:
        # Times of day belong to the day on which they are nearest to the last customer.
        first = first.shifted(DAY * np.rint((last.start - first.start[0]) / DAY))
    if past is None or last is None or _has_reopened(log, first, past, reopened, closings):
        cycles = [_open(first, log.kind, planned, notes)]
    else:
        cycles = [_continue(first, last, notes)]
    cycles += [RealCycle(*spell.split_first(), opens=True) for spell in later]
    cycles = [cycle for cycle in cycles if cycle.spell.start.size and cycle.spell.arrival[-1] > cycle.before.arrival]
    if not cycles:
        raise ValueError("it has no new customer who arrived later than the one before and entered service")
    return cycles


def _after(log: CycleLog, last: Customer, notes: list[str]) -> CycleLog:
    """An export of the month so far holds the last log's final customer. What came before that one is left out."""
    for index, spell in enumerate(log.spells):
        if (position := spell.position_of(last)) is None or index == position == 0:
            continue
        rest = [spell.from_position(position)] * (position + 1 < spell.start.size) + log.spells[index + 1 :]
        if not rest:
            raise ValueError("it has no new customer: it ends with the last log's final one")
        known = sum(earlier.start.size for earlier in log.spells[:index]) + position + 1
        notes.append(f"its first {known:,} customers came by the end of the last log, and are left out")
        return replace(log, spells=rest)
    return log


def _has_reopened(log: CycleLog, first: Spell, past: Past, said_so: bool, closings: str | None) -> bool:
    """Whether the queue started empty again. Raises an error if the log does not follow the last one."""
    last, tolerance = past.customer, first.tolerance()
    if log.kind != past.kind:
        if said_so or NUMBERS not in (log.kind, past.kind):
            return True
        raise ValueError(f"it has {log.kind} but the last log had {past.kind}; write them alike, or add --reopened")
    # Only dates tell a new day's log from an old one; other clocks may have started again.
    has_dates = log.kind == TIMESTAMPS and log.dates_are_sure and past.dates_are_sure
    if said_so and not has_dates:
        return True
    positions = [spell.position_of(last) for spell in (first, *log.spells[1:])]
    if positions[0] == 0:
        return said_so
    if first.arrival[0] < last.arrival - tolerance or first.start[0] < last.start - tolerance:
        is_new = all(position is None for position in positions)
        same_date = log.kind == TIMESTAMPS and first.arrival[0] // DAY == last.arrival // DAY
        if is_new and log.kind != NUMBERS and not (has_dates or same_date):
            return True
        other_way = "add --reopened if the clock has started again"
        if log.kind == TIMESTAMPS:
            other_way = "take the later logs back with --undo and give all in order"
        raise ValueError(
            f"row {first.rows[0]} overlaps or precedes the last log, so nothing was learned; "
            f"give only new customers (--where can choose them), or {other_way}"
        )
    return said_so or _is_closing(log, last.arrival, first.arrival[0] - last.arrival, closings)


def _is_closing(log: CycleLog, since: float, pause: float, closings: str | None) -> bool:
    seconds = SECONDS_IN[log.unit or "second"]
    if closings not in (None, "auto"):
        pauses = Pauses(np.array([since * seconds + log.offset]), np.array([pause * seconds]))
        return bool(given_closings(pauses, str(closings).strip(), log.unit is not None)[0])
    gaps = np.concatenate([np.diff(spell.arrival) for spell in log.spells])
    if log.unit is None:
        return gaps.size > 2 and pause > _GAPS_WITH_NO_UNIT * gaps.mean()
    usual = gaps.mean() if gaps.size else 0.0
    return any(pause * seconds >= shortest and pause > many * usual for shortest, many in _CLOSINGS)


def _open(spell: Spell, kind: str, planned: int, notes: list[str]) -> RealCycle:
    """The first customer at an empty queue is customer 0, whose service opens the cycle."""
    first_waited = spell.start[0] > spell.arrival[0]
    from_zero = kind == NUMBERS and 0 < spell.arrival[0] < 2 * np.ptp(spell.arrival)
    if not (from_zero and (first_waited or spell.start.size == planned)):
        return RealCycle(*spell.split_first(), opens=True)
    # As in the environment's trace, which leaves out customer 0.
    notes.append("the log is taken to follow a customer who arrived at time 0; list that one for an exact result")
    return RealCycle(Customer(0.0, 0.0, spell.start[0] if first_waited else spell.arrival[0] / 2), spell, opens=True)


def _continue(spell: Spell, last: Customer, notes: list[str]) -> RealCycle:
    """The customer who ended the last cycle may stand first again, to give the end of that service."""
    if spell.position_of(last) == 0:
        if last.end is not None:
            notes.append(f"row {spell.rows[0]} overlaps the last log; only the end of its service is used")
        return RealCycle(*spell.split_first(last.busy_age), opens=False)
    if last.end is None:
        raise ValueError(
            "the last log ended with a customer in service; begin this one with that row and its end, or add --reopened"
        )
    if spell.start[0] < last.end - spell.tolerance():
        raise ValueError(f"row {spell.rows[0]} starts service before the last log's final customer has finished")
    return RealCycle(last, spell, opens=False)
