"""The flags that every command which takes a log shares, and the command to run when a log needs more of them."""

import atexit
import functools
import gc
import inspect
import os
import shlex
import sys
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer import Option

from goliq_operations.logs.keywords import Flag, Texts, keywords_of, with_keywords

Command = Callable[..., None]
_MOST_COMMANDS = 6
_PANELS = {
    "Event logs": ("case", "event", "events", "time"),
    "Interval reports": ("count", "abandoned", "staff", "day_shape", "service_cv"),
}


def reading_options(without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each keyword of its ``**reading``."""

    def decorate(command: Command) -> Command:
        flags = {name: _option(name, *each) for name, each in keywords_of(command).items() if name not in without}
        command = with_keywords(_as_command(command), flags)
        parameters = inspect.signature(command).parameters
        command.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
        return command

    return decorate


def _option(name: str, kind: Any, flag: Flag) -> Any:
    usual = "Columns" if flag.metavar and flag.metavar.split("|")[0] == "COL" else "Reading the file"
    panel = next((title for title, names in _PANELS.items() if name in names), usual)
    typed = list[str] | None if kind == Texts else kind if kind in (bool, int | None, float | None) else str | None
    return Annotated[typed, Option(_flag(name), metavar=flag.metavar, help=flag.help, rich_help_panel=panel)]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_command(command: Command) -> Command:
    """Run in a process that ends with it, and print a command for each answer to what the log leaves open."""

    @functools.wraps(command)
    def run(*arguments: object, **keywords: object) -> None:
        # Loading large libraries sets off hundreds of collections that free nothing, and so does leaving.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # NumPy can then use what Arrow has freed.
        try:
            command(*arguments, **keywords)
        except ValueError as error:
            from goliq_operations.tables.options import Unsettled

            if not (isinstance(error, Unsettled) and error.answers):
                raise
            lead = "If you agree, run:" if len(error.answers) == 1 else "Run the one that is true of your file:"
            commands = map(_command_with, error.answers[:_MOST_COMMANDS])
            message = f"error: {error}" + f". After that: {error.further}" * bool(error.further)
            print(" ".join(message.split()), lead, *commands, sep="\n", file=sys.stderr)
            raise typer.Exit(2) from None

    return run


def _command_with(answer: Mapping[str, object]) -> str:
    flags = [[_flag(name)] if value is True else [_flag(name), str(value)] for name, value in answer.items()]
    return "  " + shlex.join(["goliq", *sys.argv[1:], *(word for flag in flags for word in flag)])
