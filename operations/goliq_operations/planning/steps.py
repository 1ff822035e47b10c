"""The way of a log through ``plan``: fit a model, check it, search for a roster, back-test, and report."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from goliq_gym.support.files import PathLike
from goliq_operations.logs.intervals import IntervalReport
from goliq_operations.logs.options import LogOptions
from goliq_operations.planning.check.backtest import Backtest, run_backtest
from goliq_operations.planning.check.intervals import check_report, reported_staffing
from goliq_operations.planning.check.precision import Precision, precision_of
from goliq_operations.planning.check.staffing import (
    MAX_SERVERS,
    around_closings,
    given_staffing,
    infer_staffing,
    usual_roster,
)
from goliq_operations.planning.check.verdict import Check, check_model
from goliq_operations.planning.fit.customers import FORECAST, Customers, read_customers, with_estimates
from goliq_operations.planning.fit.days import Days, count_days
from goliq_operations.planning.fit.intervals import draw_customers, model_as_given, recent_part, with_day_variation
from goliq_operations.planning.fit.model import Assumptions, Model, fit_model
from goliq_operations.planning.formatting import counted
from goliq_operations.planning.goal import (
    Costs,
    Goal,
)
from goliq_operations.planning.report.caveats import notes_about, warnings_about
from goliq_operations.planning.report.replay import write_replay
from goliq_operations.planning.report.scenario import as_scenario, implied_costs, scenario_comment
from goliq_operations.planning.result import Plan, describe_fit
from goliq_operations.planning.search.evaluation import CurvePoint, Roster, curve_point, evaluate_roster
from goliq_operations.planning.search.planner import ROUGH, Planner
from goliq_operations.planning.search.schedule import Schedule
from goliq_operations.planning.search.shifts.rules import Rules
from goliq_operations.tables.sources import Log, log_name, naming
from goliq_output.progress import progress_bar

MAX_ARRIVALS_A_CYCLE = 700_000
_STAGES = ("fitting", "checking", "searching", "back-testing", "reporting")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of ``plan``, checked. Times are in seconds, and ``most`` bounds the servers at work."""

    log: Log
    reading: LogOptions
    left: str | Sequence[str] | None
    servers: int | PathLike | None
    max_service: float | None
    assumed: Assumptions
    goal: Goal
    rules: Rules | None
    most: int
    period: int
    demand: float
    day_variation: float | None
    shrinkage: float
    effort: float
    seed: int


@dataclass(frozen=True)
class _Fit:
    """The log's customers, without and with estimates; their counts, odd days included; the model with no what-if."""

    as_logged: Customers
    customers: Customers
    days: Days
    model: Model
    report: IntervalReport | None = None


@dataclass(frozen=True)
class _Found:
    """The rosters for ``model``, which has the what-if. ``costs`` are the user's, or those that the plan implies."""

    model: Model
    schedule: Schedule
    plan: Roster
    erlang_c: Roster
    lowered: Roster | None
    lowered_target: float | None
    logged: Roster | None
    simulated_cycles: int
    curve: list[CurvePoint]
    costs: Costs


def run_steps(request: Request, folder: Path | None, progress: bool) -> Plan:
    """The plan, with its files written into ``folder`` if there is one."""
    with _stages(progress) as (begin, played):
        # Each step has random numbers of its own: above all, the plan is not valued on those that chose it.
        checker, searcher, valuer, backtester = (
            Planner(request.goal, request.most, request.effort, rng, played, request.rules, request.shrinkage)
            for rng in np.random.default_rng(request.seed).spawn(4)
        )
        begin("fitting")
        fit = _fit(request)
        begin("checking")
        check, logged_roster = _check(request, fit, checker)
        begin("searching")
        found = _search(request, fit.model.with_demand(request.demand), logged_roster, searcher, valuer)
        begin("back-testing")
        backtest = _backtest(request, fit, backtester)
        precision = precision_of(found.schedule.servers, found.model, fit.customers, backtester)
        begin("reporting")
        fit = dataclasses.replace(fit, model=searcher.by_weekday(fit.model))
        return _report(request, fit, check, found, backtest, precision, folder)


def _fit(request: Request) -> _Fit:
    read, report = read_customers(request.log, request.reading, request.left, request.max_service), None
    if isinstance(read, IntervalReport):
        with naming(request.log):
            report = recent_part(read)
            read = draw_customers(report, request.reading.service_cv, np.random.default_rng(request.seed))
    customers = with_estimates(read)
    days = count_days(customers.arrival, request.period, customers.dated, request.reading.closings)
    if report and customers.form == FORECAST:
        model = model_as_given(report, customers, days, request.assumed, request.reading.service_cv)
    else:
        model = fit_model(customers, days, request.assumed)
    if request.day_variation is not None:
        model = with_day_variation(model, request.day_variation)
    _check_size(model.with_demand(max(1, request.demand)), request.goal)
    return _Fit(read, customers, days, model, report)


def _check(request: Request, fit: _Fit, planner: Planner) -> tuple[Check, np.ndarray | None]:
    """The verdict, and the log's staffing as a roster."""
    customers, model, staffing = fit.customers, fit.model, None
    if request.servers is not None:
        staffing = given_staffing(request.servers, customers, request.reading.date_order)
    elif fit.report:
        staffing = reported_staffing(fit.report)
    elif not customers.service_is_assumed:
        staffing = infer_staffing(customers, request.period)
    staffing = staffing and around_closings(staffing, model.forecast)
    if fit.report:
        check = check_report(fit.report, customers, model, staffing, planner)
    else:
        check = check_model(customers, model, staffing, request.servers is not None, planner)
    return check, None if staffing is None else usual_roster(staffing, model.forecast)


