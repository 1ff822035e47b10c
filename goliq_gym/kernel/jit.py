"""How the kernels are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Without numba's runtime a function cannot allocate, and arrays pass between functions with no reference counting.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_FOLDER = Path(__file__).parent
_ALSO_COMPILED = ("controls.py", "observation.py", "schedules.py")
_SHARED_SOURCES = [*sorted(_FOLDER.glob("*.py")), *(_FOLDER.parent / name for name in _ALSO_COMPILED)]


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions call."""
    return njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, with a cache on disk where there is somewhere to write.

    Its helpers must be in its own folder or in this one.
    """
    # numba watches only the function's own file. The digest in its cache's name makes it notice the helpers' too.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    try:
        return njit(function, cache=True, no_cfunc_wrapper=True, **_OPTIONS)
    except RuntimeError:
        return njit(function, no_cfunc_wrapper=True, **_OPTIONS)


@cache
def _digest(folder: Path) -> str:
    sources = [*_SHARED_SOURCES, *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:12]
