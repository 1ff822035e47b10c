"""The options and the output that several commands share."""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer import Option

if TYPE_CHECKING:
    from goliq_experiments.comparison.results import Results

T = TypeVar("T")

Scenario = Annotated[str, Option(metavar="NAME|FILE", help="A preset's name or a TOML file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document; all else goes to standard error.")]
Seed = Annotated[int, Option(help="Every other seed is derived from this one.")]
Cycles = Annotated[int, Option("--cycles", "--periods", help="Steps in a run: a queue's cycles, or a pool's periods.")]
Runs = Annotated[int, Option(help="Independent runs of each agent.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Start afresh, and replace what goliq wrote in the folder.")]
Folder = Annotated[Path | None, Option(metavar="DIR", help="The output folder; by default under goliq-results.")]


def without(arguments: dict[str, Any], name: str) -> dict[str, Any]:
    """A command's arguments less one, to pass on to its function."""
    return {key: value for key, value in arguments.items() if key != name}


def default_folder(label: str, *settings: object) -> Path:
    """The same command finds its folder again, and another command gets another."""
    return Path("goliq-results") / f"{label}-{hashlib.sha256(ascii(settings).encode()).hexdigest()[:8]}"


def quietly(function: Callable[..., T], *arguments: object, **keywords: object) -> T:
    """Whatever a user's agent prints goes to standard error."""
    with contextlib.redirect_stdout(sys.stderr):
        return function(*arguments, **keywords)


def show(as_json: bool, document: object, text: str, *asides: str) -> None:
    """Print the document or the text, and the asides on standard error."""
    from goliq_gym.support.files import to_json

    print(to_json(document) if as_json else text, flush=True)
    for aside in asides:
        print(aside, file=sys.stderr)


def show_results(as_json: bool, results: "Results", out: Path | None, markdown: bool = False) -> None:
    """Print a comparison, and exit with status 1 if no agent finished."""
    written = [f"Report: {out / 'report.html'}\nPlots:  {out / 'figures'}"] if out else []
    show(as_json, results.summary(), results.markdown() if markdown else str(results), *written)
    if results.table()["status"].ne("ok").all():
        raise typer.Exit(1)
