"""A file as a table: its header, and chosen columns of its rows."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_gym.support.files import PathLike
from goliq_operations.tables.faults import Column
from goliq_operations.tables.header import VALUE, find_header
from goliq_operations.tables.options import ReadOptions, Unsettled
from goliq_operations.tables.sources import MAX_COLUMNS, RowTooWideError, open_source
from goliq_operations.tables.spellings import Rewrite, usual_spelling

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|average|avg|mean)\W*", re.IGNORECASE)
_SUMMARY_ROWS = 5


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before each ``ValueError`` that lacks it."""
    try:
        yield
    except ValueError as error:
        message = str(error) if str(path) in str(error) else f"{path}: {error}"
        raise (Unsettled(message, error.answers) if isinstance(error, Unsettled) else ValueError(message)) from None


@dataclass(frozen=True)
class Body:
    """Columns by their position, and the numbers of the rows that are too wide or that hold totals."""

    columns: dict[int, Column]
    too_wide: np.ndarray
    totals: np.ndarray


class Table:
    """``names`` are the header's, and ``sample`` is the first rows below it."""

    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self._source = open_source(path, options)
        self.delimiter, self.notes, head = self._source.delimiter, self._source.notes, self._source.head
        self._width = max(map(len, head), default=0)
        if self._width > MAX_COLUMNS:
            raise ValueError(f"it has {self._width:,} columns, above the limit of {MAX_COLUMNS:,}")
        if options.header_row is None:
            header = find_header(head)
            if header and any(map(any, head[:header])):
                self.notes.append(f"row {header + 1} is read as the header; --header-row chooses another")
        else:
            header = options.header_row - 1 if options.header_row else None
        self._first_row = 0 if header is None else header + 1
        self.sample = [row + [""] * (self._width - len(row)) for row in head[self._first_row :] if any(row)]
        if not self.sample or (header is not None and not any(head[header])):
            raise ValueError(f"--header-row {options.header_row} names no row with text in it and data below it")
        titles = [] if header is None else head[header]
        self._named_width = len(titles) or self._width
        self.names = [name or f"column {i + 1}" for i, name in enumerate(titles or [""] * self._width)]
        self.tested: set[str] = set()  # The names of the columns that conditions have looked at.
        self._rewrites: list[tuple[int, Rewrite]] = []
        for index in range(len(self.names)):
            self.rewrite(index, usual_spelling(self.first_cells(index)))

    def rewrite(self, index: int, change: Rewrite | None) -> None:
        """From here on, a column's cells are seen with this change, in the sample and in all that is read."""
        if change is not None:
            self._rewrites.append((index, change))
            changed = change(pd.Series([row[index] for row in self.sample], dtype=object))
            for row, cell in zip(self.sample, changed, strict=True):
                row[index] = cell

    def value_columns(self) -> list[int]:
        """The columns whose first rows have numbers or times."""
        return [i for i in range(len(self.names)) if any(VALUE.fullmatch(row[i]) for row in self.sample)]

    def label(self, index: int) -> str:
        """How to name a column to a flag: by its name, or by its number where that is not its own."""
        return self.names[index] if self.names.count(self.names[index]) == 1 else str(index + 1)

    def first_cells(self, index: int) -> list[str]:
        """The sample's cells in a column, without the empty ones."""
        return [row[index] for row in self.sample if row[index]]

    def read(self, indices: Iterable[int]) -> Body:
        """These columns of every row below the header that has anything in it."""
        # One spare column catches a row that is a cell too long, as a stray decimal comma makes it.
        wanted, width = sorted(set(indices)), self._width + 1
        while True:
            try:
                return self._read(wanted, width)
            except RowTooWideError:
                if width > 4 * self._width + 8:
                    raise
                width = 2 * width

    def _read(self, wanted: list[int], width: int) -> Body:
        parts: dict[int, list[pd.Series]] = {index: [] for index in wanted}
        last_rows, too_wide = pd.DataFrame(), [np.zeros(0, int)]
        for whole_chunk in self._source.chunks(width):
            chunk = whole_chunk.loc[self._first_row :]
            chunk.index += 1
            texts = {index: self._source.text(chunk[index]) for index in wanted}
            kept = self._is_data(chunk, texts)
            for spare in range(self._named_width, width):
                extra = self._source.text(chunk[spare][chunk[spare].to_numpy() != ""])
                too_wide.append(extra.index.to_numpy()[extra.to_numpy() != ""])
            for index, text in texts.items():
                parts[index].append(text if kept.all() else text[kept])
            last_rows = pd.concat([last_rows, chunk.iloc[np.flatnonzero(kept)[-_SUMMARY_ROWS:]]]).tail(_SUMMARY_ROWS)
        totals = [
            row
            for row, cells in last_rows.iterrows()
            if any(isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) for cell in cells)
        ]
        whole = {index: pd.concat(texts) for index, texts in parts.items()}
        for index, change in self._rewrites:
            if index in whole:
                whole[index] = change(whole[index])
        columns = {index: Column(self.names[index], cells) for index, cells in whole.items()}
        return Body(columns, np.unique(np.concatenate(too_wide)), np.array(totals, int))

    def _is_data(self, chunk: pd.DataFrame, texts: dict[int, pd.Series]) -> np.ndarray:
        """Not an empty row, nor the header again, as where several exports were joined."""
        first = next(iter(texts))
        cells = texts[first].to_numpy()
        kept = (cells != "") & (cells != self.names[first])
        if not kept.all():
            rest = np.array([self._source.text(chunk[i][~kept]).to_numpy() for i in chunk]).T
            is_header = (rest[:, : len(self.names)] == np.array(self.names, object)).all(axis=1)
            kept[~kept] = (rest != "").any(axis=1) & ~is_header
        return kept
