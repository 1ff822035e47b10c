"""The compiler's shortcuts, and the cache of compiled code."""

import errno
import gc
import importlib
import inspect
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

from goliq_gym.kernel import jit
from helpers import ROOT, run

FOLDERS = ["goliq_gym.single.kernel", "goliq_gym.pool.kernel", "goliq_agents.single.kernel", "goliq_agents.pool.kernel"]
# The smallest kernel. Its helper lies outside every kernel's folder.
SMALL_KERNEL = """
import numpy as np
from goliq_gym.single.kernel.cycle import write_decisions
write_decisions(np.zeros((1, 2)), (0.0, 4.0, 0.0, 4.0), decisions := np.zeros((2, 1)))
print(decisions[0, 0], "loaded" if write_decisions.stats.cache_hits else "compiled")
"""


def entry_points(folder):
    names = [module.name for module in pkgutil.iter_modules(importlib.import_module(folder).__path__, f"{folder}.")]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return {value.py_func for value in values if isinstance(value, jit._EntryPoint)}


def definitions_used_by(function, found):
    """Our functions, intrinsics and tuple classes that its bytecode names, and theirs in turn."""
    found.add(function)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        value = getattr(value, "py_func", getattr(value, "_defn", value))
        if inspect.isclass(value) and value.__module__.startswith("goliq"):
            found.add(value)
        elif inspect.isfunction(value) and value.__module__.startswith("goliq") and value not in found:
            definitions_used_by(value, found)
    return found


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_change_in_any_file_that_a_kernel_uses_renames_its_cache(folder, monkeypatch):
    def digest_after_editing(file, module):
        read = Path.read_text
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_text", lambda path, **options: read(path, **options) + "#" * (path == file))
            patch.setattr(jit, "_read", jit._read.__wrapped__)
            return jit._digest.__wrapped__(module)

    kernels = entry_points(folder)
    assert kernels
    for kernel in kernels:
        cache_name, module = kernel.__qualname__, kernel.__module__
        assert cache_name.endswith(digest_after_editing(ROOT / "goliq_gym/single/rendering.py", module))
        files = {Path(inspect.getfile(used)) for used in definitions_used_by(kernel, set())}
        for file in {*files, Path(jit.__file__), Path(jit.__file__).with_name("compiler.py")}:
            assert not cache_name.endswith(digest_after_editing(file, module)), (cache_name, file)


def test_processes_share_one_compilation_until_a_helper_changes(tmp_path):
    shutil.copytree(ROOT / "goliq_gym", tmp_path / "goliq_gym", ignore=shutil.ignore_patterns("__pycache__"))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "GOLIQ_ANNOUNCE_COMPILING": "1"}
    options = {"cwd": tmp_path, "env": variables, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen([sys.executable, "-c", SMALL_KERNEL], **options) for _ in range(2)]
    assert sorted(racer.communicate(timeout=300) for racer in racers) == [
        ("2.0 compiled\n", "compiling for this processor; this happens only once\n"),
        ("2.0 loaded\n", ""),
    ]

    with (tmp_path / "goliq_gym/controls.py").open("a") as source:
        source.write("\n\ndef decision_at(action, low, high):\n    return high\n")
    result = run([sys.executable, "-c", SMALL_KERNEL], tmp_path, variables | {"GOLIQ_ANNOUNCE_COMPILING": ""})
    assert (result.stdout, result.stderr) == ("4.0 compiled\n", "")


def double(x):
    return 2 * x


def test_a_full_disk_and_a_damaged_cache_cost_only_the_compilation(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    def hits():
        compiled = jit._EntryPoint(double)
        assert compiled(2) == 4
        return len(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as disk, pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR"):
        disk.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert hits() == 0
    assert (hits(), hits()) == (0, 1)
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"")
    assert (hits(), hits()) == (0, 1)


def test_a_lock_that_cannot_be_had_does_not_stop_the_compilation(tmp_path, monkeypatch):
    from filelock import FileLock

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_LONGEST_WAIT_SECONDS", 0)
    compiled = jit._EntryPoint(double)
    with FileLock(Path(compiled.stats.cache_path, "double.lock")):
        assert compiled(2) == 4


@jit.helper
def power(x, n):
    return max(x, 0.0) ** n


def powers(x):
    return power(x, 2) + power(x, 3)


def test_a_helper_is_compiled_once_and_other_numba_code_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert jit._EntryPoint(powers)(2.0) == 12
    assert len(power.signatures) == 1
    assert gc.isenabled()

    # These use numba's own `**` and `max`, which were compiled above for the kernel, and all that kernels go without.
    @numba.njit
    def ordinary(x, n):
        return np.array([max(x, 0.0) ** k for k in range(n)]) * 2 + power(x, n)

    assert ordinary(2.0, 3).tolist() == [10, 12, 16]


@jit.subroutine
def halve(x):
    return x / 2


@jit.helper
def quarter(x):
    return halve(halve(x))


def eighth(x):
    return halve(quarter(x))


def test_a_subroutine_is_not_forced_into_its_callers_as_a_helper_is(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert jit._EntryPoint(eighth)(8.0) == 1
    assert ["alwaysinline" in each.inspect_llvm(each.signatures[0]) for each in (halve, quarter)] == [False, True]


def allocate():
    return np.zeros(3)


def test_numba_still_honours_the_private_options_that_the_kernels_use(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with pytest.raises(Exception, match=r"NRT|Only accept returning of array passed"):
        jit._EntryPoint(allocate)()
    assert gc.isenabled()
