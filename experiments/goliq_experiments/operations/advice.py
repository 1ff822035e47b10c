"""Running an agent on a real queue, one cycle's log at a time."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from goliq_agents import Agent, storage
from goliq_experiments.comparison.built_in import BUILT_IN
from goliq_experiments.operations.cycle_log import Customer, CycleLog, observe, read_cycle_log
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import naming
from goliq_experiments.tables.values import CLOCK, NUMBERS
from goliq_gym import OBSERVATION_FIELDS, Scenario, load_scenario
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.support.checks import check_name
from goliq_gym.support.files import PathLike, read_document, write_document

_FORMAT, _FORMAT_VERSION = "goliq-advice", 1
# The agents that need no reward, which a real queue cannot supply.
ADVISERS = [name for name in BUILT_IN if name.startswith("goliq")]
_DEFAULT_ADVISER = "goliq-auto"
_LOCK_SECONDS = 30
_SUSPICIOUS_RATIO = 5.0


@dataclass(frozen=True)
class Advice:
    """Run cycle number ``cycle`` at ``mu`` and ``price`` until ``customers`` have entered service.

    ``statistics`` is the last cycle's observation in natural units. ``learned`` says whether this call added it.
    """

    agent: str
    cycle: int
    mu: float
    price: float
    customers: int
    statistics: dict[str, float] | None
    learned: bool
    warnings: list[str]


@dataclass
class _State:
    name: str
    agent: Agent
    action: np.ndarray
    statistics: dict[str, float] | None = None
    last_customer: Customer | None = None
    time_kind: str | None = None
    logs: list[str] = field(default_factory=list)


def advise(
    scenario: ScenarioLike,
    state: PathLike,
    log: PathLike | None = None,
    *,
    agent: str | None = None,
    seed: int | None = None,
    arrival: str | None = None,
    start: str | None = None,
    end: str | None = None,
    reopened: bool = False,
    **reading: Any,
) -> Advice:
    """The next decision. With ``log``, first learn from that cycle, which is taken to have run at the last advice.

    ``agent`` (default "goliq-auto") and ``seed`` (default 0) apply when ``state`` is created. ``reopened`` says that
    the queue started empty again before this log. ``reading`` is as in ``fit``. An error leaves ``state`` as it was.
    """
    scenario, options, path = load_scenario(scenario), ReadOptions.of(reading), Path(state)
    warnings: list[str] = []
    cycle_log = None
    if log is not None:
        with naming(log):
            cycle_log = read_cycle_log(log, {"arrival": arrival, "start": start, "end": end}, options, warnings)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(f"{path}.lock", timeout=_LOCK_SECONDS):
            is_new, learned = not path.exists(), False
            current = _begin(scenario, agent, seed) if is_new else _load(path, scenario, agent, seed)
            if log is not None and cycle_log is not None:
                if is_new:
                    warnings.append(f"{path} is new, so this log is taken to have run at the centre of the bounds")
                with naming(log):
                    learned = _learn(current, scenario, cycle_log, reopened, warnings)
            cycle = len(current.logs) + 1
            customers = customers_in_cycle(scenario.cycle_length, cycle)
            if is_new or learned:
                _save(path, current)
    except Timeout:
        raise ValueError(f"another advise is using {path}; try again when it has finished") from None
    mu, price = map(float, scenario.from_action(current.action))
    return Advice(current.name, cycle, mu, price, customers, current.statistics, learned, warnings)


def _begin(scenario: Scenario, name: str | None, seed: int | None) -> _State:
    name = check_name(name or _DEFAULT_ADVISER, ADVISERS, "agent")
    agent = BUILT_IN[name](scenario, seed=seed or 0)
    return _State(name, agent, agent.act(np.zeros((1, len(OBSERVATION_FIELDS)), np.float32))[0])


def _save(path: Path, state: _State) -> None:
    last = state.last_customer and dataclasses.asdict(state.last_customer)
    write_document(
        path, _FORMAT, _FORMAT_VERSION, vars(state) | {"agent": state.agent._to_record(), "last_customer": last}
    )


def _load(path: Path, scenario: Scenario, name: str | None, seed: int | None) -> _State:
    document = read_document(path, _FORMAT, _FORMAT_VERSION)
    with storage.reading(path):
        state = _State(**{item.name: document[item.name] for item in dataclasses.fields(_State)})
        state.agent = Agent._from_record(document["agent"], scenario, {})
        state.action = np.array(state.action, np.float32).reshape(2)
        state.last_customer = document["last_customer"] and Customer(**document["last_customer"])
    if name not in (None, state.name) or seed not in (None, state.agent.seed):
        raise ValueError(f"{path} belongs to {state.name} with seed {state.agent.seed}; another needs a new --state")
    return state


def _learn(state: _State, scenario: Scenario, log: CycleLog, reopened: bool, warnings: list[str]) -> bool:
    digest, cycle = log.digest(), len(state.logs) + 1
    if digest in state.logs:
        warnings.append(f"this log was already learned, as cycle {state.logs.index(digest) + 1}; nothing has changed")
        return False
    planned, last = customers_in_cycle(scenario.cycle_length, cycle), state.last_customer
    if last is None or reopened:
        # Only dates tell a new day's log from an old one; other clocks may have started again.
        if last is not None and state.time_kind == log.kind not in (CLOCK, NUMBERS):
            _check_is_later(log, last)
        state.agent.begin_episode()
        before, log = _open(log, planned, warnings)
    elif log.kind != state.time_kind:
        raise ValueError(f"it has {log.kind} but the last log had {state.time_kind}; write them alike")
    else:
        before, log = _continue(log.on_the_day_of(last), last, warnings)
    if log.start.size == 0 or log.arrival[-1] <= before.arrival:
        raise ValueError("it has no new customer who arrived later than the one before and entered service")
    if log.start.size != planned:
        warnings.append(f"cycle {cycle} was planned for {planned} customers; the log has {log.start.size}")

    observations, state.last_customer = observe(scenario, state.action, before, log)
    seen = scenario.decode(observations[0])
    state.agent.learn(observations, np.full(1, np.nan))
    state.agent.training_steps += 1
    state.action = state.agent.act(observations)[0]
    state.statistics = {name: float(value) for name, value in seen._asdict().items()}
    state.time_kind = log.kind
    state.logs.append(digest)

    if state.name in ("goliq-feedback", "goliq-blind") and seen.last_wait > 0 and not log.waiting.size:
        warnings.append(f"{state.name} reads the queue; list anyone still waiting, with an arrival and no start")
    mean_service = seen.utilisation * (log.start[-1] - before.start) / log.start.size
    if not 1 / _SUSPICIOUS_RATIO < mean_service * seen.mu < _SUSPICIOUS_RATIO:
        warnings.append(
            f"services took {mean_service:.3g} on average, but capacity {seen.mu:.3g} means {1 / seen.mu:.3g}; "
            "check that the scenario uses the log's unit of time (seconds, for clock times)"
        )
    return True


def _open(log: CycleLog, planned: int, warnings: list[str]) -> tuple[Customer, CycleLog]:
    """The first customer at an empty queue is customer 0, whose service opens the cycle."""
    first_waited = log.start[0] > log.arrival[0]
    from_zero = log.kind == NUMBERS and 0 < log.arrival[0] < 2 * np.ptp(log.arrival)
    if not (from_zero and (first_waited or log.start.size == planned)):
        return log.split_first()
    # As in the environment's trace, which leaves out customer 0.
    warnings.append("the log is taken to follow a customer who arrived at time 0; list that one for an exact result")
    return Customer(0.0, 0.0, log.start[0] if first_waited else log.arrival[0] / 2), log


def _continue(log: CycleLog, last: Customer, warnings: list[str]) -> tuple[Customer, CycleLog]:
    """The customer who ended the last cycle may stand first again, to give the end of that service."""
    tolerance = log.tolerance()
    if abs(log.arrival[0] - last.arrival) <= tolerance and abs(log.start[0] - last.start) <= tolerance:
        if last.end is not None:
            warnings.append(f"row {log.rows[0]} overlaps the last log; only the end of its service is used")
        return log.split_first(last.busy_age)
    _check_is_later(log, last)
    if last.end is None:
        raise ValueError("the last log ended with a customer in service; begin this one with that row and its end")
    if log.start[0] < last.end - tolerance:
        raise ValueError(f"row {log.rows[0]} starts service before the last log's final customer has finished")
    return last, log


def _check_is_later(log: CycleLog, last: Customer) -> None:
    if log.arrival[0] < last.arrival - log.tolerance() or log.start[0] < last.start - log.tolerance():
        raise ValueError(
            f"row {log.rows[0]} overlaps or precedes the last log, so nothing was learned; give only new customers, "
            "or add --reopened if the clock has started again"
        )
