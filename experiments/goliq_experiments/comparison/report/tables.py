"""A comparison's tables, from the content of ``results.json``."""

from collections.abc import Callable, Mapping
from typing import Any

from goliq_gym.pool.replay import CAVEAT
from goliq_output.tables import NEGLIGIBLE_SHARE, Table, number, percent, render, share

PROTOCOLS = {"online": "learning online", "pretrained": "pretrained, then frozen"}
Entry = dict[str, Any]  # An object in ``results.json``: the whole, a scenario, or an agent in it.
_NOTHING = "–"


def _span(low: float | None, high: float | None, show: Callable[[float | None], str]) -> str:
    return _NOTHING if low is None else f"{show(low)} to {show(high)}"


def _share_span(entry: Entry) -> str:
    return _span(entry["regret_share"]["ci_low"], entry["regret_share"]["ci_high"], share)


def is_replay(described: Entry) -> bool:
    """Whether a scenario's customers are those of a log."""
    return "customers" in described["scenario"].get("told", described["scenario"])


def is_yardstick(entry: Entry) -> bool:
    """Whether an agent's regret is, in every run, no more than the rounding of its actions."""
    shares = entry["per_run"].get("regret_share", [None])
    return all(value is not None and abs(value) < NEGLIGIBLE_SHARE for value in shares)


def _regret(entry: Entry, statistic: str) -> float | None:
    value = entry["regret"][statistic]
    return 0.0 if value is not None and is_yardstick(entry) else value


def _gap(entry: Entry) -> str:
    return f"{entry['unstable']:.1%} unstable" if entry["unstable"] else percent(entry["gap"], 2)


_COLUMNS: dict[str, Callable[[Entry], str]] = {
    "mean regret": lambda entry: number(_regret(entry, "mean")),
    "95% interval": lambda entry: _span(_regret(entry, "ci_low"), _regret(entry, "ci_high"), number),
    "mean share": lambda entry: share(entry.get("regret_share", {}).get("mean")),
    # In a family the share is the score, since the members earn different amounts.
    "its 95% interval": lambda entry: _share_span(entry) if "member" in entry["per_run"] else _NOTHING,
    "worst share": lambda entry: share(entry.get("regret_share", {}).get("worst")),
    "median": lambda entry: number(_regret(entry, "median")),
    "IQM": lambda entry: number(_regret(entry, "iqm")),
    "95th pct": lambda entry: number(_regret(entry, "p95")),
    "beats goliq": lambda entry: percent(entry["beats_goliq"]),
    "final gap": _gap,
    # Where customers can leave, the service level says what overload does.
    "overloaded": lambda entry: _NOTHING if "service_level" in entry else percent(entry["overloaded"], 1),
    "service level": lambda entry: percent(entry.get("service_level"), 1),
    "abandoned": lambda entry: percent(entry.get("abandoned"), 1),
    "runs": lambda entry: f"{entry['runs']:,}",
    "time": lambda entry: f"{entry['seconds']:.1f} s",
    "knows": lambda entry: ", ".join(entry["knows"]) or "bounds only",
    "training steps": lambda entry: number(entry["training_steps"]),
}
_RANK_COLUMNS: dict[str, Callable[[Entry], str]] = {
    "mean share": lambda score: share(score["mean"]),
    "95% interval": lambda score: _span(score["ci_low"], score["ci_high"], share),
    "IQM share": lambda score: share(score["iqm"]),
    "its 95% interval": lambda score: _span(score["iqm_ci_low"], score["iqm_ci_high"], share),
    "runs in each": _COLUMNS["runs"],
}


def labelled(name: str, entry: Entry) -> str:
    """An agent's name, followed by "(floor)" or "(ceiling)" if it is one."""
    return f"{name} ({entry['role']})" if entry.get("role") else name


def ranked(agents: Mapping[str, Entry], protocol: str) -> dict[str, Entry]:
    """One protocol's agents that finished, the lowest mean regret first. The ceiling and the floor end every list."""
    finished = {
        name: entry
        for name, entry in agents.items()
        if "regret" in entry and (entry["protocol"] == protocol or entry.get("role"))
    }
    return dict(sorted(finished.items(), key=lambda item: (bool(item[1].get("role")), item[1]["regret"]["mean"])))


def _table(
    title: str, columns: Mapping[str, Callable[[Entry], str]], agents: Mapping[str, Entry], notes: list[str]
) -> Table:
    """Columns in which no agent has a value are left out."""
    cells = {heading: [cell(entry) for entry in agents.values()] for heading, cell in columns.items()}
    if _NOTHING in cells.get("95% interval", ()):
        notes = ["Where there are too few runs, no interval is given: it would miss too often.", *notes]
    cells = {heading: column for heading, column in cells.items() if set(column) != {_NOTHING}}
    rows: dict[bool, list[list[str]]] = {False: [], True: []}
    for (name, entry), *row in zip(agents.items(), *cells.values(), strict=True):
        rows[bool(entry.get("role"))].append([labelled(name, entry), *row])
    return Table(title, ["agent", *cells], rows[False], notes, rows[True])


