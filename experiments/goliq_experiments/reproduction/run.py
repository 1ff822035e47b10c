"""Runs the experiments and writes their figures, data and report."""

import dataclasses
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from goliq_experiments.comparison.executors import MAX_JOBS, local_pool
from goliq_experiments.reproduction import heavy_traffic, mm1, other_queues, theory, tuning
from goliq_experiments.reproduction.lab import Lab
from goliq_experiments.reproduction.rules import Claim
from goliq_gym import __version__
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.cores import usable_cores
from goliq_gym.support.files import PathLike, write_document
from goliq_output.csv_files import write_csv
from goliq_output.figures import save_figure, styled
from goliq_output.folder import claim_output
from goliq_output.pages import write_page
from goliq_output.progress import progress_bar

MAX_RUNS = 10_000

EXPERIMENTS = {
    "pricing": mm1.PRICING,
    "staffing": mm1.STAFFING,
    "joint": mm1.JOINT,
    "heavy-traffic": heavy_traffic.HEAVY_TRAFFIC,
    "robustness": tuning.ROBUSTNESS,
    "goliq-h": tuning.GOLIQ_H,
    "unstable-start": other_queues.UNSTABLE_START,
    "mg1": other_queues.MG1,
    "lnln": other_queues.LNLN,
    "market-size": heavy_traffic.MARKET_SIZE,
    "two-regrets": theory.TWO_REGRETS,
    "decomposition": theory.DECOMPOSITION,
}


def reproduce(
    name: str | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: bool = False,
) -> dict[str, list[Claim]]:
    """Run one experiment or all, by default with the paper's number of runs, and return the claims of each.

    Args:
        name: The experiment, as ``goliq reproduce --list`` names it.
        runs: Runs of each setting.
        seed: Every other seed is derived from it.
        out: Gets NAME.png, NAME.pdf and NAME.csv, ``claims.json``, and the report as ``report.html`` and ``report.md``.
        overwrite: Replace what the folder holds from other settings.
        jobs: Experiments at once, by default one for each core. It does not change the numbers.
        progress: Show a progress bar on standard error.
    """
    names = list(EXPERIMENTS) if name is None else [check_name(name, EXPERIMENTS, "experiment")]
    runs = None if runs is None else check_count(runs, "runs", limit=MAX_RUNS)
    settings = {"experiments": names, "runs": runs, "seed": check_count(seed, "seed", at_least=0)}
    jobs = usable_cores() if jobs is None else check_count(jobs, "jobs", limit=MAX_JOBS)
    if out is None:
        return _claims(_conduct_all(names, runs, seed, None, jobs, progress))
    files = [f"{key}.{suffix}" for key in names for suffix in ("csv", "png", "pdf")]
    files += ["claims.json", "report.html", "report.md"]
    with claim_output(out, "reproduce", files, settings=settings, overwrite=overwrite) as output:
        sections = _conduct_all(names, runs, seed, output.stage, jobs, progress)
        found = _claims(sections)
        stored = {key: [dataclasses.asdict(claim) for claim in claims] for key, claims in found.items()}
        document = settings | {"version": __version__, "claims": stored}
        write_document(output.stage / "claims.json", "goliq-claims", 1, document)
        every = [claim for claims in found.values() for claim in claims]
        for suffix in ("html", "md"):
            page = output.stage / f"report.{suffix}"
            write_page(
                Path(__file__).with_name(f"reproduction.{suffix}"), page, sections=sections, claims=every, seed=seed
            )
    return found


def _claims(sections: dict[str, dict[str, Any]]) -> dict[str, list[Claim]]:
    return {key: section["claims"] for key, section in sections.items()}


def _conduct_all(
    names: list[str], runs: int | None, seed: int, folder: Path | None, jobs: int, progress: bool
) -> dict[str, dict[str, Any]]:
    finished = {}
    conduct = partial(_conduct, runs=runs, seed=seed, folder=folder)
    with progress_bar(len(names), progress) as update, closing(_as_finished(conduct, names, jobs)) as arrivals:
        for key, section in arrivals:
            finished[key] = section | {"experiment": EXPERIMENTS[key]}
            update(len(finished), f"finished {key}")
    return {key: finished[key] for key in names}


def _conduct(key: str, runs: int | None, seed: int, folder: Path | None) -> tuple[str, dict[str, Any]]:
    lab = Lab(runs or EXPERIMENTS[key].runs, seed)
    with styled():
        figure, claims = EXPERIMENTS[key].conduct(lab)
        section: dict[str, Any] = {"runs": lab.runs, "claims": claims}
        if folder:
            write_csv(folder / f"{key}.csv", lab.data())
            section["figure"] = save_figure(figure, folder / key)
    return key, section


def _as_finished(conduct: Callable[[str], Any], names: list[str], jobs: int) -> Generator[Any]:
    if min(jobs, len(names)) == 1:
        yield from map(conduct, names)
        return
    with local_pool(min(jobs, len(names))) as pool:
        try:
            for future in as_completed([pool.submit(conduct, key) for key in names]):
                yield future.result()
        except BrokenExecutor as error:
            raise ChildProcessError("a worker was lost, perhaps for lack of memory; try fewer jobs") from error


def plain_text(found: dict[str, list[Claim]]) -> str:
    """Each experiment's claims and verdicts, for a terminal."""
    lines = []
    for key, claims in found.items():
        lines.append(f"{key}: {EXPERIMENTS[key].title}")
        lines += [f"  {c.verdict:18}{c.subject}. Paper: {c.paper}. Measured: {c.measured}.{_caveat(c)}" for c in claims]
    return "\n".join(lines)


def _caveat(claim: Claim) -> str:
    return f" We chose {claim.chosen_input} to match." if claim.chosen_input else ""
