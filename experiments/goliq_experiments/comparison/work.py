"""Runs the pieces that are not done yet, and joins each agent's."""

from collections.abc import Mapping
from contextlib import ExitStack, closing

from goliq_experiments.comparison.dispatch import Task, jobs_that_pay, run_tasks
from goliq_experiments.comparison.executors import LocalWorkers, Workers, cluster
from goliq_experiments.comparison.pieces import Outcome, Piece, join
from goliq_experiments.comparison.resume import PieceStore
from goliq_output.progress import progress_bar


def run_work(
    work: Mapping[tuple[str, str], list[Piece]],
    store: PieceStore | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[tuple[str, str], Outcome]:
    """The outcome of each (scenario, agent). With ``jobs=None`` it uses every core where that pays."""
    finished: dict[tuple[str, str], dict[int, Outcome]] = {contest: {} for contest in work}
    missing, total = [], sum(map(len, work.values()))
    for contest, pieces in work.items():
        for piece in pieces:
            if store and (saved := store.load(piece)):
                finished[contest][piece.first_run] = saved
            else:
                missing.append(Task(contest, piece))
    resumed = total - len(missing)
    remark = f" ({resumed} pieces resumed)" if resumed else ""

    with ExitStack() as stack:
        workers = _workers(stack, [task.piece for task in missing], jobs, scheduler)
        if store:
            store.begin()
        update = stack.enter_context(progress_bar(total, progress))
        update(resumed, f"comparing{remark}")
        arrivals = stack.enter_context(closing(run_tasks(missing, workers)))
        for count, (task, outcome) in enumerate(arrivals, resumed + 1):
            finished[task.contest][task.piece.first_run] = outcome
            if store and outcome.history is not None:
                store.save(task.piece, outcome)
            update(count, ": ".join(task.contest) + remark)
        update(total, f"compared{remark}")
    return {contest: join([own[run] for run in sorted(own)]) for contest, own in finished.items()}


def _workers(stack: ExitStack, pieces: list[Piece], jobs: int | None, scheduler: str | None) -> Workers | None:
    if not pieces:
        return None
    if scheduler is not None:
        return stack.enter_context(cluster(scheduler))
    jobs = jobs or jobs_that_pay(pieces)
    return LocalWorkers(jobs) if jobs > 1 else None
