"""Rows of text from a delimited file or a workbook. Rows are numbered from 1, as a spreadsheet shows them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

import numpy as np
import pandas as pd

from goliq_gym.support.files import PathLike, decode_text, read_bytes
from goliq_operations.tables.header import VALUE, has_known_names, holds_data
from goliq_operations.tables.names import role_of
from goliq_operations.tables.options import ReadOptions

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
_HEAD_ROWS = 200
_CELLS_PER_CHUNK = 1_000_000
_DELIMITERS = ("\t", ";", "|", ",")
_WORDS_OF_A_DATE = 3
_NO_DELIMITER = "\x1f"
_NUMBER_WITH_COMMAS = re.compile(r"[\d.: -]+(,[\d.]+)+")


class RowTooWideError(ValueError):
    """A row has more cells than were asked for."""


class Source(Protocol):
    """A file's rows. ``head`` is the first of them, and ``notes`` say what was guessed."""

    head: list[list[str]]
    delimiter: str | None
    notes: list[str]

    def chunks(self, width: int) -> Iterator[pd.DataFrame]:
        """All rows, with columns 0 to ``width`` - 1, indexed from 0."""

    def text(self, cells: pd.Series) -> pd.Series:
        """Part of a chunk as stripped strings."""


def open_source(path: PathLike, options: ReadOptions) -> Source:
    """A workbook or a text file, told apart by content and not by name."""
    content = read_bytes(path, MAX_FILE_BYTES)
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    return _Workbook(content, options) if is_workbook else _Delimited(content, options)


def _check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"it has {rows:,} rows, above the limit of {MAX_ROWS:,}; use a part of it")


