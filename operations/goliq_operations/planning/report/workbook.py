"""plan.xlsx: the shifts to post, each period's figures, and the answer with its doubts, laid out for printing."""

import datetime
import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from goliq_gym.support.files import write_atomically
from goliq_operations.planning.formatting import DAY, duration, weekday_names
from goliq_operations.planning.report import shifts as about_shifts
from goliq_operations.planning.report import text
from goliq_operations.planning.result import Plan

_ROWS_A_PAGE, _CHARACTERS_A_LINE, _LINE_HEIGHT = 48, 92, 15
_LINE = {"bottom": 1, "bottom_color": "#bbbbbb", "valign": "top"}
_STYLES = {
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "font_size": 12},
    "prose": {"text_wrap": True, "valign": "top"},
    "header": {"bold": True, "bottom": 1, "bg_color": "#e8eef4", "text_wrap": True},
    "header number": {"bold": True, "bottom": 1, "bg_color": "#e8eef4", "text_wrap": True, "align": "right"},
    "text": {**_LINE, "text_wrap": True},
    "count": {**_LINE, "num_format": "#,##0"},
    "tenths": {**_LINE, "num_format": "#,##0.0"},
    "hundredths": {**_LINE, "num_format": "#,##0.00"},
    "share": {**_LINE, "num_format": "0.0%"},
}
Columns = Sequence[tuple[str, int, str]]  # The title, the width and the style of each.


def write_workbook(result: Plan, path: Path) -> None:
    """Text is written as text, so that no name from a log or a file of shifts can be a formula or a link."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # The same plan gives the same bytes.
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        for name, fill in ("Shifts", _fill_shifts), ("Periods", _fill_periods), ("Summary", _fill_summary):
            sheet = _Sheet(book.add_worksheet(name), styles)
            sheet.line(f"{name} for {result.fit.log}", "title")
            fill(sheet, result)
    write_atomically(path, content.getvalue())


class _Sheet:
    """Written from top to bottom, one page wide."""

    def __init__(self, cells: Any, styles: dict[str, Any]) -> None:
        self._cells, self._styles, self._row = cells, styles, 0
        self._page_starts: list[int] = []
        cells.set_paper(9)
        cells.fit_to_pages(1, 0)
        cells.hide_gridlines(2)
        cells.set_footer("&L&A&RPage &P of &N")

    def line(self, words: str, style: str) -> None:
        self._cells.write_string(self._row, 0, words, self._styles[style])
        self._row += 1

    def paragraph(self, words: str, columns: int) -> None:
        if words:
            self._cells.merge_range(self._row, 0, self._row, columns - 1, "", self._styles["prose"])
            self._cells.set_row(self._row, _LINE_HEIGHT * (len(textwrap.wrap(words, _CHARACTERS_A_LINE)) + 0.4))
            self.line(words, "prose")

    def table(self, heading: str, columns: Columns, rows: Sequence[Sequence[str | float | None]]) -> None:
        """It begins a new page rather than be cut. One that is longer than a page has its heading on each."""
        page = _ROWS_A_PAGE - 4
        for first in range(0, len(rows), page):
            part, used = rows[first : first + page], self._row - max(self._page_starts, default=0)
            if used + len(part) + 3 > _ROWS_A_PAGE:
                self._page_starts.append(self._row)
                self._cells.set_h_pagebreaks(self._page_starts)
            self._row += 1
            self.line(heading + " (continued)" * bool(first), "heading")
            for column, (title, width, style) in enumerate(columns):
                self._cells.set_column(column, column, width)
                self._write(column, title, "header" if style == "text" else "header number")
            for row in part:
                self._row += 1
                for column, (value, (_, _, style)) in enumerate(zip(row, columns, strict=True)):
                    self._write(column, value, style)
            self._row += 1

    def _write(self, column: int, value: str | float | None, style: str) -> None:
        if isinstance(value, str):
            self._cells.write_string(self._row, column, value, self._styles[style])
        elif value is None or not math.isfinite(value):
            self._cells.write_blank(self._row, column, None, self._styles[style])
        else:
            self._cells.write_number(self._row, column, value, self._styles[style])


def _fill_shifts(sheet: _Sheet, result: Plan) -> None:
    days = about_shifts.shifts_by_days(result)
    rows = {weekdays: [about_shifts.shift_row(shift) for shift in shifts] for weekdays, shifts in days.items()}
    every = [row for day in rows.values() for row in day]
    columns = (
        ("Shift", max(8, *(len(row.kind) + 3 for row in every)), "text"),
        ("Start", 8, "text"),
        ("End", 8, "text"),
        ("Breaks", max(8, *(len(row.breaks) + 2 for row in every)), "text"),
        ("People", 8, "count"),
        ("Paid h each", 12, "hundredths"),
        ("  Names", 32, "text"),
    )
    if result.plan.missed:
        sheet.line("These shifts miss the target. The summary says where.", "heading")
    for weekdays, shifts in days.items():
        sheet.table(about_shifts.day_title(weekdays, shifts), columns, [(*row, None) for row in rows[weekdays]])


def _fill_periods(sheet: _Sheet, result: Plan) -> None:
    columns = (
        ("From", 8, "text"),
        ("Arrivals", 10, "tenths"),
        ("On duty", 10, "count"),
        ("At work", 10, "count"),
        (f"Within {duration(result.goal.within)}", 14, "share"),
        ("Mean wait (s)", 14, "tenths"),
        ("Leave", 9, "share"),
        ("Occupancy", 12, "share"),
    )
    periods, per_day = result.plan.periods, DAY // result.period
    for kind in result.fit.kinds_of_day:
        first = kind.weekdays[0] * per_day % len(periods)
        rows = [
            (p.start, p.arrivals, p.rostered, p.servers, p.service_level, p.mean_wait, p.abandoned, p.occupancy)
            for p in periods[first : first + per_day]
            if p.servers
        ]
        sheet.table(weekday_names(kind.weekdays), columns, rows)


def _fill_summary(sheet: _Sheet, result: Plan) -> None:
    columns = (
        ("", 22, "text"),
        ("Paid hours", 11, "tenths"),
        ("At work", 10, "tenths"),
        (f"Within {duration(result.goal.within)}", 14, "share"),
        ("Mean wait (s)", 14, "tenths"),
        ("Leave", 9, "share"),
        ("Occupancy", 12, "share"),
    )
    sheet.paragraph(text.answer(result), len(columns))
    rows = [
        (name, None if r is result.logged else r.paid_hours, r.server_hours, r.service_level, r.mean_wait, r.abandoned)
        for name, r in text.rosters(result).items()
    ]
    occupancies = (roster.occupancy for roster in text.rosters(result).values())
    sheet.table(f"For a {result.cycle}", columns, [(*row, each) for row, each in zip(rows, occupancies, strict=True)])
    sheet.line("", "prose")
    for words in (
        about_shifts.saving_sentence(result),
        about_shifts.service_level_sentence(result),
        text.service_sentence(result),
        text.check_sentence(result),
        text.backtest_sentence(result),
        *(f"Warning: {warning}" for warning in result.warnings),
    ):
        sheet.paragraph(words, len(columns))
