"""Runs the pieces that are not done yet. An agent that fails, or that kills its worker, costs the others nothing."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Collection, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import cloudpickle

from goliq_experiments.comparison.executors import Job, LocalWorkers, Workers, cluster, lost_cluster
from goliq_experiments.comparison.pieces import Outcome, Piece, failure, join, run_piece
from goliq_experiments.comparison.resume import PieceStore
from goliq_gym.support.cores import usable_cores
from goliq_output.progress import progress_bar

_POLL_SECONDS, _PATIENCE_SECONDS = 0.01, 2
# Rough costs in seconds, which only decide whether other processes are worth their start.
_START, _RL_STEP, _BATCH_STEP, _RUN_STEP = 3.0, 1e-3, 2e-4, 2e-6
_DIED = "it killed its worker process, also when run alone; look for a crash, an exit or a lack of memory"


class Task(NamedTuple):
    """A piece, and whose it is."""

    contest: tuple[str, str]  # The scenario and the agent.
    piece: Piece


Arrivals = Generator[tuple[Task, Outcome]]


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


def jobs_that_pay(pieces: Sequence[Piece]) -> int:
    """Every core, unless the work would be done before they had started."""
    seconds = sum(
        piece.cycles * (_RL_STEP if piece.entrant.is_rl else _BATCH_STEP + _RUN_STEP * piece.runs) for piece in pieces
    )
    return min(usable_cores(), len(pieces)) if seconds > 2 * _START else 1


def run_tasks(tasks: Sequence[Task], workers: Workers | None) -> Arrivals:
    """Yield each task with its outcome as it finishes. What is left of a contest that has failed is not run."""
    failed: set[tuple[str, str]] = set()
    for task, outcome in _run_here(tasks, failed) if workers is None else _run_elsewhere(tasks, failed, workers):
        if outcome.history is None:
            failed.add(task.contest)
        yield task, outcome


def _run_here(tasks: Sequence[Task], failed: set[tuple[str, str]]) -> Arrivals:
    return ((task, run_piece(task.piece)) for task in tasks if task.contest not in failed)


def _run_elsewhere(tasks: Sequence[Task], failed: set[tuple[str, str]], workers: Workers) -> Arrivals:
    waiting = deque(tasks)
    while waiting:
        suspects = defaultdict(list)
        for task in (yield from _run_until_a_death(waiting, failed, workers)):
            suspects[task.contest].append(task)
        # A death does not say whose piece caused it, so each contest that was under way gets the workers to itself.
        for own in suspects.values():
            if lost := (yield from _run_until_a_death(deque(own), failed, workers)):
                yield lost[0], Outcome(None, status="failed", error=_DIED)


def _run_until_a_death(
    waiting: deque[Task], failed: set[tuple[str, str]], workers: Workers
) -> Generator[tuple[Task, Outcome], None, list[Task]]:
    """Returns the tasks that were lost with a worker."""
    running: dict[Job, Task] = {}
    lost: list[Task] = []
    with workers.session(len(waiting)) as submit:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < workers.in_flight:
                task = waiting.popleft()
                if task.contest in failed:
                    continue
                if (payload := _pickle(task.piece)) is None:
                    yield task, run_piece(task.piece)
                    continue
                try:
                    running[submit(_run_pickled, payload)] = task
                except workers.lost:
                    lost.append(task)
            for job in _await_some(running, workers):
                task = running.pop(job)
                try:
                    outcome = job.result()
                except workers.lost:
                    lost.append(task)
                except Exception as error:
                    raise lost_cluster() from error
                else:
                    yield task, outcome
    return lost


def _await_some(jobs: Collection[Job], workers: Workers) -> list[Job]:
    """Those that have ended, as soon as there are any."""
    since = time.monotonic()
    while not (done := [job for job in jobs if job.done()]) and jobs:
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - since > _PATIENCE_SECONDS:
            workers.explain_wait()
            since = time.monotonic()
    return done


def _pickle(piece: Piece) -> bytes | None:
    try:
        return cloudpickle.dumps(piece)
    except Exception as error:
        if piece.first_run == 0:
            logging.getLogger(__name__).warning(f"{piece.entrant.name} cannot go to a worker ({error}), and runs here")
        return None


def _run_pickled(payload: bytes) -> Outcome:
    try:
        piece = cloudpickle.loads(payload)
    except (Exception, SystemExit) as error:
        return failure(error)
    return run_piece(piece)
