"""A comparison's tables as rows of text, which the terminal and the page share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

PROTOCOLS = {"online": "learning online", "pretrained": "pretrained, then frozen"}
Entry = dict[str, Any]


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(value: float | None, digits: int = 0) -> str:
    return "–" if value is None else f"{value:.{digits}%}"


def printable(name: str) -> str:
    """Control characters in a name would act on a terminal, and have no glyph in a figure."""
    return "".join(character if character.isprintable() else "?" for character in name)


def _interval(entry: Entry) -> str:
    low, high = entry["regret"]["ci_low"], entry["regret"]["ci_high"]
    return "–" if low is None else f"{number(low)} to {number(high)}"


_COLUMNS: dict[str, Callable[[Entry], str]] = {
    "mean regret": lambda entry: number(entry["regret"]["mean"]),
    "95% interval": _interval,
    "median": lambda entry: number(entry["regret"]["median"]),
    "IQM": lambda entry: number(entry["regret"]["iqm"]),
    "95th pct": lambda entry: number(entry["regret"]["p95"]),
    "beats goliq": lambda entry: percent(entry["beats_goliq"]),
    "final gap": lambda entry: f"{entry['unstable']:.1%} unstable" if entry["unstable"] else percent(entry["gap"], 2),
    "overloaded": lambda entry: percent(entry["overloaded"], 1),
    "runs": lambda entry: f"{entry['runs']:,}",
    "time": lambda entry: f"{entry['seconds']:.1f} s",
    "knows": lambda entry: ", ".join(entry["knows"]) or "bounds only",
}


def ranked(agents: dict[str, Entry], protocol: str) -> dict[str, Entry]:
    """One protocol's agents that finished, the lowest mean regret first."""
    finished = {name: entry for name, entry in agents.items() if entry["protocol"] == protocol and "regret" in entry}
    return dict(sorted(finished.items(), key=lambda item: item[1]["regret"]["mean"]))


def scenario_tables(data: dict[str, Any], scenario: str) -> list[Table]:
    agents, tables = data["scenarios"][scenario]["agents"], []
    for protocol, meaning in PROTOCOLS.items():
        columns = dict(_COLUMNS)
        if protocol == "pretrained":
            columns["training steps"] = lambda entry: number(entry["training_steps"])
        rows = [[name, *(cell(entry) for cell in columns.values())] for name, entry in ranked(agents, protocol).items()]
        notes = [
            f"{name} {entry['status']}: {entry['error']}"
            for name, entry in agents.items()
            if entry["protocol"] == protocol and entry["error"]
        ]
        if rows or notes:
            title = f"{scenario}: regret after {data['cycles']:,} cycles, {meaning}"
            tables.append(Table(title, ["agent", *columns], rows, notes))
    return tables


def overview_tables(data: dict[str, Any]) -> list[Table]:
    """Mean regret across scenarios, if there are several."""
    scenarios = {name: described["agents"] for name, described in data["scenarios"].items()}
    tables = []
    for protocol, meaning in PROTOCOLS.items():
        rows = [
            [name, *(_mean_or_status(agents[name]) for agents in scenarios.values())]
            for name, entry in next(iter(scenarios.values())).items()
            if entry["protocol"] == protocol
        ]
        if rows and len(scenarios) > 1:
            tables.append(Table(f"Mean regret after {data['cycles']:,} cycles, {meaning}", ["agent", *scenarios], rows))
    return tables


def _mean_or_status(entry: Entry) -> str:
    return number(entry["regret"]["mean"]) if "regret" in entry else entry["status"]


def plain_text(data: dict[str, Any], width: int | None = None) -> str:
    tables = [table for name in data["scenarios"] for table in scenario_tables(data, name)] + overview_tables(data)
    return "\n".join(render(table, width) for table in tables)


def render(table: Table, width: int | None = None) -> str:
    """A table as text. Columns that do not fit ``width`` continue below, since cutting a number would change it."""
    rows = [[printable(cell) for cell in row] for row in table.rows]
    header = [printable(title) for title in table.header]
    widths = [max(map(len, [*title.split(), *(row[i] for row in rows)])) for i, title in enumerate(header)]
    groups = [[0]]
    for column in range(1, len(header)):
        if width and len(groups[-1]) > 1 and sum(widths[i] + 2 for i in [*groups[-1], column]) > width:
            groups.append([0])
        groups[-1].append(column)

    console = Console(width=sum(widths) + 3 * len(widths), color_system=None)
    with console.capture() as captured:
        for group in groups if rows else []:
            grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
            for i in group:
                grid.add_column(Text(header[i]), width=widths[i], justify="right" if i else "left")
            for row in rows:
                grid.add_row(*(Text(row[i]) for i in group))
            console.print(grid, "")
    lines = [printable(table.title), *captured.get().splitlines(), *map(printable, table.notes)]
    return "\n".join(line.rstrip() for line in lines).rstrip() + "\n"
