"""Where pieces run: in this process, on local cores, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path

import cloudpickle

from goliq_experiments.comparison.pieces import Outcome, Piece, failure, run_piece
from goliq_gym.support.extras import require_extra

MAX_JOBS = 1024
_CONNECT_SECONDS = 10
_PIECES_IN_FLIGHT = 2048


def run_pieces(pieces: Sequence[Piece], jobs: int = 1, scheduler: str | None = None) -> Generator[tuple[int, Outcome]]:
    """Yield each piece's position and outcome as it finishes."""
    jobs = min(jobs, len(pieces))
    if not pieces or (scheduler is None and jobs == 1):
        yield from enumerate(map(run_piece, pieces))
        return
    with local_pool(jobs) if scheduler is None else _cluster(scheduler) as executor:
        waiting = enumerate(pieces)
        running: dict[Future[Outcome], int] = {}
        in_flight = 2 * jobs if scheduler is None else _PIECES_IN_FLIGHT
        while True:
            for index, piece in islice(waiting, in_flight - len(running)):
                running[executor.submit(_run_pickled, _pickle(piece))] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    outcome = future.result()
                except Exception as error:
                    raise ChildProcessError(
                        f"a worker was lost while running {pieces[running[future]].entrant.name} "
                        f"({type(error).__name__}); the same command resumes from the finished pieces"
                    ) from error
                yield running.pop(future), outcome


def _pickle(piece: Piece) -> bytes:
    try:
        return cloudpickle.dumps(piece)
    except Exception as error:
        raise ValueError(f"{piece.entrant.name} cannot be sent to a worker ({error}); run with jobs=1") from error


def _run_pickled(payload: bytes) -> Outcome:
    try:
        piece = cloudpickle.loads(payload)
    except Exception as error:
        return failure(error)
    return run_piece(piece)


@contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    # Unlike the standard library's pool, loky's needs no `__main__` guard and can kill its workers.
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Loading torch would pass for a leak, and restart the worker.
    variables = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
    pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker, initargs=(os.getpid(),), env=variables)
    try:
        with _interrupts_postponed():
            pool.submit(int)  # Starts the workers.
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _interrupts_postponed() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers inherit the blocked signal, so they stay quiet while starting."""
    if threading.current_thread() is not threading.main_thread() or sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Its start would unblock the signal.
    heard = []
    handler = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if heard:
        signal.raise_signal(signal.SIGINT)


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Whatever an agent prints stays out of the JSON on standard output.

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    require_extra("cluster", "a Dask scheduler")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}; is `dask scheduler` running?") from error
    # Workers on other machines do not have the modules in the user's folder, so their code travels with the pieces.
    local = [module for module in list(sys.modules.values()) if _is_in_current_folder(module)]
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        with client:
            yield client.get_executor(pure=False)
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def _is_in_current_folder(module: object) -> bool:
    file = vars(module).get("__file__") if type(module) is type(sys) else None
    return file is not None and Path(file).parent == Path.cwd() and sys.modules.get(vars(module)["__name__"]) is module
