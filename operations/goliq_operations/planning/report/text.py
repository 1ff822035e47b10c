"""A plan's answer in words, for the top of the report and for the terminal."""

import math

from goliq_operations.planning.check.backtest import Backtest, asked_figures
from goliq_operations.planning.check.verdict import FITS, MISFITS
from goliq_operations.planning.fit.customers import FORECAST
from goliq_operations.planning.formatting import WEEKDAYS, counted, duration, hours, percent, some
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.report import shifts
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.evaluation import Roster
from goliq_operations.planning.simulation import Figures

_PARTS_OF_SERVICE = {"wrap_up": "wrap-up", "ringing": "ringing"}
_NOTABLE_GAP = 0.05


def answer(result: Plan) -> str:
    """The hours and the peak, in a sentence or two."""
    best, goal = result.plan, result.goal
    peak = max(best.periods, key=lambda period: (period.servers, period.arrivals))
    what_if = ""
    if result.demand != 1:
        what_if = f"With {100 * abs(result.demand - 1):.4g}% {'more' if result.demand > 1 else 'less'} demand: "
    amount = shifts.amount(result)
    if goal.for_profit:
        verb = "earn the most: a profit of" if money_title(goal) == "profit" else "cost the least, all told:"
        sentence = f"{amount} {verb} {money(goal, best.profit or 0)} a {result.cycle}."
    else:
        sentence = f"{amount} {_against_the_target(best, goal)}."
    day = "" if peak.weekday is None else f" on {WEEKDAYS[peak.weekday]}"
    zone = " UTC" * (result.fit.time_zone == "UTC")
    sentence = f"{what_if}{sentence} The peak is {counted(peak.servers, 'server')}, at {peak.start}{zone}{day}."
    if result.shifts:
        sentence += f" {shifts.people_sentence(result)}"
    elif result.shrinkage:
        sentence += (
            f" With {100 * result.shrinkage:g}% shrinkage, roster {hours(best.rostered_hours)} hours, and "
            f"{peak.rostered:,} at the peak."
        )
    return sentence


def _against_the_target(roster: Roster, goal: Goal) -> str:
    """The figures are from fresh customers, and may disagree with those on which the roster was chosen."""
    if roster.missed:
        return f"miss the target of {goal.in_words}: {some(roster.missed)}"
    if (
        roster.service_level < (goal.share or 0)
        or roster.abandoned > (goal.max_abandoned or 1)
        or roster.mean_wait > (goal.max_mean_wait or math.inf)
    ):
        return f"fall just short of the target of {goal.in_words}"
    in_each_period = max(goal.floor or 0, (goal.share or 0) * (goal.over == "period"))
    if roster.worst_service_level < in_each_period - _NOTABLE_GAP:
        worst = percent(roster.worst_service_level, 0)
        return f"may miss the target of {goal.in_words}: the worst period gave {worst}, which may be chance"
    return f"meet the target of {goal.in_words}"


def service_sentence(result: Plan) -> str:
    """The handle time that the plan rests on."""
    service, means = result.fit.service, [each.mean for each in result.fit.service_means]
    parts = [f"{duration(service[key])} of {name}" for key, name in _PARTS_OF_SERVICE.items() if service[key]]
    including = f", with {' and '.join(parts)}" * bool(parts)
    varying = f", from {duration(min(means))} to {duration(max(means))} by when they come" * (min(means) < max(means))
    recent = f" As in recent days, that is {_against_average(service['drift'])}." * (service["drift"] != 1)
    return (
        f"Mean service (AHT): {duration(service['used'])}{including}{varying}.{recent} It must be all the time "
        f"that a customer takes, after-call work included{'' if service['wrap_up'] else ' (--wrap-up)'}."
    )


def _against_average(factor: float) -> str:
    return f"{percent(abs(factor - 1), 0)} {'above' if factor > 1 else 'below'} the log's average"


def level_sentence(result: Plan) -> str:
    """The volume that the plan is for, before any what-if."""
    level, kinds = result.fit.level, result.fit.kinds_of_day
    arrivals = sum(kind.arrivals * len(kind.weekdays) for kind in kinds) / (7 if result.cycle == "day" else 1)
    volume = f"Forecast: {arrivals:,.0f} arrivals a {result.cycle}"
    if result.fit.form == FORECAST:
        return f"{volume}, as given."
    if not level.moves:
        return f"{volume}, the log's average."
    return (
        f"{volume} for the coming week, {_against_average(level.factor)}. It follows the recent "
        f"{'trend' if level.trend else 'level'}, in which a day's weight halves every {level.half_life:g} days."
    )


