"""The rows of a table that the user's conditions keep."""

from collections.abc import Iterable, Mapping

import numpy as np

from goliq_operations.tables.conditions import Condition, parse_conditions
from goliq_operations.tables.faults import Column
from goliq_operations.tables.options import Texts, as_list
from goliq_operations.tables.values import ValueReader


def read_rows(
    reader: ValueReader, indices: Iterable[int], marks: Mapping[str, Texts]
) -> tuple[dict[int, Column], dict[str, np.ndarray]]:
    """These columns of the rows that ``where`` and ``skip`` keep, and which of those meet each mark's conditions."""
    table, options = reader.table, reader.options

    def parse(texts: Texts, name: str) -> list[list[Condition]]:
        return [parse_conditions(text, table.names, f"--{name}") for text in as_list(texts)]

    where, skip = parse(options.where, "where"), parse(options.skip, "skip")
    marked = {name: parse(texts, name) for name, texts in marks.items()}
    tested = [condition.index for sets in (where, skip, *marked.values()) for each in sets for condition in each]
    body = table.read([*indices, *tested])
    columns = body.columns
    rows = next(iter(columns.values())).rows

    def meet(conditions: list[Condition], judge: ValueReader) -> np.ndarray:
        return np.logical_and.reduce([condition.holds(judge, columns[condition.index]) for condition in conditions])

    # An unreadable cell is a fault only in a row that no other condition removes, so faults are gathered afterwards.
    lenient, kept = ValueReader(table, options), np.ones(rows.size, bool)
    for conditions in skip:
        kept &= ~meet(conditions, lenient)
    doubtful = kept.copy()
    for condition in (condition for conditions in where for condition in conditions):
        judge = ValueReader(table, options)
        holds = meet([condition], judge)
        kept &= holds
        doubtful &= holds | np.isin(rows, judge.faults.rows())
        lenient.faults.take(judge.faults, rows)
    reader.faults.take(lenient.faults, rows[doubtful])
    if not kept.any():
        raise ValueError("; ".join([f"--where and --skip leave none of its {rows.size:,} rows", *table.notes]))
    if not kept.all():
        flags = " and ".join(flag for flag, given in (("--where", where), ("--skip", skip)) if given)
        table.notes.append(f"{flags} kept {kept.sum():,} of {rows.size:,} rows")

    reader.faults.add_rows(body.too_wide, "has more cells than the header")
    reader.faults.add_rows(body.totals[np.isin(body.totals, rows[kept])], "looks like a total or an average")
    columns = {index: column.part(kept) for index, column in columns.items()}
    none = np.zeros(kept.sum(), bool)
    return columns, {
        name: np.logical_or.reduce([none, *(meet(conditions, reader) for conditions in sets)])
        for name, sets in marked.items()
    }
