"""What is wrong with a table's rows, gathered so that one error names every flag that the file needs."""

import itertools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from goliq_operations.tables.options import ReadOptions, Unsettled
from goliq_operations.tables.texts import Column

_SHOWN = 3


class Question(NamedTuple):
    """An ambiguity: how to ask for the option that settles it, and the values that it may take."""

    request: str
    option: str
    values: tuple[str, ...]


WHICH_MARK = Question("say which with --decimal . or --decimal ,", "decimal", (".", ","))
WHICH_ORDER = Question("say --date-order dmy or mdy", "date_order", ("dmy", "mdy"))


@dataclass(frozen=True)
class _Fault:
    rows: np.ndarray
    problem: str
    column: Column | None = None
    is_missing: bool = False

    def describe(self, row: int) -> str:
        """This fault in one of its rows, for a message."""
        if self.column is None:
            return f"row {row} {self.problem}"
        return self.column.describe(int(np.searchsorted(self.column.rows, row)), self.problem)


@dataclass
class Faults:
    """Rows that cannot be right, cells that are empty, and questions that only the user can answer."""

    _faults: list[_Fault] = field(default_factory=list)
    _questions: dict[Question, str] = field(default_factory=dict)

    def add(self, column: Column, mask: np.ndarray, problem: str, *, is_missing: bool = False) -> None:
        """Record a problem of the cells in ``mask``. ``is_missing`` is the kind that --skip-missing allows."""
        if mask.any():
            self._faults.append(_Fault(column.rows[mask], problem, column, is_missing))

    def add_rows(self, rows: np.ndarray, problem: str) -> None:
        """Record a problem of whole rows, given by their numbers."""
        if rows.size:
            self._faults.append(_Fault(rows, problem))

    def take(self, other: "Faults", rows: np.ndarray) -> None:
        """Add another's questions, and its faults in these rows."""
        narrowed = (replace(fault, rows=fault.rows[np.isin(fault.rows, rows)]) for fault in other._faults)
        self._faults += [fault for fault in narrowed if fault.rows.size]
        self._questions |= other._questions

    def rows(self) -> np.ndarray:
        """The numbers of the rows with a fault."""
        return _rows_of(self._faults)

    def ask(self, column: Column, mask: np.ndarray, doubt: str, question: Question) -> None:
        """Record an ambiguity, which leaving out rows cannot settle."""
        self._questions.setdefault(question, f"{column.error(mask, doubt)}; {question.request}")

    def forgive(self, column: str) -> None:
        """Forget the faults of a column that nothing depends on."""
        self._faults = [fault for fault in self._faults if fault.column is None or fault.column.name != column]

    def settle(self, rows: np.ndarray, options: ReadOptions, notes: list[str]) -> np.ndarray:
        """Which of these rows to keep. Raises one error for everything that the options do not allow."""
        faults = [fault for fault in self._faults if not (fault.is_missing and options.skip_missing)]
        bad = _rows_of(faults)
        examples = [next(fault for fault in faults if row in fault.rows).describe(row) for row in bad[:_SHOWN]]
        shown = "; ".join(examples) + "; and so on" * (bad.size > _SHOWN)
        count = "1 row" if bad.size == 1 else f"{bad.size:,} rows"
        problems = list(self._questions.values())
        choices: dict[str, tuple[object, ...]] = {question.option: question.values for question in self._questions}
        only_missing = all(fault.is_missing for fault in faults)
        if 2 * bad.size > rows.size and not only_missing:
            problems.append(f"{count} of {rows.size:,} cannot be right, so check the choice of columns: {shown}")
            raise ValueError(". Also, ".join(problems))
        if bad.size and not options.skip_bad:
            what, flag = ("with an empty cell", "--skip-missing") if only_missing else ("in error", "--skip-bad")
            problems.append(f"it has {count} {what}: {shown}. Correct the file, or add {flag}")
            choices["skip_missing" if only_missing else "skip_bad"] = (True,)
        if problems:
            answers = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
            raise Unsettled(". Also, ".join(problems), answers)
        if bad.size:
            notes.append(f"--skip-bad left out {count}: {shown}")
        for fault in self._faults:
            if fault.is_missing and fault.column and options.skip_missing:
                first = f"{fault.rows.size:,}, from row {fault.rows[0]} on"
                notes.append(f"cells with no time in column {fault.column.name!r} are left out: {first}")
        return ~np.isin(rows, bad)


def _rows_of(faults: list[_Fault]) -> np.ndarray:
    return np.unique(np.concatenate([np.zeros(0, int), *(fault.rows for fault in faults)]))
