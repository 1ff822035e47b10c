"""``plan``: fit, check, plan and back-test, and write the report."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from goliq_gym.support.checks import check_count, check_number
from goliq_gym.support.files import PathLike
from goliq_operations.logs.options import LogOptions
from goliq_operations.planning.check.backtest import Backtest, run_backtest
from goliq_operations.planning.check.roster_file import MAX_SERVERS, given_staffing
from goliq_operations.planning.check.staffing import (
    after_closing,
    infer_staffing,
    usual_roster,
)
from goliq_operations.planning.check.verdict import check_model
from goliq_operations.planning.fit.days import count_days
from goliq_operations.planning.fit.model import Model, fit_model
from goliq_operations.planning.fit.visits import read_visits
from goliq_operations.planning.goal import (
    Goal,
    parse_costs,
    parse_goal,
    parse_period,
    parse_share,
    parse_time,
)
from goliq_operations.planning.report.caveats import notes_about, warnings_about
from goliq_operations.planning.report.scenario import as_scenario, implied_costs, scenario_comment
from goliq_operations.planning.result import Plan, describe_fit
from goliq_operations.planning.search.planner import ROUGH, Planner
from goliq_operations.planning.search.rosters import erlang_c_roster
from goliq_operations.planning.search.values import curve_point, value_of
from goliq_operations.planning.words import counted
from goliq_output.folder import claim_output
from goliq_output.progress import progress_bar

FILES = ("report.html", "plan.csv", "plan.json", "scenario.toml")
MAX_ARRIVALS_A_CYCLE = 700_000
_STAGES = ("reading", "checking", "planning", "comparing", "back-testing", "writing")


def plan(
    log: PathLike,
    *,
    left: str | Sequence[str] | None = None,
    servers: int | PathLike | None = None,
    patience: str | float | None = None,
    target: str | None = None,
    max_abandoned: str | float | None = None,
    max_servers: int | None = None,
    period: str | float = "30min",
    demand: float = 1.0,
    shrinkage: str | float = 0.0,
    wage: float | None = None,
    price: float | None = None,
    holding_cost: float | None = None,
    abandonment_cost: float | None = None,
    overtime: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> Plan:
    """How many servers are needed, and when: fitted to a service log, checked against it, and back-tested.

    A time is text with a unit ("30min") or a number of seconds. A share is text ("5%") or a fraction.

    Args:
        log: A table with a row for each customer.
        left: Marks those who gave up waiting, as "outcome=HANG". Of several conditions, any will do. By default
            they are the rows with a wait and no service; "none" marks nobody.
        servers: The staffing during the log, as a number or a roster file. By default it is inferred.
        patience: A mean to assume for exponential patience, in place of measuring it.
        target: The share to answer within a time in every open period, or "none". By default "80%/20s", unless a
            wage and another cost are given: the plan is then the most profitable one.
        max_abandoned: The largest share that may leave in any open period, besides the target.
        max_servers: The most that can work at once.
        period: How often the staffing may change. It divides the day.
        demand: A factor on all arrivals, to ask what if.
        shrinkage: The share of rostered time that is not spent at work.
        wage, holding_cost: The cost of an hour of one server, and of one waiting customer.
        price, abandonment_cost: What a served customer brings in, and what one who leaves costs besides.
        overtime: The factor on the wage for work past the shift; 1.5 by default.
        effort: A factor on the number of simulated customers, from 0.01 to 5.
        seed: Every random number derives from it.
        out: A folder for report.html, plan.csv, plan.json and scenario.toml. Without it nothing is written.
        overwrite: Replace files of an earlier plan there even if they have been edited.
        progress: Show a progress bar on standard error.
        **reading: The columns ``arrival``, ``service``, ``start``, ``end`` and ``wait``, and the other reading
            options of ``fit``.
    """
    options, seconds = LogOptions.of(reading), parse_period(period)
    costs = parse_costs(
        wage=wage, price=price, holding_cost=holding_cost, abandonment_cost=abandonment_cost, overtime=overtime
    )
    goal, unit = parse_goal(target, max_abandoned, costs), options.time_unit or "hour"
    most = MAX_SERVERS if max_servers is None else check_count(max_servers, "--max-servers", limit=MAX_SERVERS)
    mean_patience = (
        None if patience is None else check_number(parse_time(patience, "--patience"), "--patience", above=0)
    )
    demand = check_number(demand, "--demand", at_least=0.01, at_most=100)
    away = check_number(parse_share(shrinkage, "--shrinkage"), "--shrinkage", at_most=0.95)
    effort = check_number(effort, "--effort", at_least=0.01, at_most=5)
    # Each stage has random numbers of its own: above all, the plan is not valued on those that chose it.
    streams = np.random.default_rng(seed := check_count(seed, "--seed", at_least=0)).spawn(4)

    folder = (
        contextlib.nullcontext() if out is None else claim_output(out, "plan", FILES, settings={}, overwrite=overwrite)
    )
    with folder as output, _stages(progress) as (begin, played):
        checker, searcher, valuer, backtester = (Planner(goal, most, effort, rng, played) for rng in streams)
        begin("reading")
        visits = read_visits(log, options, left)
        given = None if servers is None else given_staffing(servers, visits, options.date_order)
        days = count_days(visits.arrival, seconds, visits.dated, options.closings)
        fitted = fit_model(visits, days, mean_patience)
        model = fitted.with_demand(demand)
        _check_size(model if demand > 1 else fitted, goal)

        begin("checking")
        staffing = infer_staffing(visits, seconds) if given is None else after_closing(given, fitted.forecast)
        textbook = erlang_c_roster(fitted, goal)
        check = check_model(visits, staffing, servers is not None, checker.sample(fitted, ROUGH), textbook, checker.rng)

        begin("planning")
        best = searcher.best_roster(model)

        begin("comparing")
        sample = valuer.sample(model)
        rosters = best, erlang_c_roster(model, goal), usual_roster(staffing, fitted.forecast)
        values, cycles = [value_of(roster, sample, goal, away) for roster in rosters], sample.cycles
        sample = valuer.sample(model, 2 * ROUGH)
        curve = [curve_point(share, roster, sample) for share, roster in searcher.curve_rosters(model).items()]
        if not (costs and costs.reward_service):
            implied = implied_costs(best, sample, costs.wage if costs else 1.0)
            costs = dataclasses.replace(implied, overtime=costs.overtime) if costs else implied
        del sample

        begin("back-testing")
        tested = run_backtest(visits, days, fitted, mean_patience, backtester)
        backtest = tested if isinstance(tested, Backtest) else None

        begin("writing")
        result = Plan(
            goal=goal,
            period=seconds,
            cycle=model.forecast.cycle,
            demand=demand,
            shrinkage=away,
            seed=seed,
            simulated_cycles=cycles,
            fit=describe_fit(Path(log).name, visits, fitted),
            check=check,
            plan=values[0],
            erlang_c=values[1],
            logged=values[2],
            curve=curve,
            backtest=backtest,
            no_backtest=tested if isinstance(tested, str) else None,
            warnings=warnings_about(visits, fitted, goal, check, backtest),
            notes=notes_about(visits, fitted, check),
            scenario=as_scenario(model, best, costs, goal.within, most, unit),
        )
        if output is not None:
            from goliq_operations.planning.report.files import write_report

            comment = scenario_comment(result.fit.log, model, goal, demand, check.verdict, unit)
            write_report(result, fitted, comment, output.stage)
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
