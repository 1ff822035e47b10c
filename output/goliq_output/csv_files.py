"""CSV files in which text stays text."""

from pathlib import Path

import pandas as pd

from goliq_gym.support.files import write_atomically


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table atomically, with no cell that a spreadsheet would run."""
    texts = {name: table[name].map(_as_text) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    write_atomically(path, table.assign(**texts).to_csv(index=False, lineterminator="\r\n"))


def _as_text(value: object) -> object:
    """A spreadsheet would run a cell that starts with one of these as a formula."""
    risky = isinstance(value, str) and (value[:1] in ("\t", "\r") or value.lstrip()[:1] in ("=", "+", "-", "@"))
    return f"'{value}" if risky else value
