"""``goliq compare`` and ``goliq evaluate``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.common import (
    Cycles,
    Folder,
    Jobs,
    Json,
    Overwrite,
    Runs,
    Seed,
    default_folder,
    quietly,
    show_results,
)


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
    out = out or default_folder("compare", scenarios, agents, settings)
    settings |= {"out": out, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler, "progress": True}
    show_results(as_json, quietly(goliq_experiments.compare, scenarios, agents, **settings), out)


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
    show_results(as_json, quietly(goliq_experiments.evaluate, policy, scenario, **settings), out)
