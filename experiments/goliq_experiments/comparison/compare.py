"""The comparison itself."""

import dataclasses
import json
import platform
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import metadata
from typing import Any

from goliq_agents import History
from goliq_agents.loop import MAX_CYCLES
from goliq_baselines.outside.wrapping import Wrap
from goliq_baselines.sb3.online import MAX_RL_RUNS
from goliq_experiments.comparison.dispatch import run_work
from goliq_experiments.comparison.entrants import AgentsLike, Entrant
from goliq_experiments.comparison.executors import MAX_JOBS
from goliq_experiments.comparison.lineup import Lineup, ScenariosLike, line_up
from goliq_experiments.comparison.pieces import Outcome, failure, split
from goliq_experiments.comparison.report.page import figure_files
from goliq_experiments.comparison.report.tables import Entry
from goliq_experiments.comparison.results import FILES, Results
from goliq_experiments.comparison.resume import PieceStore, fingerprint
from goliq_experiments.comparison.statistics import rank, summarise
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.scenario_file import to_table
from goliq_gym.support.checks import check_count
from goliq_gym.support.files import PathLike, to_json
from goliq_gym.support.imports import require_extra
from goliq_gym.world import World
from goliq_output.folder import claim_output

MAX_RUNS = 100_000
_PACKAGES = ("goliq-gym", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")


def compare(
    scenario: ScenariosLike = "mm1",
    agents: AgentsLike = None,
    *,
    cycles: int = 1000,
    runs: int = 200,
    rl_runs: int = 5,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    unchanged: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    wrappers: Sequence[Wrap | str] | None = None,
    vec_wrappers: Sequence[Wrap | str] | None = None,
    statistics: PathLike | None = None,
) -> Results:
    """Run agents on the same customers, and summarise their regret.

    Args:
        scenario: One scenario or family of any world, several, or a dict of them by name. "hidden" is the three
            test families, of which each agent plays those that it fits.
        agents: A list, or a dict by name, of: built-in names, ``"module:factory"``, paths of saved agents or models,
            factories called as ``factory(view, runs=, seed=)``, agents, models with ``predict``, or functions from
            observations to actions. "all" is every built-in agent that fits; by default each world has its own.
        cycles: Steps in a run: cycles of a single queue, or periods of a pool.
        runs, rl_runs: Runs for each agent, and for each that trains a Stable-Baselines3 model online.
        seed: Every other seed is derived from it.
        out: A folder for finished pieces, data, figures and the report. The same call resumes there. Without it
            nothing is written.
        overwrite: Start afresh, and replace what earlier comparisons wrote in ``out`` whatever their settings.
        unchanged: Vouch that your agents, and your scenarios' functions, are as in the last call. Their finished
            pieces are then resumed too, where otherwise they run again.
        jobs, scheduler: Local processes (None for every core, if the work is long enough), or the address of a Dask
            scheduler. Neither changes the numbers.
        progress: Show a bar on standard error.
        wrappers, vec_wrappers, statistics: What the models and functions among the agents were trained with, as for
            ``goliq_baselines.Policy``.
    """
    counts = {
        "cycles": check_count(cycles, "cycles", limit=MAX_CYCLES),
        "runs": check_count(runs, "runs", limit=MAX_RUNS),
        "rl_runs": check_count(rl_runs, "rl_runs", limit=MAX_RL_RUNS),
        "seed": check_count(seed, "seed", at_least=0),
    }
    jobs = None if jobs is None else check_count(jobs, "jobs", limit=MAX_JOBS)
    if scheduler is not None:
        require_extra("cluster", "a Dask scheduler")
    lineups = line_up(scenario, agents, wrappers=wrappers, vec_wrappers=vec_wrappers, statistics=statistics)
    work = {}
    for name, lineup in lineups.items():
        lineup.world.check_steps(counts["cycles"])
        for entrant in lineup.entrants:
            work[name, entrant.name] = split(
                lineup.world.scenario, entrant, counts["cycles"], _runs(entrant, counts), counts["seed"]
            )

    versions = _versions()
    settings = counts | _identify(lineups) | {"package versions": versions}
    protocols = {name: {entrant.protocol for entrant in lineup.entrants} for name, lineup in lineups.items()}
    names = [*FILES, *figure_files(protocols)]
    inputs = [*lineups, statistics]  # A scenario's file is its name.
    with (
        nullcontext()
        if out is None
        else claim_output(out, "compare", names, inputs=inputs, settings=settings, overwrite=overwrite)
    ) as output:
        store = None if output is None else PieceStore(output, versions, unchanged, resume=not overwrite)
        outcomes = run_work(work, store, jobs, scheduler, progress)
        described = {name: _describe_scenario(name, lineup, outcomes, counts) for name, lineup in lineups.items()}
        first_seed = derive_seed(counts["seed"], Purpose.CUSTOMERS)
        document = counts | {"first_environment_seed": first_seed, "versions": versions, "scenarios": described}
        if len(described) > 1:
            document["ranking"] = rank(described, derive_seed(counts["seed"], Purpose.BOOTSTRAP))
        results = Results(json.loads(to_json(document, indent=None)))
        if output is not None:
            results._write_files(output.stage)
    return results


def _runs(entrant: Entrant, counts: dict[str, int]) -> int:
    return counts["rl_runs" if entrant.is_rl else "runs"]


def _identify(lineups: dict[str, Lineup]) -> dict[str, object]:
    agents = {entrant.name: entrant.built_in for lineup in lineups.values() for entrant in lineup.entrants}
    scenarios = {name: fingerprint(to_table(lineup.world.scenario)) for name, lineup in lineups.items()}
    return {"scenarios": scenarios, "agents": agents}


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _describe_scenario(
    name: str, lineup: Lineup, outcomes: dict[tuple[str, str], Outcome], counts: dict[str, int]
) -> Entry:
    world, goliq = lineup.world, outcomes.get((name, "goliq"), Outcome(None)).history
    agents = {
        entrant.name: _describe_agent(
            world, entrant, outcomes.pop((name, entrant.name)), None if entrant.name == "goliq" else goliq, counts
        )
        for entrant in lineup.entrants
    }
    return {
        "scenario": to_table(world.scenario),
        "step_name": world.step_name,
        "optimum": dataclasses.asdict(world.optimum),
        "agents": agents,
        "left_out": lineup.left_out,
    } | world.backdrop()


def _describe_agent(
    world: World[Any], entrant: Entrant, outcome: Outcome, goliq: History | None, counts: dict[str, int]
) -> Entry:
    summary = {}
    if outcome.history is not None:
        try:
            summary = summarise(world, outcome.history, goliq, derive_seed(counts["seed"], Purpose.BOOTSTRAP))
        except Exception as error:  # A scenario's function may fail at this agent's final decisions alone.
            outcome = failure(error)
    return {
        "status": outcome.status,
        "error": outcome.error,
        "traceback": outcome.traceback,
        "protocol": entrant.protocol,
        "role": entrant.role,
        "knows": [*(entrant.knows or ()), *outcome.read],
        "training_steps": entrant.training_steps,
        "runs": _runs(entrant, counts),
        "seconds": outcome.seconds,
    } | summary
