"""An output folder, held by one command at a time. Files are made aside, and put in place when they are whole."""

import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from goliq_gym.support.files import PathLike, is_same_file, read_document, to_json, write_atomically, write_document
from goliq_output.record import Record, Written, digest, released_files

_PRIVATE = ".goliq-output"
_SETTINGS, _SETTINGS_FORMAT = "settings.json", ("goliq-settings", 1)
_ADVICE = "choose another --out, or replace them with --overwrite"
_WORK = {"train": "training"}
_UNFINISHED = """\
`goliq {}` has begun to write this folder again, and has not finished.
Files that are older than this one are from an earlier run, and newer ones from the unfinished run.
This notice goes when a run finishes.
"""


class Output:
    """A claimed folder. Write under ``stage`` what ``folder`` should get, with any writer and from any process."""

    def __init__(self, folder: Path, command: str, inputs: Iterable[object]) -> None:
        self.folder, self.stage = folder, folder / _PRIVATE / "stage"
        self._command, self._record = command, Record(folder, folder / _PRIVATE / "files.jsonl")
        self._inputs = [each for each in inputs if isinstance(each, str | os.PathLike)]
        if not self._record.path.exists():
            self._record.note(released_files(folder))
        self._notice = f"UNFINISHED-{command}.txt"
        self.earlier = [name for name in self._record.files_of(command) if name != self._notice]
        self._at_start = {name: digest(folder / name) for name in self._record if (folder / name).is_file()}
        self._kept: set[str] = set()

    def publish(self) -> None:
        """Put all that is staged in its place now, as for a checkpoint. The end of the ``with`` block does the rest."""
        staged = {file.relative_to(self.stage).as_posix(): file for file in self.stage.rglob("*") if file.is_file()}
        self._check_again(staged)
        if self.earlier and not (self.folder / self._notice).exists():
            write_atomically(self.stage / self._notice, _UNFINISHED.format(self._command))
            staged = {self._notice: self.stage / self._notice} | staged
        self._record.add([Written(name, self._command, digest(file)) for name, file in staged.items()])
        for name, file in staged.items():
            self._check_again([name])  # Writing the files before it took time too.
            write_atomically(self.folder / name, file.read_bytes())
            file.unlink()
        self.keep(*staged)

    def discard(self, subfolder: str) -> None:
        """Delete what this command has written there, in this run or an earlier one."""
        self._delete([name for name in self._record.files_of(self._command) if name.startswith(f"{subfolder}/")])

    def keep(self, *names: str) -> None:
        """Let files of this command's ``earlier`` run stay, although this run does not write them again."""
        self._kept.update(names)

    def holds(self, name: str) -> bool:
        """Whether the folder has this file just as goliq wrote it."""
        return self._record.is_intact(name)

    def _check(self, names: list[str], settings: Mapping[str, object] | None, overwrite: bool) -> None:
        self._refuse_inputs(names)
        self._refuse_strangers(names)
        if overwrite:
            return
        if self.earlier and settings is None:
            raise ValueError(f"{self.folder} holds files of an earlier {_WORK.get(self._command, 'run')}; {_ADVICE}")
        if self.earlier and settings is not None and (changed := self._changed(settings)):
            raise ValueError(f"{self.folder} holds results for different {' and '.join(changed)}; {_ADVICE}")
        present = [name for name in names if (self.folder / name).exists()]
        if others := sorted(set(present) - set(self.earlier)):
            raise ValueError(f"{self.folder} already has {_some(others)} from another goliq command; {_ADVICE}")
        if edited := [name for name in present if not self.holds(name)]:
            raise ValueError(f"{self.folder} has {_some(edited)} with changes that goliq did not make; {_ADVICE}")

    def _changed(self, settings: Mapping[str, object]) -> list[str]:
        try:
            earlier = read_document(self.folder / _SETTINGS, *_SETTINGS_FORMAT)
        except (OSError, ValueError):
            return ["or unknown settings"]
        return [name for name, value in json.loads(to_json(dict(settings))).items() if earlier.get(name) != value]

    def _check_again(self, names: Collection[str]) -> None:
        """Refuse to replace what was saved during the work. The work's own files are then put aside, and not lost."""
        try:
            self._refuse_inputs(names)
            self._refuse_strangers(names)
            if edited := [name for name in names if self._is_newly_edited(name)]:
                raise ValueError(f"{self.folder} has {_some(edited)} with changes that were saved while goliq worked")
        except ValueError as error:
            aside = self.stage.with_name("unplaced")
            shutil.rmtree(aside, ignore_errors=True)
            self.stage.rename(aside)
            raise ValueError(f"{error}. That is left as it is, and the new files are in {aside}") from None

    def _is_newly_edited(self, name: str) -> bool:
        file = self.folder / name
        return file.is_file() and not self.holds(name) and digest(file) != self._at_start.get(name)

    def _is_input(self, name: str) -> bool:
        return any(is_same_file(self.folder / name, each) for each in self._inputs)

    def _refuse_inputs(self, names: Iterable[str]) -> None:
        if read := next(filter(self._is_input, names), None):
            raise ValueError(
                f"{self.folder / read} is an input of this command, which would also replace it; "
                "give a copy of it, or choose another --out"
            )

    def _refuse_strangers(self, names: Iterable[str]) -> None:
        strangers = set()
        for name in names:
            file = self.folder / name
            if file.is_dir() or (os.path.lexists(file) and name not in self._record):
                strangers.add(name)
            for parent in Path(name).parents:
                if os.path.lexists(self.folder / parent) and not (self.folder / parent).is_dir():
                    strangers.add(parent.as_posix())
        if strangers:
            raise ValueError(
                f"{self.folder} already has {_some(sorted(strangers))}, which goliq has no record of writing and "
                "never replaces; move what is in the way, or choose another --out"
            )

    def _finish(self) -> None:
        self.publish()
        self._delete([*(name for name in self.earlier if name not in self._kept), self._notice])

    def _delete(self, names: list[str]) -> None:
        names = [name for name in names if name in self._record and not self._is_input(name)]
        # A file that someone has changed since is theirs now.
        for name in filter(self.holds, names):
            (self.folder / name).unlink()
            _remove_empty(self.folder / parent for parent in Path(name).parents[:-1])
        self._record.settle(names)


