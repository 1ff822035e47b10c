"""Plain help in which a command's flags stand under headings."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

TARGET, SHIFTS, WHAT_IF, COSTS, SYSTEM, COLUMNS = "Target", "Shifts", "What if", "Costs", "The logged system", "Columns"
_FIRST, _REST = ("Arguments", TARGET, SHIFTS, WHAT_IF, COSTS, SYSTEM, COLUMNS), "Other options"


class CommandWithHeadings(TyperCommand):
    """A flag names its heading with ``rich_help_panel``, which Typer itself shows only in help with boxes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or _REST
                sections["Arguments" if parameter.param_type_name == "argument" else heading].append(record)
        for heading in sorted(
            sections, key=lambda name: _FIRST.index(name) if name in _FIRST else 100 + (name == _REST)
        ):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])
