"""The output folder of a comparison, which belongs to one set of settings."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from goliq_gym.support.files import read_document, to_json, write_document

_FORMAT, _FORMAT_VERSION = "goliq-settings", 1
_FILES = ("results.json", "summary.csv", "runs.csv", "curves.csv", "report.html")


def claim_folder(folder: Path, settings: dict[str, Any], overwrite: bool, files: Sequence[str] = _FILES) -> None:
    """Make ``folder`` ready for these settings and files: new, or holding an earlier start on the very same work."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; out must be a folder")
    marker, settings = folder / "settings.json", json.loads(to_json(settings))
    advice = "choose another --out, or replace them with --overwrite"
    if overwrite:
        for name in files:
            (folder / name).unlink(missing_ok=True)
        if marker.exists():
            _remove_pieces_and_figures(folder)
    elif marker.exists():
        earlier = read_document(marker, _FORMAT, _FORMAT_VERSION)
        if changed := [name for name, value in settings.items() if earlier.get(name) != value]:
            raise ValueError(f"{folder} holds results for different {' and '.join(changed)}; {advice}")
    elif taken := [name for name in (*files, "figures", "pieces") if (folder / name).exists()]:
        raise ValueError(f"{folder} already has {', '.join(taken)} from something else; {advice}")
    write_document(marker, _FORMAT, _FORMAT_VERSION, settings)


def _remove_pieces_and_figures(folder: Path) -> None:
    shutil.rmtree(folder / "pieces", ignore_errors=True)
    for kind in ("regret", "paths", "spread"):
        for suffix in ("png", "pdf"):
            for figure in (folder / "figures").glob(f"*-{kind}.{suffix}"):
                figure.unlink()
