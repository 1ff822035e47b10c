"""The ``goliq`` command: thin layers over the Python functions. Heavy imports wait until a command needs them."""

import os
import sys
import warnings
from typing import Any, TextIO

import typer
from rich.console import Console

from goliq_experiments.cli.comparing import compare, evaluate
from goliq_experiments.cli.headings import CommandWithHeadings
from goliq_experiments.cli.logs import advise, fit
from goliq_experiments.cli.planning import plan
from goliq_experiments.cli.reproducing import reproduce
from goliq_experiments.cli.solving import optimum
from goliq_experiments.cli.training import train

app = typer.Typer(
    help="Prices and staffing for queues with one server or many: solved, learned online, or planned from a log.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (optimum, compare, train, evaluate, reproduce, fit, advise, plan):
    app.command(cls=CommandWithHeadings if command is plan else None)(command)


def _survive_narrow_encodings(stream: TextIO) -> None:
    if reconfigure := getattr(stream, "reconfigure", None):
        reconfigure(errors="replace")


def _exit_on_lost_interrupt(unraisable: Any) -> None:
    """Ctrl-C inside a callback from C, as while numba compiles, cannot be raised. No file is ever half written."""
    if unraisable.exc_type is KeyboardInterrupt:
        Console(stderr=True).show_cursor()
        print("\ninterrupted", file=sys.stderr, flush=True)
        os._exit(130)
    sys.__unraisablehook__(unraisable)


def main() -> None:
    os.environ.setdefault("GOLIQ_ANNOUNCE_COMPILING", "1")  # Workers inherit it.
    sys.unraisablehook = _exit_on_lost_interrupt
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    _survive_narrow_encodings(sys.stdout)
    try:
        status = app(sys.argv[1:] or ["--help"], prog_name="goliq", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        # Typer's own usage errors have a message method; their class has moved between its releases.
        describe = getattr(error, "format_message", None)
        if not (describe or isinstance(error, ValueError | OSError | ImportError)):
            raise
        print("error:", " ".join((describe() if describe else str(error)).split()), file=sys.stderr)
        status = 2
    if status == 130:
        print("interrupted", file=sys.stderr)
    sys.exit(status)
