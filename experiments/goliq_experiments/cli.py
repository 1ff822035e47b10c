"""The ``goliq`` command: thin layers over the Python functions. Heavy imports wait until a command needs them."""

import contextlib
import dataclasses
import hashlib
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from rich.console import Console
from typer import Argument, Option

import goliq_experiments

app = typer.Typer(
    help="Price and capacity for a single-server queue, learned online.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Scenario = Annotated[str, Option(metavar="NAME|FILE", help="A preset's name or a TOML file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document; all else goes to standard error.")]
Seed = Annotated[int, Option(help="Every other seed is derived from this one.")]
Cycles = Annotated[int, Option(help="Cycles in a run.")]
Runs = Annotated[int, Option(help="Independent runs of each agent.")]
Jobs = Annotated[int, Option(help="Local processes.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what the folder holds from other settings.")]
Folder = Annotated[Path | None, Option(metavar="DIR", help="The output folder; by default under goliq-results.")]
ArrivalColumn = Annotated[str | None, Option("--arrival", metavar="COL", help="The column of arrival times.")]
StartColumn = Annotated[str | None, Option("--start", metavar="COL", help="The column of service starts.")]
EndColumn = Annotated[str | None, Option("--end", metavar="COL", help="The column of service ends.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="Whether the day or the month comes first.")]
Clock = Annotated[str | None, Option(metavar="hh:mm|mm:ss", help="What a time like 12:34 means.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]


@app.command()
def optimum(scenario: Scenario = "mm1", as_json: Json = False) -> None:
    """Print the best static decision and its profit per unit of time."""
    import goliq_gym

    best = goliq_gym.optimum(scenario)
    text = f"mu      {best.mu:.6g}\nprice   {best.price:.6g}\nprofit  {best.profit:.6g}"
    _show(as_json, dataclasses.asdict(best), text)


@app.command()
def compare(
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE", help="Repeat it, or use commas, for several; or all. [default: mm1]"),
    ] = None,
    agents: Annotated[
        str | None,
        Option(metavar="A,B", help="Built-in names, module:factory or saved agents; or all. [default: the demo's]"),
    ] = None,
    cycles: Cycles = 1000,
    runs: Runs = 200,
    rl_runs: Annotated[int, Option(help="Runs of each Stable-Baselines3 learner.")] = 5,
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Overwrite = False,
    jobs: Jobs = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Run agents on the same customers; write tables, figures and a report. The same command resumes."""
    from goliq_gym import PRESETS

    given = [name for item in scenario or ["mm1"] for name in ([item] if Path(item).exists() else item.split(","))]
    scenarios = list(PRESETS) if given == ["all"] else [name.strip() for name in given]
    settings: dict[str, Any] = {"cycles": cycles, "runs": runs, "rl_runs": rl_runs, "seed": seed}
    out = out or _default_folder("compare", scenarios, agents, settings)
    settings |= {"out": out, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler, "progress": True}
    _show_results(as_json, _quietly(goliq_experiments.compare, scenarios, agents, **settings), out)


@app.command()
def train(
    scenario: Scenario = "mm1",
    algorithm: Annotated[str, Option(metavar="ppo|a2c|sac|td3", help="Stable-Baselines3's algorithm.")] = "ppo",
    steps: Annotated[int, Option(help="Cycles of simulator experience.")] = 1_000_000,
    reward: Annotated[str, Option(metavar="regret|raw_regret|profit", help="What it learns from.")] = "regret",
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Train a policy on the simulator; write it with checkpoints and a learning curve."""
    settings: dict[str, Any] = {"steps": steps, "reward": reward, "seed": seed}
    out = out or _default_folder(algorithm, scenario, settings)
    policy = _quietly(
        goliq_experiments.train, scenario, algorithm, **settings, out=out, overwrite=overwrite, progress=True
    )
    last = policy.training["curve"][-1]
    text = (
        f"{last['steps']:,} steps in {last['seconds']:.0f} s; validation regret {last['regret']:,.1f}\n"
        f"Score it on fresh customers: goliq evaluate {out}"
    )
    _show(as_json, {"policy": str(out / "policy.json"), "curve": policy.training["curve"]}, text)


@app.command()
def evaluate(
    policy: Annotated[Path, Argument(help="A saved agent, or the folder that train wrote.")],
    scenario: Annotated[str | None, Option(metavar="NAME|FILE", help="By default the one it trained in.")] = None,
    cycles: Cycles = 1000,
    runs: Runs = 200,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write data, figures and a report.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Score a saved policy on fresh customers."""
    settings = {"cycles": cycles, "runs": runs, "seed": seed, "out": out, "overwrite": overwrite}
    _show_results(as_json, _quietly(goliq_experiments.evaluate, policy, scenario, **settings), out)


@app.command()
def reproduce(
    name: Annotated[str | None, Argument(help="One experiment; by default all.")] = None,
    list_only: Annotated[bool, Option("--list", help="Name the experiments.")] = False,
    runs: Annotated[int | None, Option(help="Runs of each setting; by default the paper's.")] = None,
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Overwrite = False,
    jobs: Annotated[int | None, Option(help="Experiments at once; by default one for each core.")] = None,
    as_json: Json = False,
) -> None:
    """Run the paper's experiments and check each of its claims."""
    from goliq_experiments.reproduction.run import EXPERIMENTS, plain_text

    if list_only:
        titles = {key: experiment.title for key, experiment in EXPERIMENTS.items()}
        _show(as_json, titles, "\n".join(f"{key:16}{title}" for key, title in titles.items()))
        return
    out = out or _default_folder("reproduce", name, runs, seed)
    claims = goliq_experiments.reproduce(
        name, runs=runs, seed=seed, out=out, overwrite=overwrite, jobs=jobs, progress=True
    )
    document = {"experiments": {key: [dataclasses.asdict(claim) for claim in found] for key, found in claims.items()}}
    _show(as_json, document, plain_text(claims), f"Report: {out / 'report.html'}")


@app.command()
def fit(
    log: Annotated[Path, Argument(help="CSV, TSV, xlsx or a bare column.")],
    service: Annotated[str | None, Option(metavar="COL", help="The column of service durations.")] = None,
    arrival: ArrivalColumn = None,
    start: StartColumn = None,
    end: EndColumn = None,
    group: Annotated[str | None, Option(metavar="COL", help="Take gaps only within each day or shift.")] = None,
    base: Annotated[str, Option(metavar="NAME|FILE", help="Supplies demand, costs and bounds.")] = "mm1",
    out: Annotated[Path | None, Option(metavar="FILE.toml", help="Write the scenario here.")] = None,
    drop_zeros: Annotated[bool, Option("--drop-zeros", help="Leave out services and gaps of zero.")] = False,
    skip_missing: Annotated[bool, Option("--skip-missing", help="Leave out, and count, empty cells.")] = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    clock: Clock = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Make a scenario from a service log. A column is a name, a number from 1, or none."""
    fitted = goliq_experiments.fit(**_without(locals(), "as_json"))
    shapes = {"service": fitted.service, "interarrival": fitted.interarrival}
    lines = ["columns: " + ", ".join(f"{role} {name!r}" for role, name in fitted.columns.items())]
    lines += [
        f"{name}: count {shape['count']:,}, mean {shape['mean']:.5g}{' s' * (shape['unit'] == 'second')}, "
        f"SCV {shape['scv']:.4g}"
        for name, shape in shapes.items()
        if shape
    ]
    closing = (
        f"Wrote {out}. Edit its demand, costs and bounds." if out else "Add --out FILE.toml to write the scenario."
    )
    document = shapes | {"columns": fitted.columns, "warnings": fitted.warnings}
    _show(as_json, document, "\n".join(lines), *(f"warning: {warning}" for warning in fitted.warnings), closing)


@app.command()
def advise(
    scenario: Scenario,
    state: Annotated[Path, Option(metavar="STATE.json", help="What the agent has learned; created if missing.")],
    log: Annotated[Path | None, Argument(help="The last cycle's arrivals, service starts and service ends.")] = None,
    agent: Annotated[str | None, Option(metavar="NAME", help="For a new state. [default: goliq-auto]")] = None,
    seed: Annotated[int | None, Option(help="For a new state. [default: 0]")] = None,
    reopened: Annotated[bool, Option("--reopened", help="The queue started empty again before this log.")] = False,
    arrival: ArrivalColumn = None,
    start: StartColumn = None,
    end: EndColumn = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    clock: Clock = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Learn from one cycle of a real queue, and print the next capacity and price."""
    advice = goliq_experiments.advise(**_without(locals(), "as_json"))
    lines = [f"Cycle {advice.cycle - 1}, as measured:"] if advice.statistics else []
    lines += [f"  {name:18}{value:.5g}" for name, value in (advice.statistics or {}).items()]
    lines.append(
        f"Cycle {advice.cycle}, from {advice.agent}: capacity {advice.mu:.6g} and price {advice.price:.6g}, "
        f"until {advice.customers} more customers have entered service."
    )
    _show(as_json, dataclasses.asdict(advice), "\n".join(lines), *(f"warning: {text}" for text in advice.warnings))


def _without(arguments: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if key != name}


def _default_folder(label: str, *settings: Any) -> Path:
    """The same command finds its folder again, and another command gets another."""
    return Path("goliq-results") / f"{label}-{hashlib.sha256(ascii(settings).encode()).hexdigest()[:8]}"


def _quietly(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Whatever a user's agent prints goes to standard error."""
    with contextlib.redirect_stdout(sys.stderr):
        return function(*arguments, **keywords)


def _show(as_json: bool, document: Any, text: str, *asides: str) -> None:
    from goliq_gym.files import to_json

    print(to_json(document) if as_json else text, flush=True)
    for aside in asides:
        print(aside, file=sys.stderr)


def _show_results(as_json: bool, results: Any, out: Path | None) -> None:
    from goliq_experiments.reporting.tables import plain_text

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    written = [f"Report: {out / 'report.html'}\nPlots:  {out / 'figures'}"] if out else []
    _show(as_json, results.summary(), plain_text(results.data, width), *written)
    if results.table()["status"].ne("ok").all():
        raise typer.Exit(1)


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
    sys.unraisablehook = _exit_on_lost_interrupt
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
