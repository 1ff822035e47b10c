"""Where pieces run: on local cores, or on a Dask cluster."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import cloudpickle

from goliq_experiments.comparison.pieces import Outcome
from goliq_gym.support.imports import require_extra

if TYPE_CHECKING:
    from distributed import Client

MAX_JOBS = 1024
_CONNECT_SECONDS, _FETCH_SECONDS = 10, 30


class Job(Protocol):
    """A piece in a worker's hands."""

    def done(self) -> bool:
        """Whether it has ended, well or not."""

    def result(self) -> Outcome:
        """What it gave, or else the error that befell its worker."""


Submit = Callable[[Callable[[bytes], Outcome], bytes], Job]


class Workers(Protocol):
    """Other processes, of which any may die."""

    in_flight: int  # How many pieces to hand over at once.
    lost: type[Exception]  # What a piece raises when a worker died with it or beside it.

    def session(self, pieces: int) -> AbstractContextManager[Submit]:
        """A way to start this many pieces. After a death it is asked for again."""

    def explain_wait(self) -> None:
        """Nothing has finished for a while. Say why, if that is not just because the work is long."""


class LocalWorkers:
    """Up to ``jobs`` processes on this machine."""

    lost: type[Exception] = BrokenExecutor

    def __init__(self, jobs: int) -> None:
        self._jobs, self.in_flight = jobs, 4 * jobs

    @contextmanager
    def session(self, pieces: int) -> Iterator[Submit]:
        """A fresh pool, since one death breaks the whole of it."""
        with local_pool(min(self._jobs, pieces)) as pool:
            yield pool.submit

    def explain_wait(self) -> None:
        """Local workers are always at work."""


class _ClusterJob:
    """Dask's own future. Those of its ``get_executor`` never end if a worker dies while a result is fetched."""

    def __init__(self, client: "Client", function: Callable[[bytes], Outcome], payload: bytes) -> None:
        self._remote = client.submit(function, payload, pure=False)
        self._fetched: Future[Outcome] = Future()

    def done(self) -> bool:
        """Whether its result is here. Until then it can be lost with its worker, and must be computed again."""
        if self._remote.done() and not self._fetched.done():
            try:
                self._fetched.set_result(self._remote.result(_FETCH_SECONDS))
            except TimeoutError:
                pass
            except Exception as error:
                self._fetched.set_exception(error)
        return self._fetched.done()

    def result(self) -> Outcome:
        """What was fetched."""
        return self._fetched.result()


class _ClusterWorkers:
    in_flight = 2048

    def __init__(self, client: "Client", address: str) -> None:
        from distributed import KilledWorker

        self.lost: type[Exception] = KilledWorker
        self._client, self._address, self._was_empty = client, address, False

    def session(self, pieces: int) -> AbstractContextManager[Submit]:
        """The cluster itself, which outlives any worker."""
        return nullcontext(partial(_ClusterJob, self._client))

    def explain_wait(self) -> None:
        """Say so, once, when the scheduler has no workers."""
        try:
            is_empty = not self._client.nthreads()
        except (OSError, AttributeError, RuntimeError) as error:
            raise lost_cluster() from error
        if is_empty and not self._was_empty:
            logging.getLogger(__name__).warning(
                f"the scheduler has no workers; waiting for one: dask worker {self._address} --nthreads 1"
            )
        self._was_empty = is_empty


def lost_cluster() -> OSError:
    """The error for work that cannot go on, through no agent's fault."""
    return ConnectionError(
        "the workers or their scheduler were lost; the same command resumes from the finished pieces"
    )


@contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    """Processes of one thread each, which ignore Ctrl-C and end with their parent."""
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
def cluster(address: str) -> Iterator[Workers]:
    """Connect to a Dask scheduler, or raise ``ConnectionError``."""
    require_extra("cluster", "a Dask scheduler")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}; is `dask scheduler` running?") from error
    # Workers on other machines do not have the modules in the user's folder, so their code travels with the pieces.
    # A script is listed under two names, and the user may have registered some modules already.
    local = {module for module in list(sys.modules.values()) if _is_in_current_folder(module)}
    local -= {sys.modules.get(name) for name in cloudpickle.list_registry_pickle_by_value()}
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        with client:
            yield _ClusterWorkers(client, address)
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def _is_in_current_folder(module: object) -> bool:
    file = vars(module).get("__file__") if type(module) is type(sys) else None
    return file is not None and Path(file).parent == Path.cwd() and sys.modules.get(vars(module)["__name__"]) is module