def _backtest(request: Request, fit: _Fit, planner: Planner) -> Backtest | str:
    if fit.customers.form == FORECAST:
        return "a single day or week is planned as given"
    return run_backtest(fit.as_logged, fit.days, fit.model, request.assumed, planner)


def _search(
    request: Request, model: Model, logged_roster: np.ndarray | None, searcher: Planner, valuer: Planner
) -> _Found:
    """Find the roster, and play it and the alternatives on fresh customers."""
    goal, costs = request.goal, request.goal.costs
    best, model = searcher.best_schedule(model), searcher.by_weekday(model)
    lowered_target, lowered_schedule = searcher.lowered_erlang_c(model) or (None, None)
    sample = valuer.sample(model)
    planned, erlang_c = (
        evaluate_roster(roster, sample, goal, request.shrinkage) for roster in (best, searcher.erlang_c(model))
    )
    if logged_roster is not None:
        logged_roster = np.resize(logged_roster, model.forecast.is_open.size) * model.forecast.is_open
    lowered, logged = (
        None if roster is None else evaluate_roster(roster, sample, goal, request.shrinkage)
        for roster in (lowered_schedule, logged_roster)
    )
    cycles, sample = sample.cycles, valuer.sample(model, 2 * ROUGH)
    curve = [curve_point(share, roster, sample) for share, roster in searcher.curve_rosters(model).items()]
    if not (costs and costs.reward_service):
        implied = implied_costs(planned.servers, sample, costs.wage if costs else 1.0)
        costs = dataclasses.replace(implied, overtime=costs.overtime) if costs else implied
    return _Found(model, best, planned, erlang_c, lowered, lowered_target, logged, cycles, curve, costs)


def _report(
    request: Request,
    fit: _Fit,
    check: Check,
    found: _Found,
    tested: Backtest | str,
    precision: Precision,
    folder: Path | None,
) -> Plan:
    goal, unit = request.goal, request.reading.time_unit or "hour"
    backtest = tested if isinstance(tested, Backtest) else None
    result = Plan(
        goal=goal,
        period=request.period,
        cycle=fit.model.forecast.cycle,
        demand=request.demand,
        shrinkage=request.shrinkage,
        seed=request.seed,
        simulated_cycles=found.simulated_cycles,
        fit=describe_fit(log_name(request.log), fit.customers, fit.model),
        check=check,
        plan=found.plan,
        erlang_c=found.erlang_c,
        logged=found.logged,
        curve=found.curve,
        backtest=backtest,
        no_backtest=tested if isinstance(tested, str) else None,
        warnings=warnings_about(fit.customers, fit.model, goal, check, found.plan, precision, backtest),
        notes=notes_about(fit.customers, fit.model, goal, check),
        scenario=as_scenario(found.model, found.plan.servers, found.costs, goal.within, request.most, unit),
        shifts=found.schedule.shifts,
        people=found.schedule.people,
        days_a_week=request.rules.days_a_week if request.rules else None,
        erlang_c_lowered=found.lowered,
        erlang_c_lowered_target=found.lowered_target,
    )
    if folder is not None:
        from goliq_operations.planning.report.files import write_report

        comment = scenario_comment(
            result.fit.log, fit.customers.service_is_assumed, found.model, goal, request.demand, check.verdict, unit
        )
        if problem := write_replay(
            folder / "replay.toml", result.scenario, fit.customers, fit.model, request.demand, unit
        ):
            result = dataclasses.replace(result, notes=[*result.notes, problem])
        write_report(result, fit.model, comment, folder)
    return result


@contextlib.contextmanager
def _stages(shown: bool) -> Iterator[tuple[Callable[[str], None], Callable[[], None]]]:
    """Yields a function to call as each stage begins, and one to call for each roster tried."""
    with progress_bar(len(_STAGES), shown) as update:
        stage, tried = _STAGES[0], 0

        def begin(name: str) -> None:
            nonlocal stage, tried
            stage, tried = name, 0
            update(_STAGES.index(stage), stage)

        def played() -> None:
            nonlocal tried
            tried += 1
            update(_STAGES.index(stage), f"{stage}: {counted(tried, 'roster')} tried")

        yield begin, played
        update(len(_STAGES), "done")


def _check_size(model: Model, goal: Goal) -> None:
    if (arrivals := model.forecast.arrivals.sum()) > MAX_ARRIVALS_A_CYCLE:
        raise ValueError(
            f"{arrivals:,.0f} arrivals a {model.forecast.cycle} are above the limit of "
            f"{MAX_ARRIVALS_A_CYCLE:,}; plan for one queue at a time with --where, or lower --demand"
        )
    if (load := model.offered_load().max()) > 0.9 * MAX_SERVERS:
        raise ValueError(
            f"the work would keep {load:,.0f} servers busy, too near the limit of {MAX_SERVERS:,}; check the unit of "
            "the service times (--unit), or lower --demand"
        )
    if goal.for_profit and goal.costs and not goal.costs.holding_cost and model.patience.source == "unlimited":
        raise ValueError(
            "nobody leaves and waiting costs nothing, so no plan earns more for serving sooner; add --holding-cost, "
            "--left or --patience, or ask for a --target"
        )
