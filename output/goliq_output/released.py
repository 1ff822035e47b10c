"""Recognises the files of version 0.1, which kept no record, from the documents that it wrote beside them."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from goliq_gym.support.files import read_document
from goliq_output.record import Written, digest

_UNREADABLE = (OSError, ValueError, KeyError, IndexError, TypeError, AttributeError, zipfile.BadZipFile)


def released_files(folder: Path) -> list[Written]:
    """The files in a folder that version 0.1 can be seen to have written."""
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
