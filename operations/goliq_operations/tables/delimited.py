"""A text file's rows, split by Arrow at the delimiter that fits both the data and the header."""

import io
import re
from collections import Counter, defaultdict
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv

from goliq_gym.support.files import decode_text
from goliq_operations.tables.header import VALUE, find_header
from goliq_operations.tables.names import role_of
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.texts import HEAD_ROWS, MAX_COLUMNS, Block, Source, check_size, first_rows

_DELIMITERS = ("\t", ";", "|", ",")
_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|", "none": None}
_WORDS_OF_A_DATE = 3
_NUMBER_WITH_COMMAS = re.compile(r"[\d.: -]+(,[\d.]+)+")
# No table holds these two. One stands in for a delimiter that Arrow cannot take, and the other marks the file's end.
_SPARE_DELIMITER, _LAST_CELL = "\x1f", "\x1e"
_HEAD_BYTES, _BLOCK_BYTES = 2_000_000, 1 << 21
_NARROW = 20


def read_delimited(content: bytes, options: ReadOptions) -> Source:
    """The delimiter is the user's, or that of a spreadsheet's "sep=" line, or found from the first rows."""
    text = _as_utf8(content, options.encoding)
    check_size(rows=text.count(b"\n"))
    if declared := re.match(r'"?sep=(.)"?\n', text[:20].decode(errors="ignore")):
        text = text[text.index(b"\n") :]
    header_row, head = options.header_row or 0, io.StringIO(text[:_HEAD_BYTES].decode(errors="ignore"))
    lines = list(islice(head, max(header_row - 1, 0), header_row + HEAD_ROWS))
    if options.delimiter is not None:
        delimiter = _given_delimiter(options.delimiter)
    else:
        delimiter = declared[1] if declared else _find_delimiter(lines, options.decimal)
    blocks, unclosed = _parse(text, delimiter, _usual_width(_split(lines, delimiter)))
    if unclosed:
        raise ValueError(f"row {unclosed} opens a quotation mark that is never closed")
    return Source(first_rows(blocks, header_row + HEAD_ROWS), lambda: blocks, delimiter)


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    """With line feeds. Most files are so already, and a large one is not worth copying."""
    is_plain = encoding is None and content.isascii() and b"\0" not in content and b"\r" not in content
    return content if is_plain else decode_text(content, encoding).encode()


def _given_delimiter(setting: str) -> str | None:
    delimiter = _BY_NAME.get(str(setting).lower(), str(setting))
    if delimiter is not None and not re.fullmatch(r'[^\w"\n\r\0]{1,3}|_', delimiter):
        raise ValueError(f"--delimiter takes a sign such as ';', or tab, space or none; got {setting!r}")
    return delimiter


def _parse(text: bytes, delimiter: str | None, width: int) -> tuple[list[Block], int | None]:
    """The rows, of which most have ``width`` cells, and the row of a quotation mark that is never closed."""
    text, delimiter = _for_arrow(text, delimiter, width)
    # Arrow lets an open quotation mark swallow the rest of the file, so a last row is added to see if it arrives.
    is_marked = b'"' in text or not text
    ending = "\n" * (text[-1:] not in b"\n") + delimiter * (width - 1) + _LAST_CELL
    table, ragged = _read_csv(text + ending.encode() if is_marked else text, delimiter, width)
    last = table.num_rows + len(ragged)
    rows = np.delete(np.arange(1, last + 1), [number - 1 for number, _, _ in ragged])
    if is_marked and rows.size and rows[-1] == last and table.column(width - 1)[-1].as_py() == _LAST_CELL:
        rows, table, is_marked = rows[:-1], table[:-1], False
    unclosed = last if is_marked else None
    rows = rows[rows != last] if unclosed else rows
    blocks = _as_blocks(rows, table[: rows.size])

    # Arrow takes rows of one width at a time.
    by_width = defaultdict(list)
    for number, cells, line in ragged:
        if number != unclosed:
            by_width[cells].append((number, line))
    for cells, group in by_width.items():
        if cells > MAX_COLUMNS:
            raise ValueError(f"row {group[0][0]} has {cells:,} columns, above the limit of {MAX_COLUMNS:,}")
        numbers, lines = zip(*group, strict=True)
        table = _read_csv("\n".join([*lines, ""]).encode(), delimiter, cells)[0]
        blocks += _as_blocks(np.array(numbers), table)
    return blocks, unclosed


