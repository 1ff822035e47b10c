"""The rows of a workbook's one sheet of data."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import IO
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from goliq_operations.tables.header import has_known_names, holds_data
from goliq_operations.tables.options import ReadOptions, Unsettled
from goliq_operations.tables.texts import HEAD_ROWS, MAX_UNPACKED_BYTES, Block, Source, cell_text, check_size

# A sheet is loaded as a full rectangle, at 32 bytes a cell. A large one must be mostly worth it.
MAX_SHEET_CELLS, _SMALL_SHEET, _LEAST_FILLED = 50_000_000, 5_000_000, 0.02
_CELLS_PER_BLOCK, _SCAN_BYTES, _LONGEST_TAG = 1_000_000, 1 << 22, 10_000
# A cell that closes at once has only a style, and takes no room.
_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>(?!</)""")


def read_workbook(content: bytes, options: ReadOptions) -> Source:
    """The sheet that the user named, or the only one that holds a table."""
    try:
        if content.startswith(b"PK"):
            _check_extents(zipfile.ZipFile(io.BytesIO(content)), options.sheet)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        heads = {}
        for name in (name for name in book.sheet_names if options.sheet in (None, name)):
            if (sheet := book.get_sheet_by_name(name)).height:
                rows = islice(sheet.iter_rows(), (options.header_row or 0) + HEAD_ROWS)
                heads[name] = [list(map(cell_text, row)) for row in rows]
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise ValueError(f"it is not a workbook that can be read ({error}); save it as xlsx or CSV") from None
    count = len(heads)
    for is_data in (holds_data, has_known_names):
        heads = {name: head for name, head in heads.items() if is_data(head)} or heads
    if len(heads) != 1:
        names = list(heads or book.sheet_names)
        message = f"choose one sheet with data, with --sheet, from: {', '.join(names)}"
        raise Unsettled(message, [{"sheet": name} for name in names])
    ((name, head),) = heads.items()
    if sheet.name != name:  # Only one sheet is held at a time.
        sheet = book.get_sheet_by_name(name)
    notes = [f"of {count} sheets, {name!r} is read; --sheet chooses another"] * (count > 1)
    return Source(head, lambda: _blocks(sheet, len(head[0])), notes=notes)


def _blocks(sheet: CalamineSheet, width: int) -> Iterator[Block]:
    rows, done = sheet.iter_rows(), 0
    while chunk := list(islice(rows, max(1, _CELLS_PER_BLOCK // width))):
        columns = [np.fromiter(cells, object, len(chunk)) for cells in zip_longest(*chunk, fillvalue="")]
        yield Block(np.arange(done + 1, done + len(chunk) + 1), columns)
        done += len(chunk)


def _check_extents(archive: zipfile.ZipFile, wanted: str | None) -> None:
    """One stray cell far from the table would make its sheet take gigabytes, so the cells are looked at first."""
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB")
    members = _sheet_members(archive)
    for name, member in members.items():
        if wanted not in (None, name):
            continue
        with archive.open(member) as stream:
            filled, lowest, rightmost = _survey(stream)
        rows, columns = int(lowest[1]), _column_number(rightmost[0])
        if rows * columns > min(MAX_SHEET_CELLS, max(_SMALL_SHEET, filled / _LEAST_FILLED)):
            far = " and ".join(dict.fromkeys(b"".join(cell).decode() for cell in (lowest, rightmost)))
            raise ValueError(
                f"sheet {name!r} reaches to cell {far}, which makes {rows * columns:,} cells, of which {filled:,} are "
                "filled; that is too many to load. Delete what lies outside the table, or save the table as CSV"
                + ", or name another sheet with --sheet"
                * (len(members) > 1)
            )
        check_size(rows, columns)


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, and that of its file in an xlsx archive."""
    files = {name.lower(): name for name in archive.namelist()}
    book, links = files.get("xl/workbook.xml"), files.get("xl/_rels/workbook.xml.rels")
    if book is None or links is None:
        return {}
    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").lower().lstrip("/").removeprefix("xl/")
        for link in ElementTree.fromstring(archive.read(links))
    }
    return {
        sheet.get("name", ""): files[targets[value]]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and targets.get(value) in files
    }


def _survey(stream: IO[bytes]) -> tuple[int, tuple[bytes, bytes], tuple[bytes, bytes]]:
    """How many cells are filled, and the (letters, row) of the lowest one and of the rightmost."""
    filled, lowest, rows_by_column, rest = 0, (b"A", b"0"), {b"A": b"0"}, b""
    while chunk := stream.read(_SCAN_BYTES):
        xml = rest + chunk
        cut = max(xml.rfind(b"<"), 0, len(xml) - _LONGEST_TAG)
        cells, rest = _FILLED_CELL.findall(xml, 0, cut + 2), xml[cut:]
        filled += len(cells)
        rows_by_column.update(cells)
        lowest = max([lowest, *dict(cells).items()], key=lambda cell: int(cell[1]))
    return filled, lowest, max(rows_by_column.items(), key=lambda cell: _column_number(cell[0]))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
