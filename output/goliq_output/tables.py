"""Tables as rows of text, which the terminal, Markdown and the pages share."""

import re
from dataclasses import dataclass, field

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

# Actions are float32, which moves a regret by less than this share of the profit.
NEGLIGIBLE_SHARE = 1e-7


@dataclass(frozen=True)
class Table:
    """The rows in ``apart`` come last, below a gap."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    apart: list[list[str]] = field(default_factory=list)


def number(value: float | None) -> str:
    """Whole numbers from 100 up, three figures below that, and a dash for None."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(value: float | None, digits: int = 0) -> str:
    """A fraction as a percentage with this many decimals."""
    return "–" if value is None else f"{value:.{digits}%}"


def share(value: float | None) -> str:
    """A percentage to three figures."""
    return "–" if value is None else f"{number(100 * value if abs(value) >= NEGLIGIBLE_SHARE else 0)}%"


def printable(name: str) -> str:
    """Control characters in a name would act on a terminal, and have no glyph in a figure."""
    return "".join(character if character.isprintable() else "?" for character in name)


def as_markdown(table: Table) -> str:
    """A table under its title in bold, with names escaped so that they stay text."""

    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(text))

    lines = ["| " + " | ".join(map(escaped, row)) + " |" for row in (table.header, *table.rows, *table.apart)]
    lines.insert(1, "|---|" + "--:|" * (len(table.header) - 1))
    grid = ["\n".join(lines)] if table.rows or table.apart else []
    return "\n\n".join([f"**{escaped(table.title)}**", *grid, *map(escaped, table.notes)]) + "\n"


def render(table: Table, width: int | None = None) -> str:
    """A table as text. Columns that do not fit ``width`` continue below, since cutting a number would change it."""
    gap = [[""] * len(table.header)] if table.rows and table.apart else []
    rows = [[printable(cell) for cell in row] for row in (*table.rows, *gap, *table.apart)]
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