def _as_blocks(rows: np.ndarray, table: pa.Table) -> list[Block]:
    batches = table.to_batches()
    parts = np.split(rows, np.cumsum([batch.num_rows for batch in batches], dtype=int))
    return [Block(part, batch.columns) for part, batch in zip(parts, batches, strict=False)]


def _for_arrow(text: bytes, delimiter: str | None, width: int) -> tuple[bytes, str]:
    """The same table in the strict form that Arrow reads, and its delimiter there."""
    if delimiter is None or len(delimiter.encode()) > 1:
        text = text.replace(delimiter.encode(), _SPARE_DELIMITER.encode()) if delimiter else text
        delimiter = _SPARE_DELIMITER
    if delimiter == " ":
        text = re.sub(rb"(?m)^ | $", b"", re.sub(b"  +", b" ", text))
    elif delimiter != "\t" and b'"' in text and b' "' in text:
        text = re.sub(rb'(?m)(^|%s) +"' % re.escape(delimiter.encode()), rb'\1"', text)
    if width > _NARROW:  # Arrow would fill an empty line with cells, so that a small file could take gigabytes.
        text = re.sub(rb"(?m)^\n", b" \n", text)
    return text, delimiter


def _read_csv(content: bytes, delimiter: str, width: int) -> tuple[pa.Table, list[tuple[int, int, str]]]:
    """The rows of this width, and of each other row its number, its width and its text."""
    names = [str(index) for index in range(width)]
    ragged: list[tuple[int, int, str]] = []

    def set_aside(row: csv.InvalidRow) -> str:
        ragged.append((row.number, row.actual_columns, row.text))
        return "skip"

    def read(block_size: int) -> pa.Table:
        ragged.clear()
        return csv.read_csv(
            pa.BufferReader(content),
            # With threads, Arrow does not know a row's number.
            csv.ReadOptions(column_names=names, use_threads=False, block_size=block_size),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )

    try:
        return read(_BLOCK_BYTES), ragged
    except pa.ArrowInvalid:  # A row is longer than a block, as after an open quotation mark.
        return read(len(content) + 1), ragged


def _split(lines: list[str], delimiter: str | None) -> list[list[str]]:
    return first_rows(_parse("".join(lines).encode(), delimiter, 1)[0], len(lines))


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return widths.most_common(1)[0][0] if widths else 1


def _find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """Of the delimiters that split most lines, the first that splits the header alike. None means a single column."""
    filled, fits = [line.strip() for line in lines if line.strip()], {}
    for delimiter in (each for each in _DELIMITERS if any(each in line for line in lines)):
        rows = _split(lines, delimiter)
        splits = Counter(len(row) > 1 for row in rows if any(row))
        if splits[True] > splits[False] and not (delimiter == "," and _is_one_column_with_commas(filled, decimal)):
            fits[delimiter] = _header_fit(rows)
    return max(fits, key=fits.__getitem__) if fits else " " if _is_spaced(filled) else None


def _header_fit(rows: list[list[str]]) -> int:
    """2 if the header is as wide as the data, 1 if it has several cells, and 0 if it has one or there is none."""
    try:
        header = find_header(rows)
    except ValueError:
        return 0
    return 0 if header is None or len(rows[header]) == 1 else 1 + (len(rows[header]) == _usual_width(rows))


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part columns, and not the words of one name above those of one date."""
    header, *rows = _split([f"{line}\n" for line in lines], " ") or [[]]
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
