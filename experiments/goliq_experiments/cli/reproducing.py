"""``goliq reproduce``."""

import dataclasses
from typing import Annotated

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.common import Folder, Json, Overwrite, Seed, default_folder, show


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
        show(as_json, titles, "\n".join(f"{key:16}{title}" for key, title in titles.items()))
        return
    out = out or default_folder("reproduce", name, runs, seed)
    claims = goliq_experiments.reproduce(
        name, runs=runs, seed=seed, out=out, overwrite=overwrite, jobs=jobs, progress=True
    )
    document = {"experiments": {key: [dataclasses.asdict(claim) for claim in found] for key, found in claims.items()}}
    show(as_json, document, plain_text(claims), f"Report: {out / 'report.html'}")
