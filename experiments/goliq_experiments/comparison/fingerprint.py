"""A digest of an agent or a scenario, its code included, that is the same in every process.

Pickle's bytes are not: they name functions without their code, and differ between processes for classes in a script.
"""

import hashlib
import sys
import types
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

_OWN_PACKAGES = ("goliq_gym", "goliq_agents", "goliq_baselines")


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256(_own_source())
    seen: dict[int, Any] = {}
    pending = [value]
    while pending:
        item = pending.pop()
        if item is None or isinstance(item, str | bytes | int | float | complex | np.generic):
            digest.update(repr(item).encode(errors="replace"))
        elif isinstance(item, np.ndarray) and item.dtype != object:
            digest.update(item.tobytes())
        elif id(item) not in seen:
            seen[id(item)] = item  # Kept alive, so that no other object takes its id.
            pending.extend(_parts(item))
        digest.update(b",")
    return digest.hexdigest()[:16]


def _parts(item: Any) -> list[Any]:
    if isinstance(item, dict | types.MappingProxyType):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, list | tuple | np.ndarray):
        return list(item)
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType | classmethod | staticmethod):
        return [item.__func__, getattr(item, "__self__", None)]
    if isinstance(item, types.ModuleType):
        return [item.__name__, None if _is_library(item.__name__) else _file_bytes(item)]
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, type | types.FunctionType):
        return [item.__qualname__] + ([] if _is_library(item.__module__) else _definition(item))
    if hasattr(item, "detach"):  # A torch tensor.
        return [item.detach().cpu().numpy()]
    if isinstance(item, np.random.Generator):
        return [item.bit_generator.state]
    return [type(item), getattr(item, "__name__", None), getattr(item, "__dict__", None)]


def _definition(item: Any) -> list[Any]:
    if isinstance(item, type):
        members = {name: member for name, member in vars(item).items() if name[:2] != "__" or callable(member)}
        return [item.__bases__, {name: getattr(member, "fget", member) for name, member in members.items()}]
    codes, names = [item.__code__], []
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, types.CodeType))
        names.extend(code.co_names)
    used = [item.__globals__[name] for name in names if name in item.__globals__]
    closure = [cell.cell_contents for cell in item.__closure__ or ()]
    return [item.__code__, item.__defaults__, item.__kwdefaults__, closure, used]


def _is_library(module: str | None) -> bool:
    """Installed code is covered by its package's version, and this project's by ``_own_source``."""
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package in (*_OWN_PACKAGES, "goliq_experiments", *sys.stdlib_module_names) or "-packages" in file


def _file_bytes(module: types.ModuleType) -> bytes | None:
    file = Path(getattr(module, "__file__", None) or "")
    return file.read_bytes() if file.is_file() else None


@cache
def _own_source() -> bytes:
    folders = [Path(next(iter(__import__(package).__path__))) for package in _OWN_PACKAGES]
    files = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".py", ".json")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
