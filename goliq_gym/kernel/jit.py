"""How the kernels are compiled."""

import hashlib
import inspect
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit, typeof
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

if config.DISABLE_JIT:
    raise ImportError(
        "goliq-gym's kernels are written in SIMD instructions, which only numba can run; unset NUMBA_DISABLE_JIT"
    )

# Without numba's runtime a function cannot allocate, and arrays pass between functions with no reference counting.
_OPTIONS: dict[str, object] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_FOLDER = Path(__file__).parent
_ALSO_COMPILED = ("controls.py", "single/observation.py", "schedules.py")
_SHARED_SOURCES = [*sorted(_FOLDER.glob("*.py")), *(_FOLDER.parent / name for name in _ALSO_COMPILED)]


def helper(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that only other compiled functions call."""
    return njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


def entry_point(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that Python calls, with a cache on disk where there is somewhere to write.

    Its helpers must be in its own folder or in this one.
    """
    # numba watches only the function's own file. The digest in its cache's name makes it notice the helpers' too.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    return cached(njit(function, no_cfunc_wrapper=True, **_OPTIONS), _KernelCache)


def specialised(compiled: Dispatcher, *example: object) -> Callable[..., Any]:
    """The machine code for arguments of exactly these types. Looking it up in every call costs as much as a cycle."""
    return compiled.compile(tuple(map(typeof, example)))


def cached(compiled: Dispatcher, kind: type[FunctionCache] | None = None) -> Dispatcher:
    """Give a numba function a cache on disk whose faults cost only the time to compile."""
    with suppress(RuntimeError):  # There is nowhere to write.
        vars(compiled)["_cache"] = (kind or _ForgivingCache)(compiled.py_func)
    return compiled


class _ForgivingCache(FunctionCache):
    def load_overload(self, signature: object, context: object) -> object:
        try:
            return self._load(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # A full disk can leave a file cut short.
            with suppress(OSError):
                self.flush()
            return None

    def _load(self, signature: object, context: object) -> object:
        return super().load_overload(signature, context)

    def save_overload(self, signature: object, result: object) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            warnings.warn(
                f"cannot keep compiled code in {self.cache_path} ({error.strerror}), so each process compiles it "
                "again; free some space, or set NUMBA_CACHE_DIR",
                stacklevel=1,
            )


class _KernelCache(_ForgivingCache):
    def _load(self, signature: object, context: object) -> object:
        # numba would first import all that it can compile, SciPy's linear algebra too, which is half of a program's
        # start. A kernel calls none of it.
        return self._load_overload(signature, context)


@cache
def _digest(folder: Path) -> str:
    sources = [*_SHARED_SOURCES, *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:12]
