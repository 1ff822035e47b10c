"""The decorators of compiled functions, and their cache on disk."""

import hashlib
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, typeof, types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher

from goliq_gym.kernel.compiler import Pipeline, shortcuts

if config.DISABLE_JIT:
    raise ImportError(
        "goliq-gym's kernels are written in SIMD instructions, which only numba can run; unset NUMBA_DISABLE_JIT"
    )

# Without numba's runtime a function cannot allocate, and arrays pass between functions with no reference counting.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# `import module`, or `from module import names`, where a name may be a module too.
_IMPORT = re.compile(r"^(?:from|import) (goliq_[\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_LONGEST_WAIT_SECONDS = 120  # For another process that compiles, which may have been suspended.


def helper(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that only other compiled functions call, and that becomes a part of each."""
    return _Helper(function, {}, _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}, Pipeline)


def subroutine(function: Callable[..., object]) -> Dispatcher:
    """Like ``helper``, for a long function with several callers: LLVM need not copy it into each."""
    # Left unsaid, the option would be inherited from the first caller.
    return _Helper(function, {}, _OPTIONS | {"no_cpython_wrapper": True, "forceinline": False}, Pipeline)


def entry_point(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that Python calls, with a cache on disk where there is somewhere to write."""
    # numba watches only the function's own file. The digest in its cache's name makes it notice all that it imports.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return _EntryPoint(function)


def specialised(compiled: Dispatcher, *example: object) -> Callable[..., Any]:
    """The machine code for arguments of exactly these types. Looking it up in every call costs as much as a cycle."""
    return compiled.compile(tuple(map(typeof, example)))


class _Helper(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba would compile it again for each constant that it is given, even for a counter's first value.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _EntryPoint(CPUDispatcher):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function, {}, dict(_OPTIONS), Pipeline)
        self._disk: _Cache | None = None
        with suppress(RuntimeError):  # There is nowhere to write.
            self._cache = self._disk = _Cache(function)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as stack:
            if self._disk and not self._is_compiled(signature):
                stack.enter_context(_one_process_at_a_time(Path(self._disk.cache_path, f"{self.__name__}.lock")))
            if not self._is_compiled(signature):  # Unless the process that we waited for has done it.
                _announce(is_kept=self._disk is not None)
                stack.enter_context(shortcuts())
            return super().compile(signature)

    def _is_compiled(self, signature: Any) -> bool:
        return signature in self.overloads or bool(self._disk and self._disk.holds(signature, self.targetctx))


class _Cache(FunctionCache):
    """Its faults cost only the time to compile."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._loaded: dict[object, object] = {}

    def holds(self, signature: object, context: object) -> bool:
        """Load the code if it is there, for ``load_overload`` to hand over."""
        if self._loaded.get(signature) is None:
            try:
                # numba's own way in would first import all that it can compile, SciPy's linear algebra too, which is
                # half of a program's start. A kernel calls none of it.
                self._loaded[signature] = self._load_overload(signature, context)
            except (OSError, EOFError, pickle.UnpicklingError):  # A full disk can leave a file cut short.
                with suppress(OSError):
                    self.flush()
        return self._loaded.get(signature) is not None

    def load_overload(self, signature: object, context: object) -> object:
        return self._loaded.pop(signature, None)

    def save_overload(self, signature: object, result: object) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            warnings.warn(
                f"cannot keep compiled code in {self.cache_path} ({error.strerror}), so each process compiles it "
                "again; free some space, or set NUMBA_CACHE_DIR",
                stacklevel=1,
            )


@contextmanager
def _one_process_at_a_time(path: Path) -> Iterator[None]:
    """So that workers which start together share one compilation. Without a lock, each does its own."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # Its timeout is an OSError too.
            stack.enter_context(FileLock(path, timeout=_LONGEST_WAIT_SECONDS))
        yield


@cache
def _announce(is_kept: bool) -> None:
    """Once in a process. The ``goliq`` command sets the variable, so its workers inherit it and a library is silent."""
    if os.environ.get("GOLIQ_ANNOUNCE_COMPILING") == "1":
        over_the_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        how_often = "this happens only once" if is_kept else "to do it only once, set NUMBA_CACHE_DIR"
        print(f"{over_the_bar}compiling for this processor; {how_often}", file=sys.stderr, flush=True)


@cache
def _digest(module: str) -> str:
    """Of a module's source, and of every module of ours that it imports at its top, directly or through others."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256("".join(sources[name] for name in sorted(sources)).encode()).hexdigest()[:12]


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """A loaded module's source, and the modules of ours that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    named = [
        name
        for base, names in _IMPORT.findall(source)
        for name in (base, *(f"{base}.{each}" for each in re.findall(r"\w+", names)))
    ]
    return source, [name for name in named if name in sys.modules]
