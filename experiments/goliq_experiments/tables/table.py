"""A log as a table: its header, and chosen columns of its rows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_experiments.tables.columns import find_column, guess_column, role_of
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.sources import MAX_COLUMNS, open_source
from goliq_gym.support.files import PathLike

_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\W_]*([eE][-+]?\d+)?|.*\d:\d\d.*")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|average|avg|mean)\W*", re.IGNORECASE)
_SUMMARY_ROWS = 5


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


@dataclass(frozen=True)
class Column:
    """``cells`` are stripped strings, indexed by row number."""

    name: str
    cells: pd.Series

    def lengths(self) -> np.ndarray:
        return np.fromiter(map(len, self.cells.to_numpy()), int, len(self.cells))

    def error(self, where: int | np.ndarray, problem: str) -> ValueError:
        """An error about one cell: the one at a position, or the first in a mask."""
        position = where if isinstance(where, int) else int(np.argmax(where))
        cell = repr(self.cells.iloc[position][:60]) if self.cells.iloc[position] else "the cell is empty and"
        return ValueError(f"row {self.cells.index[position]}, column {self.name!r}: {cell} {problem}")


class LogTable:
    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self._source = open_source(path, options)
        self.delimiter = self._source.delimiter
        self.notes: list[str] = []
        head = self._source.head
        self._width = max(map(len, head), default=0)
        if self._width > MAX_COLUMNS:
            raise ValueError(f"it has {self._width:,} columns, above the limit of {MAX_COLUMNS:,}")
        header = _find_header(head)
        self._first_row = 0 if header is None else header + 1
        self.sample = [row + [""] * (self._width - len(row)) for row in head[self._first_row :] if any(row)]
        titles = [] if header is None else head[header]
        self._named_width = len(titles) or self._width
        self.names = [name or f"column {i + 1}" for i, name in enumerate(titles or [""] * self._width)]
        if header and any(map(any, head[:header])):
            self.notes.append(f"row {header + 1} is read as the header, and the text above it as a title")

    def value_columns(self) -> list[int]:
        """The columns whose first rows have numbers or times."""
        return [i for i in range(len(self.names)) if any(_VALUE.fullmatch(row[i]) for row in self.sample)]

    def choose(self, role: str, wanted: str | None) -> int | None:
        """The column that the user named for a role, none for "none", or else the one sensible guess."""
        if wanted is None:
            return guess_column(self.names, role, self.value_columns())
        return None if wanted == "none" and wanted not in self.names else find_column(self.names, wanted, f"--{role}")

    def read(self, indices: dict[str, int | None]) -> dict[str, Column]:
        """These columns, by role, of every row below the header that has anything in it."""
        wanted = {role: index for role, index in indices.items() if index is not None}
        parts: dict[str, list[pd.Series]] = {role: [] for role in wanted}
        last_rows = pd.DataFrame()
        # One spare column catches a row that is a cell too long, as a stray decimal comma makes it.
        for whole_chunk in self._source.chunks(self._width + 1):
            chunk = whole_chunk.loc[self._first_row :]
            chunk.index += 1
            texts = {role: self._source.text(chunk[index]) for role, index in wanted.items()}
            filled = np.any([text.to_numpy() != "" for text in texts.values()], axis=0)
            if not filled.all():
                rest = chunk[~filled]
                filled[~filled] = np.any([self._source.text(rest[i]).to_numpy() != "" for i in rest], axis=0)
            for spare in range(self._named_width, self._width + 1):
                if (extra := self._source.text(chunk[spare][chunk[spare].to_numpy() != ""]) != "").any():
                    raise ValueError(f"row {extra.idxmax()} has more cells than the header; quote a cell with a comma")
            for role, text in texts.items():
                parts[role].append(text[filled])
            last_rows = pd.concat([last_rows, chunk[filled].tail(_SUMMARY_ROWS)]).tail(_SUMMARY_ROWS)
        for row, cells in last_rows.iterrows():
            if any(isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) for cell in cells):
                raise ValueError(f"row {row} looks like a total or an average, not a customer; remove it")
        return {role: Column(self.names[wanted[role]], pd.concat(texts)) for role, texts in parts.items()}


def _find_header(head: list[list[str]]) -> int | None:
    """The fullest row of plain text above the data; of equals, one with a known name, and then the last."""
    filled = [sum(map(bool, row)) for row in head]
    has_values = [any(_VALUE.fullmatch(cell) for cell in row) for row in head]
    if not any(has_values):
        raise ValueError("it has no numbers or times" if any(filled) else "it is empty")
    usual = np.median([count for count, values in zip(filled, has_values, strict=True) if values])
    candidates = []
    for index, row in enumerate(head):
        # A title may hold a date, but it starts with text or is shorter than the rows of data.
        first = next((cell for cell in row if cell), "")
        is_title = index < 10 and not first[:1].isdigit() and filled[index] <= min(2, max(usual - 1, 1))
        if has_values[index] and not (is_title and not _VALUE.fullmatch(first.split(" ")[0])):
            break
        if filled[index] and not has_values[index] and not (filled[index] == 1 and first[0].isdigit()):
            candidates.append((filled[index], any(map(role_of, row)), index))
    best = max(candidates, default=None)
    return best[2] if best else None
