"""Runs the experiments and writes their figures, data and report."""

import dataclasses
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from loky import cpu_count

from goliq_experiments.comparison.executors import MAX_JOBS, local_pool
from goliq_experiments.comparison.folder import claim_folder
from goliq_experiments.progress import progress_bar
from goliq_experiments.reporting.csv_files import write_csv
from goliq_experiments.reporting.figures import save_figure, styled
from goliq_experiments.reporting.pages import write_page
from goliq_experiments.reproduction import basic, heavy_traffic, other_queues, theory, tuning
from goliq_experiments.reproduction.claims import Claim
from goliq_experiments.reproduction.lab import Lab
from goliq_gym import __version__
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.files import PathLike, write_document

MAX_RUNS = 10_000

EXPERIMENTS = {
    "pricing": basic.PRICING,
    "staffing": basic.STAFFING,
    "joint": basic.JOINT,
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

    ``out`` gets NAME.png, NAME.pdf and NAME.csv, ``claims.json``, and the report as ``report.html`` and ``report.md``.
    ``jobs`` experiments run at once, by default one for each core. It does not change the numbers.
    """
    names = list(EXPERIMENTS) if name is None else [check_name(name, EXPERIMENTS, "experiment")]
    runs = None if runs is None else check_count(runs, "runs", limit=MAX_RUNS)
    settings = {"experiments": names, "runs": runs, "seed": check_count(seed, "seed", at_least=0)}
    jobs = cpu_count() if jobs is None else check_count(jobs, "jobs", limit=MAX_JOBS)
    folder = None if out is None else Path(out)
    if folder:
        files = [f"{key}.{suffix}" for key in names for suffix in ("csv", "png", "pdf")]
        claim_folder(folder, settings, overwrite, [*files, "claims.json", "report.html", "report.md"])

    finished = {}
    conduct = partial(_conduct, runs=runs, seed=seed, folder=folder)
    with progress_bar(len(names), progress) as update, closing(_as_finished(conduct, names, jobs)) as arrivals:
        for key, section in arrivals:
            finished[key] = section | {"experiment": EXPERIMENTS[key]}
            update(len(finished), f"finished {key}")

    sections = {key: finished[key] for key in names}
    found = {key: section["claims"] for key, section in sections.items()}
    if folder:
        stored = {key: [dataclasses.asdict(claim) for claim in claims] for key, claims in found.items()}
        write_document(folder / "claims.json", "goliq-claims", 1, settings | {"version": __version__, "claims": stored})
        verdicts = [claim.verdict for claims in found.values() for claim in claims]
        for suffix in ("html", "md"):
            write_page(
                f"reproduction.{suffix}", folder / f"report.{suffix}", sections=sections, verdicts=verdicts, seed=seed
            )
    return found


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
    lines = []
    for key, claims in found.items():
        lines.append(f"{key}: {EXPERIMENTS[key].title}")
        lines += [f"  {c.verdict:18}{c.subject}. Paper: {c.paper}. Measured: {c.measured}." for c in claims]
    return "\n".join(lines)
