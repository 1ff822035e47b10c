"""A file as a table: its header, and chosen columns of its rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from goliq_operations.tables.header import VALUE, find_header
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.sources import Log, open_source
from goliq_operations.tables.spellings import Rewrite, usual_spelling
from goliq_operations.tables.texts import TEXT, Block, Column, as_numpy, check_size

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|average|avg|mean)\W*", re.IGNORECASE)
_SUMMARY_ROWS = 5


@dataclass(frozen=True)
class Body:
    """Columns by their position, and the numbers of the rows that are too wide or that hold totals."""

    columns: dict[int, Column]
    too_wide: np.ndarray
    totals: np.ndarray


class Table:
    """``names`` are the header's, and ``sample`` is the first rows below it."""

    def __init__(self, log: Log, options: ReadOptions) -> None:
        self._source = source = open_source(log, options)
        self.delimiter, self.notes, head = source.delimiter, source.notes, source.head
        self.decimal = options.decimal or ("." if source.is_typed and not any(map(_has_commas, head[1:])) else None)
        width = max(map(len, head), default=0)
        check_size(columns=width)
        header: int | None = 0
        if options.header_row is not None:
            header = options.header_row - 1 if options.header_row else None
        elif not source.is_typed:
            header = find_header(head)
            if header and any(map(any, head[:header])):
                self.notes.append(f"row {header + 1} is read as the header; --header-row chooses another")
        self._first_row = 0 if header is None else header + 1
        self.sample = [row + [""] * (width - len(row)) for row in head[self._first_row :] if any(row)]
        if not self.sample or (header is not None and not any(head[header])):
            raise ValueError(f"--header-row {options.header_row} names no row with text in it and data below it")
        titles = [] if header is None else head[header]
        self._named_width = len(titles) or width
        self.names = [name or f"column {i + 1}" for i, name in enumerate(titles or [""] * width)]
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

    def name_columns(self, names: list[str]) -> None:
        """Name the columns of a file with no header, of which the first rows may not have all."""
        self.names = [*names, *self.names[len(names) :]]
        self._named_width = len(self.names)
        self.sample = [row + [""] * (len(self.names) - len(row)) for row in self.sample]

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
        parts: dict[int, list[pa.Array]] = {index: [] for index in sorted(set(indices))}
        rows, too_wide = [], [np.zeros(0, int)]
        last_rows: dict[int, list[str]] = {}
        for block in self._source.blocks():
            texts = {index: block.text(index) for index in parts}
            kept = self._is_data(block, *next(iter(texts.items())))
            rows.append(block.rows[kept])
            for index, text in texts.items():
                parts[index].append(text if kept.all() else text.filter(kept))
            for spare in range(self._named_width, len(block.columns)):
                too_wide.append(block.rows[kept & _differs(block.text(spare), "")])
            last = np.flatnonzero(kept)[-_SUMMARY_ROWS:]
            last_rows |= dict(zip(block.rows[last].tolist(), block.cells(last), strict=True))
        totals = [row for row in sorted(last_rows)[-_SUMMARY_ROWS:] if any(map(_SUMMARY.fullmatch, last_rows[row]))]

        numbers, columns = np.concatenate(rows), {}
        in_order = (numbers[1:] > numbers[:-1]).all()
        for index, pieces in parts.items():
            cells = pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(pieces)), numbers)
            cells = cells if in_order else cells.sort_index()
            for change in (change for changed, change in self._rewrites if changed == index):
                cells = change(cells)
            columns[index] = Column(self.names[index], cells)
        return Body(columns, np.unique(np.concatenate(too_wide)), np.array(totals, int))

    def _is_data(self, block: Block, index: int, texts: pa.Array) -> np.ndarray:
        """Not an empty row, nor the header again, as where several exports were joined. One column tells for most."""
        kept = _differs(texts, "") & _differs(texts, self.names[index])
        doubtful = np.flatnonzero(~kept)
        is_filled, is_no_header = np.zeros((2, doubtful.size), bool)
        for other in range(len(block.columns)):
            cells = block.text(other, doubtful)
            is_filled |= _differs(cells, "")
            if other < len(self.names):
                is_no_header |= _differs(cells, self.names[other])
        kept[doubtful] = is_filled & is_no_header
        return kept & (block.rows > self._first_row)


def _differs(texts: pa.Array, text: str) -> np.ndarray:
    return as_numpy(pc.not_equal(texts, pa.scalar(text, TEXT)))


def _has_commas(row: list[str]) -> bool:
    """Numbers that were kept as text may still have decimal commas."""
    return any("," in cell and VALUE.fullmatch(cell) for cell in row)
