"""Imports that may fail: optional dependencies, and a user's objects by name."""

import importlib
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from goliq_gym.support.checks import check_name

_MODULES = {"sb3": "stable_baselines3", "cluster": "distributed"}


def has_extra(extra: str) -> bool:
    """Whether an optional dependency is installed. It is not imported."""
    return find_spec(_MODULES[extra]) is not None


def require_extra(extra: str, purpose: str) -> None:
    """Raise ``ImportError`` with the install command if an extra is missing."""
    if not has_extra(extra):
        raise ImportError(
            f'{purpose} needs the extra goliq-gym[{extra}]; in a clone of goliq-gym, run: pip install ".[{extra}]"'
        )


def allow_local_modules() -> None:
    """Let imports find modules in the current folder. A console script does not look there by itself."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def import_named(text: str, what: str) -> Any:
    """The object that ``"module:name"`` stands for. The module may lie in the current folder."""
    module, colon, attribute = text.partition(":")
    if not colon:
        raise ValueError(f"write the {what} {text!r} as module:name")
    allow_local_modules()
    try:
        namespace = vars(importlib.import_module(module.removesuffix(".py")))
    except Exception as error:
        raise ValueError(f"cannot import the module of {what} {text!r}: {error!r}") from error
    return namespace[check_name(attribute, [name for name in namespace if name[:2] != "__"], f"name in {module}:")]