@contextmanager
def claim_output(
    out: PathLike,
    command: str,
    names: Iterable[str] = (),
    *,
    inputs: Iterable[object] = (),
    settings: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Iterator[Output]:
    """Lock a folder for a command's files.

    A block that ends well publishes what is staged, and then deletes what is left of the command's earlier run. One
    that raises changes nothing beyond what it has published. A notice says when two runs' files lie side by side.

    Args:
        out: The folder. It is created if need be.
        command: Whose files these are, such as "train". Those of other commands are not deleted.
        names: The files to come, as far as they are known, so that a clash is refused before the work.
        inputs: What the command reads. Those that name files are never replaced or deleted, even with ``overwrite``.
        settings: Plain values, stored as ``settings.json``. With equal settings a command may run again in its folder.
        overwrite: Replace goliq's files whatever their settings and earlier edits. Other files are never replaced.
    """
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; out must be a folder")
    private = folder / _PRIVATE
    created = [path for path in (private, *private.parents) if not path.exists()]
    private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(private / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(f"{folder} is in use by another goliq command; wait for it, or choose another --out") from None
    try:
        output = Output(folder, command, inputs)
        output._check([*names, *([] if settings is None else [_SETTINGS])], settings, overwrite)
        shutil.rmtree(output.stage, ignore_errors=True)
        output.stage.mkdir()
        if settings is not None:
            write_document(output.stage / _SETTINGS, *_SETTINGS_FORMAT, dict(settings))
        yield output
        output._finish()
    finally:
        shutil.rmtree(private / "stage", ignore_errors=True)
        if not (private / "files.jsonl").exists():
            with suppress(OSError):
                (private / "lock").unlink()
        lock.release()
        _remove_empty(created)


def _remove_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
