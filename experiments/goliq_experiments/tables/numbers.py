"""Columns of plain numbers, with either decimal mark."""

import re

import numpy as np

from goliq_experiments.tables.table import Column

_SPACES = " \u00a0\u202f'’"
_DELETE_SPACES = {ord(space): None for space in _SPACES} | {ord("−"): "-"}
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{_SPACES}{_OTHER_MARK[decimal]}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER_MARK}


def parse_numbers(column: Column, decimal: str | None, delimiter: str | None) -> np.ndarray:
    """Every cell as a finite number. ``decimal`` is the user's word; without it the whole column decides."""
    cells = column.cells.tolist()
    # A file with semicolons comes from where a dot may well separate thousands.
    if decimal == "." or (decimal is None and delimiter != ";"):
        try:
            values = np.array(cells, float)
        except ValueError:
            pass
        else:
            if np.isfinite(values).all() and "_" not in "".join(cells):
                return values

    first_misfit = {
        mark: next((i for i, cell in enumerate(cells) if not _PATTERNS[mark].fullmatch(cell)), None)
        for mark in ([decimal] if decimal else _PATTERNS)
    }
    fitting = [mark for mark, misfit in first_misfit.items() if misfit is None]
    if not fitting:
        raise column.error(
            max(misfit or 0 for misfit in first_misfit.values()),
            "is not a number like those above it; correct it, or set the decimal mark with --decimal",
        )
    if len(fitting) > 1 and (marked := np.array(["." in cell or "," in cell for cell in cells])).any():
        raise column.error(
            marked, "may have a decimal mark or a thousands mark; say which with --decimal . or --decimal ,"
        )
    table = _DELETE_SPACES | {ord(_OTHER_MARK[fitting[0]]): None, ord(fitting[0]): "."}
    values = np.array("\n".join(cells).translate(table).split("\n"), float)
    if not np.isfinite(values).all():
        raise column.error(~np.isfinite(values), "is too large")
    return values
