"""Running an agent on a real queue, one log at a time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from goliq_agents import Agent, GOLiQ, GOLiQAdaptive
from goliq_gym import Scenario
from goliq_gym.scenario_file import ScenarioLike, load_as
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.support.checks import check_number
from goliq_gym.support.files import PathLike
from goliq_operations.advice import scenario_checks
from goliq_operations.advice.cycle_log import CycleLog, read_cycle_log
from goliq_operations.advice.cycles import Past, RealCycle, join, observe
from goliq_operations.advice.provenance import Provenance, base_notices
from goliq_operations.advice.state import ADVISERS, State, locked
from goliq_operations.logs.keywords import Reading, spelled_out
from goliq_operations.logs.options import LogOptions
from goliq_operations.tables.cells import NUMBERS
from goliq_operations.tables.sources import Log, naming

__all__ = ["ADVISERS", "Advice", "advise"]

_READ_THE_QUEUE = ("goliq-adaptive", "goliq-feedback", "goliq-blind")
_LEARN_DEMAND = ("goliq-adaptive", "goliq-blind")
# Advice is taken to be held for long once a log has this many times the planned customers.
_LONG_LOG = 2


@dataclass(frozen=True)
class Advice:
    """Run cycle number ``cycle`` at ``mu`` and ``price``, until ``customers`` have entered service or the day ends.

    ``statistics`` is the last log's observation in natural units. ``learned`` says whether this call added it.
    ``time_unit`` is the scenario's, if it is known. ``best_mu`` and ``best_price`` are what the agent would hold for
    good; the advice differs from them to try another price, or to answer a backlog.
    """

    agent: str
    cycle: int
    mu: float
    price: float
    customers: int
    statistics: dict[str, float] | None
    learned: bool
    warnings: list[str]
    time_unit: str | None
    best_mu: float
    best_price: float


@dataclass(frozen=True)
class _Lesson:
    """A log, and what the user says of how it came about."""

    log: CycleLog
    mu: float | None
    price: float | None
    reopened: bool
    closings: str | None


@spelled_out
def advise(
    scenario: ScenarioLike,
    state: PathLike,
    log: Log | None = None,
    *,
    agent: str | None = None,
    seed: int | None = None,
    mu: float | None = None,
    price: float | None = None,
    reopened: bool = False,
    undo: bool = False,
    **reading: Unpack[Reading],
) -> Advice:
    """The next decision for a real single queue. An error leaves ``state`` as it was.

    Args:
        scenario: Its bounds, demand and costs.
        state: The file of what the agent has learned. It is created if missing.
        log: Arrivals, service starts and service ends to learn from first: a cycle, a day or several days.
        agent, seed: For a new state; by default "goliq-adaptive" and 0.
        mu, price: What the log really ran at, in the scenario's units, if not at the last advice.
        reopened: The queue started empty again before this log, though its times do not show it.
        undo: First take back the last log.
        reading: As in ``fit``. ``time_unit`` is the scenario's, and the state remembers it.
    """
    source, scenario = scenario, load_as(Scenario, scenario, "advise, unlike `goliq plan`,")
    options, path = LogOptions.of(reading), Path(state)
    _check_used(scenario, mu, price, has_log=log is not None)
    lesson = None if log is None else _Lesson(read_cycle_log(log, options), mu, price, reopened, options.closings)
    warnings = [] if lesson is None else list(lesson.log.notes)
    if undo and not path.exists():
        raise ValueError(f"there is no state {path}, so there is nothing to undo")
    with locked(path):
        is_new, learned = not path.exists(), False
        current = State.begin(scenario, agent, seed) if is_new else State.load(path, scenario)
        if agent not in (None, current.name) or seed not in (None, current.agent.seed):
            owner = f"{current.name} with seed {current.agent.seed}"
            raise ValueError(f"{path} belongs to {owner}; another needs a new --state")
        known_unit = current.time_unit
        with naming(path):
            current = current.undone(scenario) if undo else current
        if log is None and current.logs and current.time_unit and options.time_unit not in (None, current.time_unit):
            raise ValueError(f"{path} has learned rates per {current.time_unit}; another unit needs a new --state")
        current.time_unit = options.time_unit or current.time_unit or Provenance.read(source).time_unit
        if log is not None and lesson is not None:
            if is_new and None in (mu, price):
                warnings.append(
                    f"{path} is new, so this log is taken to have run at its first advice; see --mu and --price"
                )
            with naming(log):
                learned = _learn(current, scenario, lesson, warnings)
        cycle = len(current.logs) + 1
        customers = customers_in_cycle(scenario.cycle_length, cycle)
        if is_new or learned or undo or current.time_unit != known_unit:
            current.save(path)

    mu, price = map(float, scenario.from_action(current.action))
    if current.statistics:
        tally, gap_scv = current.demand, current.statistics["interarrival_scv"]
        ratio = tally.arrivals / tally.expected if tally.contradicts_curve(max(gap_scv, 1.0)) else 1.0
        warnings += scenario_checks.overload_doubts(
            mu, current.statistics["arrival_rate"], ratio * scenario.demand(price)
        )
    warnings += base_notices(source) if is_new else []
    best = float(current.agent.mu[0]), float(current.agent.price[0])
    return Advice(
        current.name, cycle, mu, price, customers, current.statistics, learned, warnings, current.time_unit, *best
    )


def _check_used(scenario: Scenario, mu: float | None, price: float | None, has_log: bool) -> None:
    for name, value, (low, high) in (("mu", mu, scenario.mu_bounds), ("price", price, scenario.price_bounds)):
        if value is not None and not has_log:
            raise ValueError(f"--{name} says what a log ran at; give the log too")
        # The slack lets a bound be typed as it was printed.
        slack = 1e-5 * max(abs(low), abs(high))
        if value is not None and not low - slack <= check_number(value, f"--{name}") <= high + slack:
            raise ValueError(
                f"--{name} {value:g} is outside the scenario's {name}_bounds, {low:g} to {high:g}; "
                "give it in the scenario's units, or widen the bounds and start a new --state"
            )


def _learn(state: State, scenario: Scenario, lesson: _Lesson, warnings: list[str]) -> bool:
    log = lesson.log
    if digest := next((digest for digest in log.digests() if digest in state.logs), None):
        way_back = "; to learn it anew, add --undo" * (digest == state.logs[-1] and bool(state.earlier))
        cycle = state.logs.index(digest) + 1
        warnings.append(f"this log was already learned, as cycle {cycle}; nothing has changed{way_back}")
        return False
    if log.unit is None:
        log = replace(log, unit=state.unit_of_numbers)
    planned = customers_in_cycle(scenario.cycle_length, len(state.logs) + 1)
    past = Past(state.last_customer, str(state.time_kind), state.dates_are_sure) if state.last_customer else None
    cycles = join(log, past, planned, lesson.reopened, lesson.closings, warnings)
    mu, price = scenario.from_action(state.action)
    action = scenario.to_action(mu if lesson.mu is None else lesson.mu, price if lesson.price is None else lesson.price)
    mu, price = map(float, scenario.from_action(action))
    rate = float(scenario.demand(price))
    pace = scenario_checks.Pace.of(cycles, mu, rate)
    scale, time_unit = scenario_checks.find_scale(pace, log.unit, state.time_unit, warnings)

    state.remember()
    has_closed = len(log.spells) > 1 or lesson.reopened or (past is not None and cycles[0].opens)
    is_held = has_closed or pace.customers >= _LONG_LOG * planned
    observations = [observe([cycle], scale, scenario.warmup, mu, action, fill_queue=is_held) for cycle in cycles]
    _teach(state.agent, cycles, observations, None if lesson.mu is lesson.price is None else (mu, price))
    state.action = _held_action(state.agent, observations[-1]) if is_held else state.agent.act(observations[-1])[0]

    seen, latest = (
        scenario.decode(observe(cycles, scale, scenario.warmup, mu, action)[0]),
        scenario_checks.DemandTally.of(cycles, scale, rate),
    )
    state.statistics = {name: float(value) for name, value in seen._asdict().items()}
    state.last_customer, state.demand = cycles[-1].last_customer(), state.demand.then(latest)
    state.time_kind, state.time_unit, state.dates_are_sure = log.kind, time_unit, log.dates_are_sure
    state.unit_of_numbers = log.unit if log.kind == NUMBERS else None
    state.logs.append(log.digests()[0])

    if state.name in _READ_THE_QUEUE and not is_held and seen.last_wait > 0 and not cycles[-1].spell.waiting.size:
        warnings.append(f"{state.name} reads the queue; list anyone still waiting, with an arrival and no start")
    warnings += scenario_checks.capacity_doubts(pace, scale, mu, float(seen.service_scv))
    for doubt in scenario_checks.demand_doubts(latest, state.demand, float(seen.interarrival_scv), pace.customers):
        learns = f"{state.name} learns demand from the logs" if state.name in _LEARN_DEMAND else None
        warnings.append(
            f"{doubt}. Otherwise {learns or f'correct the curve, which {state.name} trusts, or use goliq-adaptive'}"
        )
    return True


def _teach(
    agent: Agent, cycles: list[RealCycle], observations: list[np.ndarray], used: tuple[float, float] | None
) -> None:
    """The paper's agent steps from where it stands, not from what was observed: so from the log's point, once a log."""
    origin, steps = (agent.mu, agent.price) if used is None else np.array(used)[:, None], []
    for cycle, observation in zip(cycles, observations, strict=True):
        if cycle.opens:
            agent.begin_episode()
        if isinstance(agent, GOLiQ):
            agent.mu, agent.price = origin
        agent.learn(observation, np.full(1, np.nan))
        agent.training_steps += 1
        steps.append((agent.mu, agent.price))
    if isinstance(agent, GOLiQ):
        agent.mu, agent.price = np.mean(steps, axis=0)


def _held_action(agent: Agent, observation: np.ndarray) -> np.ndarray:
    """The agent's action with its exploration, but without its answer to a backlog that will be long gone."""
    if isinstance(agent, GOLiQAdaptive):
        return agent.held_action()[0]
    answer = agent.exploit(observation) - agent.view.action_for(*agent.final_decision(observation))
    return (agent.act(observation) - answer)[0].clip(-1, 1)
