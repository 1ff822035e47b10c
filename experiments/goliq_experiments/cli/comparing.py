"""``goliq compare`` and ``goliq evaluate``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.common import (
    Cycles,
    Folder,
    Json,
    Overwrite,
    Runs,
    Seed,
    default_folder,
    quietly,
    show_results,
)

Jobs = Annotated[int | None, Option(help="Local processes. [default: every core, if the work is long enough]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Unchanged = Annotated[
    bool, Option("--unchanged", help="Vouch that your agents are as in the last run, so that their work resumes too.")
]
Markdown = Annotated[bool, Option("--markdown", help="Print the tables as Markdown.")]
Wrappers = Annotated[
    list[str] | None,
    Option("--wrapper", metavar="MODULE:NAME", help="A Gymnasium wrapper that a model trained in; innermost first."),
]
VecWrappers = Annotated[
    list[str] | None, Option("--vec-wrapper", metavar="MODULE:NAME", help="The same for a Stable-Baselines3 VecEnv.")
]
Statistics = Annotated[Path | None, Option(metavar="FILE", help="A model's saved VecNormalize, if not beside it.")]


def compare(
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="Repeat it, or use commas, for several; all is the paper's 8, and hidden the 3 test families. "
            "[default: mm1]",
        ),
    ] = None,
    agents: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Built-in names, module:factory, saved agents or models, each perhaps as LABEL=AGENT; or all. "
            "[default: some that fit]",
        ),
    ] = None,
    cycles: Cycles = 1000,
    runs: Runs = 200,
    rl_runs: Annotated[int, Option(help="Runs of each Stable-Baselines3 learner.")] = 5,
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Overwrite = False,
    unchanged: Unchanged = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wrappers: Wrappers = None,
    vec_wrappers: VecWrappers = None,
    statistics: Statistics = None,
    markdown: Markdown = False,
    as_json: Json = False,
) -> None:
    """Run agents on the same customers; write tables, figures and a report. The same command resumes.

    A model.zip or an RL Zoo folder is a pickle: loading it runs its code, so use only files that you trust.
    """
    _check_one_format(markdown, as_json)
    scenarios = _scenario_names(scenario or ["mm1"])
    settings: dict[str, Any] = {"cycles": cycles, "runs": runs, "rl_runs": rl_runs, "seed": seed}
    settings |= _given(wrappers=wrappers, vec_wrappers=vec_wrappers, statistics=statistics)
    out = out or default_folder("compare", scenarios, agents, settings)
    settings |= {"out": out, "overwrite": overwrite, "unchanged": unchanged, "jobs": jobs, "scheduler": scheduler}
    results = quietly(goliq_experiments.compare, scenarios, agents, **settings, progress=True)
    show_results(as_json, results, out, markdown)


def evaluate(
    policy: Annotated[
        str, Argument(help="A saved agent, the folder that train wrote, a model.zip, an RL Zoo folder or module:name.")
    ],
    scenario: Annotated[str | None, Option(metavar="NAME|FILE", help="By default the one it trained in.")] = None,
    cycles: Cycles = 1000,
    runs: Runs = 200,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write data, figures and a report.")] = None,
    overwrite: Overwrite = False,
    unchanged: Unchanged = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wrappers: Wrappers = None,
    vec_wrappers: VecWrappers = None,
    statistics: Statistics = None,
    markdown: Markdown = False,
    as_json: Json = False,
) -> None:
    """Score a saved policy on fresh customers.

    A model.zip or an RL Zoo folder is a pickle: loading it runs its code, so use only files that you trust.
    """
    _check_one_format(markdown, as_json)
    settings: dict[str, object] = {"cycles": cycles, "runs": runs, "seed": seed, "out": out, "overwrite": overwrite}
    settings |= {"unchanged": unchanged, "jobs": jobs, "scheduler": scheduler}
    settings |= _given(wrappers=wrappers, vec_wrappers=vec_wrappers, statistics=statistics)
    show_results(as_json, quietly(goliq_experiments.evaluate, policy, scenario, **settings), out, markdown)


def _scenario_names(items: list[str]) -> list[str]:
    from goliq_gym import PRESETS

    given = [name.strip() for item in items for name in ([item] if Path(item).is_file() else item.split(","))]
    return [each for name in given for each in (PRESETS if name == "all" else [name])]


def _given(**options: object) -> dict[str, object]:
    return {name: value for name, value in options.items() if value}


def _check_one_format(markdown: bool, as_json: bool) -> None:
    if markdown and as_json:
        raise ValueError("--markdown and --json both take the standard output; give one of them")