def scenario_tables(data: Entry, scenario: str) -> dict[str, Table]:
    """A table for each protocol that took part."""
    described = data["scenarios"][scenario]
    tables: dict[str, Table] = {}
    for protocol, meaning in PROTOCOLS.items():
        own = {name: entry for name, entry in described["agents"].items() if entry["protocol"] == protocol}
        notes = [f"{name} {entry['status']}: {entry['error']}" for name, entry in own.items() if entry["error"]]
        if any(entry.get("regret_share", {"mean": 0})["mean"] is None for entry in own.values()):
            notes.append("Regret has no share where the yardstick earns nothing.")
        if is_replay(described):
            notes.append(CAVEAT)
        if not tables and described.get("left_out"):
            notes.append(f"Left out, since they do not fit this scenario: {', '.join(described['left_out'])}.")
        if own:
            title = f"{scenario}: regret after {_steps(data, [described])}, {meaning}"
            tables[protocol] = _table(title, _COLUMNS, ranked(described["agents"], protocol), notes)
    return tables


def _steps(data: Entry, scenarios: list[Entry]) -> str:
    names = dict.fromkeys(described.get("step_name", "cycle") + "s" for described in scenarios)
    return f"{data['cycles']:,} {' or '.join(names)}"


def _everyone(data: Entry, protocol: str) -> dict[str, Entry]:
    """Each agent's entry in some scenario, in the order of the ranking."""
    entries = {name: entry for described in data["scenarios"].values() for name, entry in described["agents"].items()}
    order = dict.fromkeys([*data.get("ranking", {}).get("agents", ()), *entries])
    return {name: entries[name] for name in order if entries[name]["protocol"] == protocol}


def ranked_overall(data: Entry, protocol: str) -> dict[str, Entry]:
    """Each agent's scores over all the scenarios that have shares, with its role and its runs."""
    scores = data.get("ranking", {}).get("agents", {})
    return {name: entry | scores[name] for name, entry in _everyone(data, protocol).items() if name in scores}


def ranking_tables(data: Entry) -> dict[str, Table]:
    """The ranking over all scenarios for each protocol; none if there is only one scenario."""
    tables = {}
    for protocol, meaning in PROTOCOLS.items():
        if "ranking" not in data or not (everyone := _everyone(data, protocol)):
            continue
        agents, scenarios, notes = ranked_overall(data, protocol), data["ranking"]["scenarios"], []
        if others := [name for name in data["scenarios"] if name not in scenarios]:
            notes.append(f"Not counted, since the yardstick earns nothing: {', '.join(others)}.")
        if scenarios and (others := [name for name in everyone if name not in agents]):
            notes.append(f"Not ranked, for want of a result in every scenario: {', '.join(others)}.")
        title = f"Ranking by regret share over {len(scenarios)} scenario{'s' * (len(scenarios) != 1)}, {meaning}"
        tables[protocol] = _table(title, _RANK_COLUMNS, agents, notes)
    return tables


def overview_tables(data: Entry) -> list[Table]:
    """Mean regret, agents by scenarios, if there are several. If all are families, its share."""
    scenarios, tables = data["scenarios"], []
    by_share = all("members" in described["scenario"] for described in scenarios.values())
    measure = "Mean regret share, with its 95% interval," if by_share else "Mean regret"
    for protocol, meaning in PROTOCOLS.items():
        rows: dict[bool, list[list[str]]] = {False: [], True: []}
        for name, entry in _everyone(data, protocol).items():
            means = [_mean_or_status(described["agents"].get(name), by_share) for described in scenarios.values()]
            rows[bool(entry.get("role"))].append([labelled(name, entry), *means])
        if len(scenarios) > 1 and any(rows.values()):
            title = f"{measure} after {_steps(data, list(scenarios.values()))}, {meaning}"
            tables.append(Table(title, ["agent", *scenarios], rows[False], apart=rows[True]))
    return tables


def _mean_or_status(entry: Entry | None, by_share: bool) -> str:
    if entry is None or "regret" not in entry:
        return _NOTHING if entry is None else entry["status"]
    if not by_share:
        return number(_regret(entry, "mean"))
    mean, span = share(entry["regret_share"]["mean"]), _share_span(entry)
    return mean if span == _NOTHING else f"{mean} ({span})"


def all_tables(data: Entry) -> list[Table]:
    """The summaries come last, where a terminal leaves them in view."""
    each = [table for name in data["scenarios"] for table in scenario_tables(data, name).values()]
    return [*each, *ranking_tables(data).values(), *overview_tables(data)]


def plain_text(data: Entry, width: int | None = None) -> str:
    """All tables for a terminal of this many columns, or of any width."""
    return "\n".join(render(table, width) for table in all_tables(data))