def check_sentence(result: Plan) -> str:
    """Whether the model fits, with the figures if it does."""
    check = result.check
    if check.verdict == MISFITS:
        return "The model does not fit this log. Take the plan as a rough guide only."
    if check.verdict != FITS:
        return f"The model's waits could not be checked, because {check.unchecked_because}."
    seen, model = check.observed, check.model
    leaving = f"{percent(model.abandoned)} leaving (log: {percent(seen.abandoned)}) and " * (seen.abandoned > 0)
    figures = f"it gives {leaving}a mean wait of {duration(model.mean_wait)} (log: {duration(seen.mean_wait)})."
    if check.staffing == "given":
        return f"The model fits the log. With the staffing given, {figures}"
    return (
        f"The model fits the log. With staffing inferred from the same days, {figures} Such a check cannot see work "
        "that the log leaves out, such as after-call work; one with --servers can."
    )


def backtest_sentence(result: Plan) -> str:
    """The promise against the delivery, or why there is no back-test."""
    if not (test := result.backtest):
        return f"There is no back-test: {result.no_backtest}."
    return (
        f"Back-test: a plan made from the days up to {test.planned_on[1]} "
        f"{promise_and_delivery(test, result.goal, asked_figures(result.goal))} on the "
        f"{counted(len(test.days), 'later day')}.{' It did not hold.' * (not test.held)}"
    )


def promise_and_delivery(test: Backtest, goal: Goal, figures: list[str]) -> str:
    """ "promised ..., and would have delivered ...", for some of the figures that ``Backtest.broken`` can name."""

    def described(side: Figures, profit: float | None) -> str:
        texts = {
            "service_level": f"{percent(side.service_level)} in time",
            "abandoned": f"{percent(side.abandoned)} leaving",
            "mean_wait": f"a mean wait of {duration(side.mean_wait)}",
            "profit": f"a {money_title(goal)} of {money(goal, profit or 0)} a {test.cycle}",
        }
        return " with ".join(texts[name] for name in figures)

    promised, delivered = (
        described(test.promised, test.promised_profit),
        described(test.delivered, test.delivered_profit),
    )
    return f"promised {promised}, and would have delivered {delivered}"


def logged_sentence(result: Plan) -> str:
    """Where the logged staffing does much better or worse in the table than it did in the log, both figures and why."""
    seen = result.check.observed.service_level
    if result.logged is None or not abs(result.logged.service_level - seen) > _NOTABLE_GAP:
        return ""
    other_demand = result.demand != 1 or result.fit.level.moves
    why = "meets the demand that is planned for" if other_demand else "is its average day, with nobody ever missing"
    return f"The log itself answered {percent(seen)} in time. In the table its staffing {why}."


def figure_cells(figures: Figures | Roster) -> list[str]:
    """The service level, the mean wait and the share who left, as text."""
    return [percent(figures.service_level), duration(figures.mean_wait), percent(figures.abandoned)]


def hours_titles(result: Plan) -> list[str]:
    """With shifts, those paid and those at work."""
    return [f"paid hours a {result.cycle}", "at work"] if result.shifts else [f"hours a {result.cycle}"]


def hours_cells(result: Plan, roster: Roster) -> list[str]:
    """What stands under ``hours_titles``. A log does not show the paid hours."""
    paid = "–" if roster is result.logged else hours(roster.paid_hours)
    return [paid] * bool(result.shifts) + [hours(roster.server_hours)]


def rosters(result: Plan) -> dict[str, Roster]:
    """The rosters by their titles."""
    titled = {
        "This plan": result.plan,
        "Erlang C": result.erlang_c,
        f"Erlang C set to {percent(result.erlang_c_lowered_target, 0)}": result.erlang_c_lowered,
        "Logged staffing": result.logged,
    }
    return {title: roster for title, roster in titled.items() if roster is not None}


def plain_text(result: Plan) -> str:
    """What the command prints."""
    goal = result.goal
    header = ["", *hours_titles(result), f"within {duration(goal.within)}", "mean wait", "left", "occupancy"]
    rows = [header + [money_title(goal)] * (result.plan.profit is not None)]
    for name, roster in rosters(result).items():
        profit = [] if roster.profit is None else [money(goal, roster.profit)]
        rows.append([name, *hours_cells(result, roster), *figure_cells(roster), percent(roster.occupancy), *profit])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    columns = "Columns: " + ", ".join(f"{role} {name!r}" for role, name in result.fit.columns.items()) + "."
    definition = shifts.service_level_sentence(result) * bool(goal.short_abandons)
    paragraphs = (
        [answer(result)],
        [*table, shifts.saving_sentence(result), definition, logged_sentence(result)],
        [columns, level_sentence(result), service_sentence(result)],
        [check_sentence(result), backtest_sentence(result)],
    )
    return "\n\n".join("\n".join(filter(None, lines)) for lines in paragraphs)


def money_title(goal: Goal) -> str:
    """Without a price there is no income, and a profit below zero is shown as a cost."""
    return "profit" if goal.costs and goal.costs.price else "cost"


def money(goal: Goal, profit: float) -> str:
    """A profit as it stands under ``money_title``."""
    amount = profit if money_title(goal) == "profit" else -profit
    return f"{amount:,.{0 if abs(amount) >= 100 else 2}f}" if math.isfinite(amount) else "unknown"
