"""Columns of plain numbers, with either decimal mark."""

import re

import numpy as np
import pandas as pd

from goliq_operations.tables.faults import Column, Faults

_SPACES = " \u00a0\u202f'’"
_DELETE_SPACES = {ord(space): None for space in _SPACES} | {ord("−"): "-"}
_OTHER_MARK = {".": ",", ",": "."}
_WHICH_MARK = "may have a decimal mark or a thousands mark", "say which with --decimal . or --decimal ,"


def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{_SPACES}{_OTHER_MARK[decimal]}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER_MARK}


def _may_be_thousands(cells: list[str], values: np.ndarray) -> np.ndarray:
    """A few cells like 1.485 among whole numbers, where no other number reaches a thousand."""
    dotted = values % 1 != 0
    is_rare = 10 * dotted.sum() <= dotted.size and values.max(initial=0) < 1000
    return dotted & (is_rare and all(re.fullmatch(r"[1-9]\d?\.\d{3}", cells[i]) for i in np.flatnonzero(dotted)))


def parse_numbers(column: Column, decimal: str | None, delimiter: str | None, faults: Faults) -> np.ndarray:
    """Each cell as a finite number, or NaN. ``decimal`` is the user's word; without it the whole column decides."""
    # A file with semicolons comes from where a dot may well separate thousands.
    if decimal == "." or (decimal is None and delimiter != ";"):
        try:
            values = np.array(cells := column.cells.tolist(), float)
        except ValueError:
            pass
        else:
            if np.isfinite(values).all() and "_" not in "".join(cells):
                if decimal is None and (dotted := _may_be_thousands(cells, values)).any():
                    faults.ask(column, dotted, *_WHICH_MARK)
                return values

    codes, texts = pd.factorize(column.cells.to_numpy())
    fits = {
        mark: np.array([_PATTERNS[mark].fullmatch(text) is not None for text in texts], bool)[codes]
        for mark in ([decimal] if decimal else _PATTERNS)
    }
    mark = max(fits, key=lambda mark: fits[mark].sum())
    if sum(fit.sum() == fits[mark].sum() for fit in fits.values()) > 1:
        marked = np.array(["." in text or "," in text for text in texts], bool)[codes] & fits[mark]
        if marked.any():
            faults.ask(column, marked, *_WHICH_MARK)
    table = _DELETE_SPACES | {ord(_OTHER_MARK[mark]): None, ord(mark): "."}
    readable = np.zeros(len(texts), bool)
    readable[codes] = fits[mark]
    values = np.array([text.translate(table) for text in np.where(readable, texts, "nan")], float)[codes]
    faults.add(column, ~np.isfinite(values), "is not a number like the others")
    return np.where(np.isfinite(values), values, np.nan)
