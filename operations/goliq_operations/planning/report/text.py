"""A plan's answer in words, for the top of the report and for the terminal."""

import math

from goliq_operations.planning.check.verdict import FITS, MISFITS
from goliq_operations.planning.formatting import WEEKDAYS, counted, duration, hours, percent
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.evaluation import Roster
from goliq_operations.planning.simulation import Figures


def answer(result: Plan) -> str:
    """The hours and the peak, in a sentence or two."""
    best, goal = result.plan, result.goal
    peak = max(best.periods, key=lambda period: (period.servers, period.arrivals))
    what_if = ""
    if result.demand != 1:
        what_if = f"With {100 * abs(result.demand - 1):.4g}% {'more' if result.demand > 1 else 'less'} demand: "
    amount = f"{hours(best.server_hours)} server-hours a {result.cycle}"
    if goal.for_profit:
        verb = "earn the most: a profit of" if money_title(result) == "profit" else "cost the least, all told:"
        sentence = f"{amount} {verb} {money(result, best.profit or 0)} a {result.cycle}."
    else:
        sentence = f"{amount} meet the target of {goal} in every open period."
    day = "" if peak.weekday is None else f" on {WEEKDAYS[peak.weekday]}"
    sentence = f"{what_if}{sentence} The peak is {counted(peak.servers, 'server')}, at {peak.start}{day}."
    if result.shrinkage:
        sentence += (
            f" With {100 * result.shrinkage:g}% shrinkage, roster {hours(best.rostered_hours)} hours, and "
            f"{peak.rostered:,} at the peak."
        )
    return sentence


def check_sentence(result: Plan) -> str:
    """Whether the model fits, with the figures if it does."""
    check = result.check
    if check.verdict == MISFITS:
        return "The model does not fit this log. Take the plan as a rough guide only."
    if check.verdict != FITS:
        return "The model's waits could not be checked, because the log records none."
    seen, model = check.observed, check.model
    staffing = "the staffing given" if check.staffing == "given" else "staffing inferred from the same days"
    leaving = f"{percent(model.abandoned)} leaving (log: {percent(seen.abandoned)}) and " * (seen.abandoned > 0)
    return (
        f"The model fits the log. With {staffing}, it gives {leaving}a mean wait of {duration(model.mean_wait)} "
        f"(log: {duration(seen.mean_wait)})."
    )


def backtest_sentence(result: Plan) -> str:
    """The promise against the delivery, or why there is no back-test."""
    if not (test := result.backtest):
        return f"There is no back-test: {result.no_backtest}."
    return (
        f"Back-test: a plan made from the days up to {test.planned_on[1]} promised "
        f"{percent(test.promised.service_level)} in time, and would have delivered "
        f"{percent(test.delivered.service_level)} on the {counted(len(test.days), 'later day')}."
    )


def figure_cells(figures: Figures | Roster) -> list[str]:
    """The service level, the mean wait and the share who left, as text."""
    return [percent(figures.service_level), duration(figures.mean_wait), percent(figures.abandoned)]


def rosters(result: Plan) -> dict[str, Roster]:
    """The three rosters by their titles."""
    return {"This plan": result.plan, "Erlang C": result.erlang_c, "Logged staffing": result.logged}


def plain_text(result: Plan) -> str:
    """What the command prints."""
    header = ["", f"hours a {result.cycle}", f"within {duration(result.goal.within)}", "mean wait", "left"]
    rows = [header + [money_title(result)] * (result.plan.profit is not None)]
    for name, roster in rosters(result).items():
        profit = [] if roster.profit is None else [money(result, roster.profit)]
        rows.append([name, hours(roster.server_hours), *figure_cells(roster), *profit])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([answer(result), "", *lines, "", check_sentence(result), backtest_sentence(result)])


def money_title(result: Plan) -> str:
    """Without a price there is no income, and a profit below zero is shown as a cost."""
    return "profit" if result.goal.costs and result.goal.costs.price else "cost"


def money(result: Plan, profit: float) -> str:
    """A profit as it stands under ``money_title``."""
    amount = profit if money_title(result) == "profit" else -profit
    return f"{amount:,.{0 if abs(amount) >= 100 else 2}f}" if math.isfinite(amount) else "unknown"
