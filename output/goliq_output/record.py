"""The list of the files that goliq wrote in a folder. Nothing else there is ever replaced or deleted."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from goliq_gym.support.files import check_format_version, read_document, write_atomically

_UNREADABLE = (OSError, ValueError, KeyError, IndexError, TypeError, AttributeError, zipfile.BadZipFile)
_HEADER = {"format": "goliq-output", "format_version": 1}


class Written(NamedTuple):
    """One write of one file."""

    file: str  # Relative to the folder, with forward slashes.
    command: str
    sha256: str


def digest(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class Record:
    """One line of JSON for each write, added before the write, so that a kill never leaves a file unlisted."""

    def __init__(self, folder: Path, path: Path) -> None:
        self._folder, self.path = folder, path
        self._writes: dict[str, list[Written]] = {}
        self._is_tidy = False
        if path.exists():
            self.note(self._read())

    def __contains__(self, name: str) -> bool:
        return name in self._writes

    def __iter__(self) -> Iterator[str]:
        return iter(self._writes)

    def files_of(self, command: str) -> list[str]:
        """The files that this command wrote last, and that still exist."""
        names = [name for name, writes in self._writes.items() if writes[-1].command == command]
        return [name for name in names if (self._folder / name).is_file()]

    def is_intact(self, name: str) -> bool:
        """Whether the file holds what was written there."""
        file = self._folder / name
        return name in self and file.is_file() and digest(file) in [write.sha256 for write in self._writes[name]]

    def note(self, writes: Iterable[Written]) -> None:
        """Take in writes without storing them yet."""
        for write in writes:
            self._writes.setdefault(write.file, []).append(write)

    def add(self, writes: list[Written]) -> None:
        """Store writes that are about to happen."""
        if not self._is_tidy:
            self._store()
        self.note(writes)
        with self.path.open("a", encoding="ascii") as stream:
            stream.writelines(json.dumps(write._asdict()) + "\n" for write in writes)
            stream.flush()
            os.fsync(stream.fileno())

    def settle(self, dropped: Iterable[str]) -> None:
        """Forget these files, and the earlier contents of the others."""
        for name in dropped:
            del self._writes[name]
        self._writes = {name: writes[-1:] for name, writes in self._writes.items() if (self._folder / name).exists()}
        self._store()

    def _store(self) -> None:
        lines = [_HEADER, *(write._asdict() for writes in self._writes.values() for write in writes)]
        write_atomically(self.path, "".join(json.dumps(line) + "\n" for line in lines))
        self._is_tidy = True

    def _read(self) -> Iterable[Written]:
        for line in self.path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
            except ValueError:  # Cut short by a kill, before its file was written.
                continue
            match entry:
                case {"format_version": version}:
                    check_format_version(version, 1, str(self.path))
                case {"file": str(name), "command": str(command), "sha256": str(sha256)}:
                    if not Path(name).anchor and ".." not in Path(name).parts:
                        yield Written(name, command, sha256)


def released_files(folder: Path) -> list[Written]:
    """The files of version 0.1, which kept no record, as told by the documents that it wrote beside them."""
    found = []
    for command, find in (
        ("compare", _comparison_start),
        ("compare", _comparison_report),
        ("reproduce", _reproduction),
        ("train", _training),
    ):
        with suppress(*_UNREADABLE):
            names = [name for name in find(folder) if (folder / name).is_file() and ".." not in Path(name).parts]
            found += [Written(name, command, digest(folder / name)) for name in names]
    return found


def _settings(folder: Path) -> dict[str, Any]:
    return read_document(folder / "settings.json", "goliq-settings", 1)


def _comparison_start(folder: Path) -> Iterator[str]:
    if "rl_runs" in _settings(folder):
        yield "settings.json"
        for piece in folder.glob("pieces/*.npz"):
            with suppress(*_UNREADABLE), zipfile.ZipFile(piece) as archive:
                if piece.stem.isdigit() and {"seconds.npy", "final_mu.npy"} <= set(archive.namelist()):
                    yield f"pieces/{piece.name}"


def _comparison_report(folder: Path) -> Iterator[str]:
    scenarios, stems = read_document(folder / "results.json", "goliq-results", 1)["scenarios"], set()
    yield from ("results.json", "summary.csv", "runs.csv", "curves.csv", "report.html")
    for name, described in scenarios.items():
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[-60:].strip("-") or "scenario"
        while stem in stems:
            stem += "_"
        stems.add(stem)
        for protocol in {entry["protocol"] for entry in described["agents"].values() if "regret" in entry}:
            for kind in ("regret", "paths", "spread"):
                yield from (f"figures/{stem}-{protocol}-{kind}.{suffix}" for suffix in ("png", "pdf"))


def _reproduction(folder: Path) -> Iterator[str]:
    for name in _settings(folder)["experiments"]:
        yield from (f"{Path(name).name}.{suffix}" for suffix in ("csv", "png", "pdf"))
    yield from ("settings.json", "claims.json", "report.html", "report.md")


def _training(folder: Path) -> Iterator[str]:
    for file in folder.glob("checkpoints/policy-*.json"):
        if (steps := _steps_trained(file)) and file.name == f"policy-{steps}.json":
            yield from (f"checkpoints/{file.name}", "learning-curve.csv")
    if _steps_trained(folder / "policy.json"):
        yield from ("policy.json", "learning-curve.csv", "learning-curve.png", "learning-curve.pdf")


def _steps_trained(file: Path) -> int | None:
    """Only ``train`` gives a policy a learning curve."""
    with suppress(*_UNREADABLE):
        return int(read_document(file, "goliq-agent", 1)["options"]["training"]["curve"][-1]["steps"])
    return None
