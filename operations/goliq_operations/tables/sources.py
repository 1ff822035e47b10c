"""Wherever a table comes from: a text file, a workbook, a Parquet file or a DataFrame."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from goliq_gym.support.files import PathLike, read_bytes
from goliq_operations.tables.delimited import read_delimited
from goliq_operations.tables.options import ReadOptions, Unsettled
from goliq_operations.tables.texts import HEAD_ROWS, MAX_UNPACKED_BYTES, Block, Source, check_size, first_rows

MAX_FILE_BYTES = 500_000_000
_FRAME = "the DataFrame"

Log: TypeAlias = PathLike | pd.DataFrame


def is_file(log: Log) -> bool:
    """Whether the log is given by its path."""
    return isinstance(log, str | os.PathLike)


def log_name(log: Log) -> str:
    """What to call a log in a report."""
    return Path(log).name if is_file(log) else _FRAME


@contextmanager
def naming(log: Log) -> Iterator[None]:
    """Put the file's name before each ``ValueError`` that lacks it."""
    name = str(log) if is_file(log) else _FRAME
    try:
        yield
    except ValueError as error:
        message = str(error) if name in str(error) else f"{name}: {error}"
        if isinstance(error, Unsettled):
            raise Unsettled(message, error.answers, error.further) from None
        raise ValueError(message) from None


def open_source(log: Log, options: ReadOptions) -> Source:
    """The kinds of file are told apart by content, and not by name."""
    if isinstance(log, pd.DataFrame):
        return _read_frame(log)
    if not is_file(log):
        raise TypeError(f"a log is a file's path or a pandas DataFrame, not a {type(log).__name__}")
    content = read_bytes(log, MAX_FILE_BYTES)
    if content.startswith(b"PAR1") and b"\0" in content:
        return _read_parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from goliq_operations.tables.workbooks import read_workbook

        return read_workbook(content, options)
    return read_delimited(content, options)


def _read_frame(frame: pd.DataFrame) -> Source:
    if isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names):
        frame = frame.reset_index(names=[name or "timestamp" for name in frame.index.names], allow_duplicates=True)
    check_size(*frame.shape)
    return _typed_source(list(map(str, frame.columns)), [_as_array(column) for _, column in frame.items()])


def _as_array(column: pd.Series) -> pa.Array | np.ndarray:
    # Arrow would force a column of mixed objects to the type of the first, and knows a period only as a count.
    if column.dtype == object or isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return column.to_numpy(object)
    return pa.array(column)


def _read_parquet(content: bytes) -> Source:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, len(file.schema_arrow))
        batches, size = [], 0
        # A small file can unpack to any size, so it is read in parts.
        for batch in file.iter_batches(1024 * 8, use_threads=False):
            batches.append(batch)
            if (size := size + batch.nbytes) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB")
        table = pa.Table.from_batches(batches, file.schema_arrow)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is not a Parquet file that can be read ({error})") from None
    return _typed_source(table.column_names, table.columns)


def _typed_source(names: list[str], columns: Sequence[pa.Array | np.ndarray]) -> Source:
    if not columns or not len(columns[0]):
        raise ValueError("it is empty")
    blocks = [Block(np.arange(2, len(columns[0]) + 2), columns)]
    return Source([[name.strip() for name in names], *first_rows(blocks, HEAD_ROWS)], lambda: blocks, is_typed=True)