class _Delimited:
    def __init__(self, content: bytes, options: ReadOptions) -> None:
        text = decode_text(content, options.encoding)
        _check_rows(text.count("\n"))
        declared = re.match(r'"?sep=(.)"?\n', text)
        if declared:
            text = text[declared.end() - 1 :]
        header_row = options.header_row or 0
        lines = list(islice(io.StringIO(text[:2_000_000]), header_row + _HEAD_ROWS))
        table_lines = lines[max(header_row - 1, 0) :]
        self.delimiter: str | None = declared[1] if declared else _find_delimiter(table_lines, options.decimal)
        self.notes: list[str] = []
        self.head = _split(lines, self.delimiter or _NO_DELIMITER)
        self._text = text
        self._is_padded = True  # Whether the cells of the latest chunk may need stripping.

    def chunks(self, width: int) -> Iterator[pd.DataFrame]:
        delimiter = self.delimiter or _NO_DELIMITER
        if '"' in self._text or delimiter == " ":
            return self._parse(delimiter, width)
        return self._split_plainly(delimiter, width)

    def _parse(self, delimiter: str, width: int) -> Iterator[pd.DataFrame]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                yield from pd.read_csv(
                    io.BytesIO(self._text.encode()),
                    sep=delimiter,
                    header=None,
                    names=range(width),
                    index_col=False,
                    dtype=object,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=delimiter != "\t",
                    chunksize=_CELLS_PER_CHUNK // width,
                )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if quote := re.search(r"inside string starting at row (\d+)", str(error)):
                raise ValueError(f"row {int(quote[1]) + 1} opens a quotation mark that is never closed") from None
            row = re.search(r"in line (\d+)", str(error))
            raise RowTooWideError(f"{f'row {row[1]}' if row else 'a row'} has more cells than the header") from None

    def _split_plainly(self, delimiter: str, width: int) -> Iterator[pd.DataFrame]:
        """With no quotation marks to mind, splitting is much faster than a CSV parser."""
        done = 0
        for lines in _blocks_of_lines(self._text):
            block = lines.replace(delimiter, "\0") + "\n"  # No text file holds a NUL, and it is one byte.
            lengths, self._is_padded = _survey(block)
            if lengths.max() > width:
                raise RowTooWideError(f"row {done + np.argmax(lengths > width) + 1} has more cells than the header")
            cells = np.fromiter(block.replace("\n", "\0").split("\0"), object, lengths.sum())
            # Short rows are padded to the width, so a block of them may make several chunks.
            for part in np.array_split(lengths, 1 + lengths.size * width // _CELLS_PER_CHUNK):
                table = np.empty((part.size, width), object)
                table.fill("")
                table[np.arange(width) < part[:, None]], cells = np.split(cells, [part.sum()])
                yield pd.DataFrame(table, range(done, done := done + part.size), dtype=object)

    def text(self, cells: pd.Series) -> pd.Series:
        values = np.fromiter(map(str.strip, cells.to_numpy()), object) if self._is_padded else cells.to_numpy().copy()
        return pd.Series(values, cells.index, object)


def _blocks_of_lines(text: str) -> Iterator[str]:
    begin, end_of_text = 0, len(text) - text.endswith("\n")
    while begin < end_of_text:
        end = text.find("\n", begin + _CELLS_PER_CHUNK, end_of_text)
        block, begin = (text[begin:end], end + 1) if end >= 0 else (text[begin:end_of_text], end_of_text)
        yield block


def _survey(block: str) -> tuple[np.ndarray, bool]:
    """The number of cells in each line, and whether any cell may begin or end with white space."""
    codes = np.frombuffer(block.encode(), np.uint8)
    is_border = (codes == 0) | (codes == ord("\n"))
    borders = np.flatnonzero(is_border)
    lengths = np.diff(np.flatnonzero(codes[borders]), prepend=-1)
    beside = np.concatenate([borders - 1, (borders + 1) % codes.size])
    outermost = codes[beside[~is_border[beside]]]
    return lengths, bool(((outermost <= ord(" ")) | (outermost > ord("~"))).any())


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise ValueError(f"it is not a table ({error})") from None


def _find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The first delimiter that splits most lines. None means a single column."""
    filled = [line.strip() for line in lines if line.strip()]
    for delimiter in _DELIMITERS:
        widths = Counter(len(row) > 1 for row in _split(lines, delimiter) if any(row))
        if widths[True] > widths[False] and not (delimiter == "," and _is_one_column_with_commas(filled, decimal)):
            return delimiter
    return " " if _is_spaced(filled) else None


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part columns, and not the words of one name above those of one date."""
    header, *rows = _split(lines, " ") or [[]]
    if not rows or len(header) < 2 or any(len(row) != len(header) for row in rows) or any(map(VALUE.fullmatch, header)):
        return False
    roles = {role.name for role in map(role_of, header) if role.name}
    return len(header) > _WORDS_OF_A_DATE or (len(roles) > 1 and not any(":" in line for line in lines))


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether "4,5" is one number: other lines have no comma, or the header has none."""
    first_value = next((i for i, line in enumerate(lines) if line[0].isdigit()), len(lines))
    header, values = lines[:first_value][-1:], lines[first_value:]
    if not values or not all("," not in line or _NUMBER_WITH_COMMAS.fullmatch(line) for line in values):
        return False
    return "," not in header[0] if header else decimal == "," or any("," not in line for line in values)


class _Workbook:
    delimiter: str | None = None

    def __init__(self, content: bytes, options: ReadOptions) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            if content.startswith(b"PK"):
                unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
                if unpacked > MAX_UNPACKED_BYTES:
                    raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB")
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            names = [name for name in book.sheet_names if options.sheet in (None, name)]
            sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
        except (CalamineError, zipfile.BadZipFile) as error:
            raise ValueError(f"it is not a workbook that can be read ({error}); save it as xlsx or CSV") from None
        rows = (options.header_row or 0) + _HEAD_ROWS
        heads = {each.name: [list(map(_cell_text, row)) for row in islice(each.iter_rows(), rows)] for each in sheets}
        for is_data in (holds_data, has_known_names):
            heads = {name: head for name, head in heads.items() if is_data(head)} or heads
        if len(heads) != 1:
            raise ValueError(f"choose one sheet with data, with --sheet, from: {', '.join(heads or book.sheet_names)}")
        ((name, self.head),) = heads.items()
        self._sheet = next(sheet for sheet in sheets if sheet.name == name)
        self.notes = [f"of {len(sheets)} sheets, {name!r} is read; --sheet chooses another"] * (len(sheets) > 1)

    def chunks(self, width: int) -> Iterator[pd.DataFrame]:
        rows, done = self._sheet.iter_rows(), 0
        while chunk := list(islice(rows, _CELLS_PER_CHUNK // width)):
            frame = pd.DataFrame(chunk, range(done, done := done + len(chunk)), dtype=object)
            yield frame.reindex(columns=range(width), fill_value="")

    def text(self, cells: pd.Series) -> pd.Series:
        return pd.Series(list(map(_cell_text, cells.tolist())), cells.index, object)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()
