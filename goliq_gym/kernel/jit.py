"""How the kernel is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Without numba's runtime a function cannot allocate, and arrays pass between functions with no reference counting.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_FOLDER = Path(__file__).parent
_ALSO_COMPILED = ("bounds.py", "observation.py", "schedules.py")
_SOURCES = [*sorted(_FOLDER.glob("*.py")), *(_FOLDER.parent / name for name in _ALSO_COMPILED)]
_SOURCE_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions call."""
    return njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, with a cache on disk where there is somewhere to write."""
    # numba watches only the function's own file. The digest in its cache's name makes it notice the helpers' too.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    try:
        return njit(function, cache=True, no_cfunc_wrapper=True, **_OPTIONS)
    except RuntimeError:
        return njit(function, no_cfunc_wrapper=True, **_OPTIONS)
