"""Cells as Arrow text, which is how every kind of file reaches the parsers. Rows count from 1, as in a spreadsheet."""

import contextlib
import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
MAX_UNPACKED_BYTES = 2_000_000_000
HEAD_ROWS = 200
TEXT = pa.large_string()
_TRIAL_CELLS = 100


@dataclass(frozen=True)
class Block:
    """Rows that have the same number of cells. Each column is an Arrow array, or a NumPy array of objects."""

    rows: np.ndarray
    columns: Sequence[pa.Array | np.ndarray]

    def text(self, index: int, positions: np.ndarray | None = None) -> pa.Array:
        """A column, or part of it, stripped. Beyond the block's width the cells are empty."""
        if index >= len(self.columns):
            return pa.repeat(pa.scalar("", TEXT), len(self.rows if positions is None else positions))
        return _as_text(self.columns[index] if positions is None else self.columns[index].take(positions))

    def cells(self, positions: np.ndarray) -> list[list[str]]:
        """A few whole rows."""
        columns = [self.text(index, positions).to_pylist() for index in range(len(self.columns))]
        return [list(row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Source:
    """A file's rows, in ``blocks`` of any order. ``head`` is the first of them, and ``notes`` say what was guessed.

    A source that ``is_typed`` has its names in row 1, and numbers that need no guess at a decimal mark.
    """

    head: list[list[str]]
    blocks: Callable[[], Iterable[Block]]
    delimiter: str | None = None
    is_typed: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    """``cells`` are stripped strings, indexed by row number."""

    name: str
    cells: pd.Series

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", self.cells.astype(pd.ArrowDtype(TEXT)))

    @property
    def texts(self) -> pa.Array | pa.ChunkedArray:
        """The cells, for Arrow's functions."""
        return pa.array(self.cells)

    @property
    def rows(self) -> np.ndarray:
        """The cells' row numbers in the file."""
        return self.cells.index.to_numpy()

    def part(self, mask: np.ndarray) -> "Column":
        """The cells that a mask chooses."""
        return self if mask.all() else Column(self.name, self.cells[mask])

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """A code for each cell, and the texts that the codes stand for."""
        encoded = in_one_piece(self.texts.dictionary_encode())
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def describe(self, position: int, problem: str) -> str:
        """A message that names the cell at a position, its row and its problem."""
        cell = repr(self.cells.iloc[position][:60]) if self.cells.iloc[position] else "the cell is empty and"
        return f"row {self.cells.index[position]}, column {self.name!r}: {cell} {problem}"

    def error(self, where: int | np.ndarray, problem: str) -> ValueError:
        """An error about one cell: the one at a position, or the first in a mask."""
        return ValueError(self.describe(where if isinstance(where, int) else int(np.argmax(where)), problem))


def check_size(rows: int = 0, columns: int = 0) -> None:
    """Refuse a table that is past the limits."""
    if rows > MAX_ROWS:
        raise ValueError(f"it has {rows:,} rows, above the limit of {MAX_ROWS:,}; use a part of it")
    if columns > MAX_COLUMNS:
        raise ValueError(f"it has {columns:,} columns, above the limit of {MAX_COLUMNS:,}")


def first_rows(blocks: Iterable[Block], count: int) -> list[list[str]]:
    """Rows 1 to ``count``, as far as there are any."""
    rows: dict[int, list[str]] = {}
    for block in blocks:
        if (positions := np.flatnonzero(block.rows <= count)).size:
            rows.update(zip(block.rows[positions].tolist(), block.cells(positions), strict=True))
    return [rows[number] for number in sorted(rows)]


def as_numpy(values: pa.Array) -> np.ndarray:
    """A copy that may be written to. A missing number is NaN."""
    return np.asarray(in_one_piece(values).to_numpy(zero_copy_only=False, writable=True))


def cast_all(texts: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The texts as Arrow reads this type, or None if it cannot read them all."""
    try:
        texts[:_TRIAL_CELLS].cast(kind)  # Arrow words an error for every cell that fails, which is slow.
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return None


def cell_text(cell: object) -> str:
    """A workbook's or a DataFrame's cell, written so that it reads back as the same value."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()


def _as_text(values: pa.Array | np.ndarray) -> pa.Array:
    if isinstance(values, np.ndarray):
        return pa.array(map(cell_text, values.tolist()), TEXT, size=len(values))
    if pa.types.is_dictionary(values.type):
        values = in_one_piece(values)
        return _as_text(values.dictionary).take(values.indices).fill_null("")
    if not pa.types.is_duration(values.type):  # As text, Arrow would give a bare number of its unit.
        with contextlib.suppress(pa.ArrowException):
            return _stripped(in_one_piece(values.cast(TEXT)))
    return _as_text(np.fromiter(values.to_pylist(), object, len(values)))


def _stripped(texts: pa.Array) -> pa.Array:
    """Most columns need nothing, which their cells' first and last bytes show for less than a copy costs."""
    texts = texts.fill_null("") if texts.null_count else texts
    _, offsets, content = texts.buffers()
    if not (len(texts) and content):
        return texts
    bounds = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    places = np.minimum(bounds[:-1], bounds[-1] - 1), np.maximum(bounds[1:] - 1, bounds[0])
    edges = np.concatenate([np.frombuffer(content, np.int8).take(at, mode="clip") for at in places])
    return pc.utf8_trim_whitespace(texts) if edges.min() <= ord(" ") else texts  # What is not ASCII is negative here.


def in_one_piece(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """An array that may have come in chunks."""
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
