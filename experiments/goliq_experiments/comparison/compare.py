"""The comparison itself."""

import dataclasses
import json
import platform
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from goliq_agents.loop import MAX_CYCLES
from goliq_baselines.online import MAX_RL_RUNS
from goliq_experiments.comparison.entrants import AgentsLike, Entrant, resolve_entrants
from goliq_experiments.comparison.executors import MAX_JOBS, run_pieces
from goliq_experiments.comparison.fingerprint import fingerprint
from goliq_experiments.comparison.folder import claim_folder
from goliq_experiments.comparison.pieces import Outcome, Piece, join, load_outcome, save_outcome, split
from goliq_experiments.comparison.results import Results
from goliq_experiments.comparison.statistics import profit_grid, summarise
from goliq_experiments.progress import progress_bar
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym import Scenario, load_scenario, optimum
from goliq_gym.scenario_file import ScenarioLike, to_table
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.support.checks import check_count
from goliq_gym.support.extras import require_extra
from goliq_gym.support.files import PathLike, to_json

MAX_RUNS = 100_000
_PACKAGES = ("goliq-gym", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")

ScenariosLike = ScenarioLike | Iterable[ScenarioLike] | Mapping[str, ScenarioLike]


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
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run agents on the same customers, and summarise their regret.

    Args:
        scenario: One scenario, several, or a dict of them by name.
        agents: A list, or a dict by name, of: built-in names, ``"module:factory"``, paths of saved agents, factories
            called as ``factory(view, runs=, seed=)``, agents, or models with ``predict``.
        runs, rl_runs: Runs for each agent, and for each that trains a Stable-Baselines3 model online.
        out: A folder for finished pieces, data, figures and the report. The same call resumes there; other settings
            are refused unless ``overwrite`` is set. Without it nothing is written.
        jobs, scheduler: Local processes, or the address of a Dask scheduler. Neither changes the numbers.
    """
    counts = {
        "cycles": check_count(cycles, "cycles", limit=MAX_CYCLES),
        "runs": check_count(runs, "runs", limit=MAX_RUNS),
        "rl_runs": check_count(rl_runs, "rl_runs", limit=MAX_RL_RUNS),
        "seed": check_count(seed, "seed", at_least=0),
    }
    jobs = check_count(jobs, "jobs", limit=MAX_JOBS)
    if scheduler is not None:
        require_extra("cluster", "a Dask scheduler")
    scenarios, entrants = _name_scenarios(scenario), resolve_entrants(agents)
    work = {}
    for name, system in scenarios.items():
        customers_in_cycle(system.cycle_length, counts["cycles"])
        for entrant in entrants:
            entrant_runs = counts["rl_runs" if entrant.is_rl else "runs"]
            work[name, entrant.name] = split(system, entrant, counts["cycles"], entrant_runs, counts["seed"])

    versions = _versions()
    if out is not None:
        settings = {
            "scenarios or code": [[name, fingerprint(_identity(system))] for name, system in scenarios.items()],
            "agents or code": [[entrant.name, fingerprint(entrant)] for entrant in entrants],
        }
        claim_folder(Path(out), counts | settings | {"package versions": versions}, overwrite)
    outcomes = run_work(work, None if out is None else Path(out) / "pieces", jobs, scheduler, progress)

    first_seed = derive_seed(counts["seed"], Purpose.CUSTOMERS)
    document: dict[str, Any] = counts | {"first_environment_seed": first_seed, "versions": versions, "scenarios": {}}
    for name, system in scenarios.items():
        own = {entrant: outcomes.pop((name, entrant.name)) for entrant in entrants}
        document["scenarios"][name] = _describe_scenario(system, own, counts)
    results = Results(json.loads(to_json(document)))
    if out is not None:
        results.write(out)
    return results


def run_work(
    work: Mapping[tuple[str, str], list[Piece]],
    folder: Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[tuple[str, str], Outcome]:
    """Run the pieces of each (scenario, agent) that ``folder`` does not hold yet, and join them."""
    queue = [(key, piece) for key, pieces in work.items() for piece in pieces]
    files = [folder / f"{index}.npz" for index in range(len(queue))] if folder else []
    finished = {index: saved for index, file in enumerate(files) if (saved := load_outcome(file))}
    missing = [index for index in range(len(queue)) if index not in finished]
    with (
        progress_bar(len(queue), progress) as update,
        closing(run_pieces([queue[index][1] for index in missing], jobs, scheduler)) as arrivals,
    ):
        resumed = f" ({len(finished)} pieces resumed)" if finished else ""
        update(len(finished), f"comparing{resumed}")
        for position, outcome in arrivals:
            index = missing[position]
            finished[index] = outcome
            if files and outcome.history is not None:
                save_outcome(files[index], outcome)
            update(len(finished), ": ".join(queue[index][0]) + resumed)
    indices = iter(range(len(queue)))
    return {key: join([finished.pop(next(indices)) for _ in pieces]) for key, pieces in work.items()}


def _name_scenarios(source: ScenariosLike) -> dict[str, Scenario]:
    if isinstance(source, Mapping):
        named = {str(name): item for name, item in source.items()}
    else:
        items = [source] if isinstance(source, str) or not isinstance(source, Iterable) else list(source)
        names = [f"scenario {i}" if isinstance(item, Scenario) else str(item) for i, item in enumerate(items, 1)]
        named = dict(zip(names, items, strict=True))
    if not named:
        raise ValueError("scenario is empty; name at least one, such as mm1")
    return {name: load_scenario(item) for name, item in named.items()}


def _identity(scenario: Scenario) -> list[Any]:
    """An Empirical shape carries caches, so the shapes go by their descriptions; functions go by their code."""
    return [json.dumps(to_table(scenario)), scenario.demand, scenario.staffing_cost, scenario.cycle_length]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _describe_scenario(scenario: Scenario, outcomes: dict[Entrant, Outcome], counts: dict[str, int]) -> dict[str, Any]:
    goliq = next((outcome.history for entrant, outcome in outcomes.items() if entrant.name == "goliq"), None)
    agents = {}
    for entrant, outcome in outcomes.items():
        entry = {
            "status": outcome.status,
            "error": outcome.error,
            "protocol": entrant.protocol,
            "knows": entrant.knows,
            "training_steps": entrant.training_steps,
            "runs": counts["rl_runs" if entrant.is_rl else "runs"],
            "seconds": outcome.seconds,
        }
        if outcome.history is not None:
            reference = None if entrant.name == "goliq" else goliq
            entry |= summarise(scenario, outcome.history, reference, derive_seed(counts["seed"], Purpose.BOOTSTRAP))
        agents[entrant.name] = entry
    return {
        "scenario": to_table(scenario),
        "optimum": dataclasses.asdict(optimum(scenario)),
        "agents": agents,
        "profit_grid": profit_grid(scenario),
    }
