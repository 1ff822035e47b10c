"""Finished pieces, kept in the output folder under names that say what work they hold."""

import dataclasses
import hashlib
import uuid
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from goliq_agents import History
from goliq_experiments.comparison.pieces import OWN_PACKAGES, Outcome, Piece
from goliq_gym.controls import Controls
from goliq_gym.scenario_file import to_table, world_of
from goliq_gym.support.files import to_json, write_atomically
from goliq_output.folder import Output

_EDITION_FILE = "pieces/edition.txt"


class PieceStore:
    """Our own agents and scenarios can be shown to be the same as before, from their source and their fields.

    A user's code cannot: it may read a global, a file or another package. So each call makes a new *edition* of it,
    which is part of its pieces' names, unless ``unchanged`` vouches that the last edition still holds.
    """

    def __init__(self, output: Output, versions: Mapping[str, str], unchanged: bool, resume: bool) -> None:
        self._output, self._resume = output, resume
        self._code = fingerprint([_own_source(), versions])
        self._scenarios: dict[int, list[str]] = {}
        if unchanged and resume and output.holds(_EDITION_FILE):
            self._edition = (output.folder / _EDITION_FILE).read_text("ascii")
        else:
            self._edition = uuid.uuid4().hex

    def begin(self) -> None:
        """The work starts, so from now on this is the call that the next one resumes."""
        write_atomically(self._output.stage / _EDITION_FILE, self._edition)
        self._output.publish()

    def load(self, piece: Piece) -> Outcome | None:
        """A saved piece, or None if it is missing or damaged and has to run again."""
        name = self._name(piece)
        if not (self._resume and self._output.holds(name)):
            return None
        self._output.keep(name)
        with np.load(self._output.folder / name) as saved:
            history = History(**{field.name: saved[field.name] for field in dataclasses.fields(History)})
            return Outcome(history, float(saved["seconds"]), read=tuple(saved["read"].tolist()))

    def save(self, piece: Piece, outcome: Outcome) -> None:
        """Put a finished piece in the folder at once, so that it outlasts a kill."""
        file = self._output.stage / self._name(piece)
        np.savez(file, seconds=outcome.seconds, read=np.array(outcome.read, str), **vars(outcome.history))
        self._output.publish()

    def _name(self, piece: Piece) -> str:
        agent = piece.entrant.built_in or [piece.entrant.name, piece.entrant.protocol, self._edition]
        counts = [piece.cycles, piece.seed, piece.first_run, piece.runs, piece.samples]
        return f"pieces/{fingerprint([self._code, self._identify(piece.scenario), agent, counts])}.npz"

    def _identify(self, scenario: Controls) -> list[str]:
        if id(scenario) not in self._scenarios:
            world = world_of(scenario)
            is_ours = not world.has_function and all(
                type(each.scenario) is each.scenario_type for each in (world, *world.members)
            )
            self._scenarios[id(scenario)] = [fingerprint(to_table(scenario)), "" if is_ours else self._edition]
        return self._scenarios[id(scenario)]


def fingerprint(values: object) -> str:
    """A short digest of plain values."""
    return hashlib.sha256(to_json(values, indent=None).encode()).hexdigest()[:20]


@cache
def _own_source() -> str:
    source = hashlib.sha256()
    for package in OWN_PACKAGES:
        for file in sorted(Path(str(files(package))).rglob("*")):
            if file.suffix in (".py", ".json"):
                source.update(file.read_bytes())
    return source.hexdigest()
