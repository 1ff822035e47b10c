"""What ``advise`` keeps between logs, and its file."""

import json
import re
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from goliq_agents import Agent, integrity, storage
from goliq_baselines.built_in import BUILT_IN
from goliq_gym import OBSERVATION_FIELDS, Scenario
from goliq_gym.support.checks import check_name, check_number
from goliq_gym.support.files import read_document, to_json, write_document
from goliq_operations.advice.cycle_log import Customer
from goliq_operations.advice.scenario_checks import DemandTally
from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS
from goliq_operations.tables.units import SECONDS_IN

_FORMAT, _FORMAT_VERSION = "goliq-advice", 2
_NEW_IN_VERSION_2: dict[str, Any] = {
    "time_unit": None,
    "unit_of_numbers": None,
    "dates_are_sure": True,
    "demand": asdict(DemandTally()),
    "earlier": [],
}
# The agents that need no reward, which a real queue cannot supply.
ADVISERS = [name for name in BUILT_IN if name.startswith("goliq")]
_DEFAULT_ADVISER = "goliq-adaptive"
_LOCK_SECONDS = 30
_UNDO_STEPS = 10

Record = dict[str, Any]


@dataclass
class State:
    """``action`` is the advice in force. ``earlier`` holds the state before each of the last few ``logs``."""

    name: str
    agent: Agent
    action: np.ndarray
    statistics: dict[str, float] | None = None
    last_customer: Customer | None = None
    time_kind: str | None = None
    time_unit: str | None = None
    unit_of_numbers: str | None = None
    dates_are_sure: bool = True
    demand: DemandTally = field(default_factory=DemandTally)
    logs: list[str] = field(default_factory=list)
    earlier: list[Record] = field(default_factory=list)

    @classmethod
    def begin(cls, scenario: Scenario, name: str | None, seed: int | None) -> "State":
        """A state that has learned nothing, with its first advice."""
        name = check_name(name or _DEFAULT_ADVISER, ADVISERS, "agent")
        agent = BUILT_IN[name](scenario, seed=seed or 0)
        return cls(name, agent, agent.act(np.zeros((1, len(OBSERVATION_FIELDS)), np.float32))[0])

    @classmethod
    def load(cls, path: Path, scenario: Scenario) -> "State":
        """Read a state of any version. A damaged one is refused, with the name of the field."""
        document = read_document(path, _FORMAT, _FORMAT_VERSION)
        with storage.reading(path):
            if document["format_version"] == 1:
                return _rebuild(_NEW_IN_VERSION_2 | document, scenario)
            integrity.unseal(document)
            return _rebuild(document, scenario)

    def save(self, path: Path) -> None:
        """Replace the file in one step."""
        write_document(path, _FORMAT, _FORMAT_VERSION, integrity.seal(self._record()))

    def remember(self) -> None:
        """Keep the present state for ``undone``."""
        snapshot = {name: value for name, value in self._record().items() if name not in ("logs", "earlier")}
        self.earlier = [*self.earlier, snapshot][-_UNDO_STEPS:]

    def undone(self, scenario: Scenario) -> "State":
        """The state as it was before the last log."""
        if not self.logs:
            raise ValueError("it has learned no log, so there is nothing to undo")
        if not self.earlier:
            raise ValueError(
                f"no more can be taken back: it keeps {_UNDO_STEPS} logs, and none from before format version 2"
            )
        return _rebuild(self.earlier[-1] | {"logs": self.logs[:-1], "earlier": self.earlier[:-1]}, scenario)

    def _record(self) -> Record:
        last = self.last_customer and asdict(self.last_customer)
        parts = {"agent": integrity.seal(self.agent._to_record()), "last_customer": last, "demand": asdict(self.demand)}
        return json.loads(to_json(vars(self) | parts))


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes from the state. Locking empties the lock file, so a user's file of that name is refused."""
    lock = Path(f"{path}.lock")
    if lock.is_symlink() or (lock.exists() and (not lock.is_file() or lock.stat().st_size)):
        raise ValueError(f"{lock} is in the way of the state's lock; move it, or choose another --state")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(lock, timeout=_LOCK_SECONDS):
            yield
    except Timeout:
        raise ValueError(f"another advise is using {path}; try again when it has finished") from None


def _rebuild(record: Record, scenario: Scenario) -> State:
    """Every field is checked, because a wrong one would give wrong advice without a word."""
    if missing := [item.name for item in fields(State) if item.name not in record]:
        raise ValueError(f"it is damaged: it has no {missing[0]}")
    state = State(**{item.name: record[item.name] for item in fields(State)})

    def require(name: str, is_sound: bool) -> None:
        if not is_sound:
            raise ValueError(f"it is damaged: its {name} cannot be {reprlib.repr(record[name])}")

    def numbers(name: str, keys: tuple[str, ...], signed: tuple[str, ...] = ()) -> dict[str, float]:
        require(name, isinstance(record[name], dict) and set(record[name]) == set(keys))
        return {
            key: check_number(value, f"its {name}.{key}", at_least=None if key in signed else 0)
            for key, value in record[name].items()
        }

    require("name", state.name in ADVISERS)
    require("agent", isinstance(record["agent"], dict))
    state.agent, expected = Agent._from_record(record["agent"], scenario, {}), BUILT_IN[state.name](scenario)
    require("name", type(state.agent) is type(expected) and state.agent.options() == expected.options())
    require("agent", state.agent.runs == 1)
    require("action", isinstance(record["action"], list) and len(record["action"]) == 2)
    action = [check_number(value, "its action", at_least=-1, at_most=1) for value in record["action"]]
    state.action = np.array(action, np.float32)
    require("logs", isinstance(state.logs, list) and all(re.fullmatch("[0-9a-f]{16}", str(log)) for log in state.logs))
    require("logs", bool(state.logs) or state.last_customer is None or state.statistics is None)
    require("earlier", isinstance(state.earlier, list) and len(state.earlier) <= len(state.logs))
    require("time_kind", state.time_kind in ((NUMBERS, CLOCK, TIMESTAMPS) if state.logs else (None,)))
    for name in ("time_unit", "unit_of_numbers"):
        require(name, record[name] in (None, *SECONDS_IN))
    require("dates_are_sure", isinstance(state.dates_are_sure, bool))
    state.demand = DemandTally(**numbers("demand", tuple(asdict(DemandTally()))))
    for name in ("statistics", "last_customer"):
        require(name, (record[name] is None) != bool(state.logs))
    if state.logs:
        state.statistics = numbers("statistics", OBSERVATION_FIELDS, signed=("price",))
        state.last_customer = _customer(record["last_customer"])
    return state


def _customer(record: Record) -> Customer:
    names = [item.name for item in fields(Customer)]
    if not isinstance(record, dict) or set(record) != set(names):
        raise ValueError(f"it is damaged: its last_customer must have {', '.join(names)}")
    arrival = check_number(record["arrival"], "its last_customer.arrival")
    start = check_number(record["start"], "its last_customer.start", at_least=arrival)
    end = (
        record["end"] if record["end"] is None else check_number(record["end"], "its last_customer.end", at_least=start)
    )
    return Customer(arrival, start, end, check_number(record["busy_age"], "its last_customer.busy_age", at_least=0))
