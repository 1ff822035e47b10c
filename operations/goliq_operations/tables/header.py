"""Telling a table's header from a title above it, and a sheet of data from one of notes."""

import re

import numpy as np

from goliq_operations.tables.names import is_known
from goliq_operations.tables.units import SPELLED_DURATION

VALUE = re.compile(rf"[-+−]?[.,]?\d[\d\W_]*([eE][-+]?\d+)?|.*\d:\d\d.*|{SPELLED_DURATION.pattern}")
_TITLE_ROWS, _FULL_TITLE_ROWS = 10, 3

Head = list[list[str]]


def _has_values(head: Head) -> list[bool]:
    return [any(VALUE.fullmatch(cell) for cell in row) for row in head]


def holds_data(head: Head) -> bool:
    """Whether some column has numbers or times in several rows, and in at least half of all."""
    rows = [row for row in head if any(row)]
    counts = [sum(bool(VALUE.fullmatch(cell)) for cell in cells) for cells in zip(*rows, strict=False)]
    return max(counts, default=0) >= max(2, len(rows) / 2)


def has_known_names(head: Head) -> bool:
    """Whether the header names a column of times."""
    header = find_header(head) if any(_has_values(head)) else None
    return header is not None and any(map(is_known, head[header]))


def find_header(head: Head) -> int | None:
    """The fullest row of plain text above the data; of equals, one with a known name, and then the last."""
    filled, has_values = [sum(map(bool, row)) for row in head], _has_values(head)
    if not any(has_values):
        raise ValueError("it has no numbers or times" if any(filled) else "it is empty")
    usual = np.median([count for count, values in zip(filled, has_values, strict=True) if values])
    # Whatever stands above a full row of names, with one that is known, is a title: if it is narrower than the data,
    # or is near the top and has no header of its own.
    full_texts = 0
    for index, row in enumerate(head):
        if has_values[index] and filled[index] >= usual and (full_texts or index >= _FULL_TITLE_ROWS):
            break
        if not has_values[index] and filled[index] >= max(usual, 2):
            full_texts += 1
            if any(map(is_known, row)) and any(has_values[:index]):
                return index
    candidates = []
    for index, row in enumerate(head):
        # A title may hold a date, but it starts with text or is shorter than the rows of data.
        first = next((cell for cell in row if cell), "")
        is_title = index < _TITLE_ROWS and not first[:1].isdigit() and filled[index] <= min(2, max(usual - 1, 1))
        if has_values[index] and not (is_title and not VALUE.fullmatch(first.split(" ")[0])):
            break
        if filled[index] and not has_values[index] and not (filled[index] == 1 and first[0].isdigit()):
            candidates.append((filled[index], any(map(is_known, row)), index))
    best = max(candidates, default=None)
    return best[2] if best else None
