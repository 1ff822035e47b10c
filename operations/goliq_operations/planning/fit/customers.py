"""The customers of a log who joined the queue, with what is assumed about the rest."""

import dataclasses
        customers = _all_rows(log, is_marked=bool(conditions), guess_leavers=not (conditions or dropped))
        if options.wait == "none":
            customers = customers.noting("The log has no waits, as --wait none says.")
        return _usable(customers, max_service)


def _all_rows(log: ServiceLog, is_marked: bool, guess_leavers: bool) -> Customers:
    arrival, notes = _arrivals(log), list(log.notes)
    assert log.service is not None
    if log.arrival is None:
        notes.append("The log has no arrival times, so the starts of service stand in for them.")
    left = log.marks.get("left", np.zeros(arrival.size, bool))
    if log.left is not None and not is_marked:
        left = log.left
    if guess_leavers and (guessed := waited_in_vain(log, log.service) & ~left).any():
        left = left | guessed
        notes.append(
            "Rows with a wait and no service are taken as customers who gave up. Mark them yourself with "
            "--left COL=VALUE, or leave them out with --left none."
        )
    service = np.where(left, np.nan, log.service)
    customers = Customers(arrival, service, waits_of(log, left), left, log.dated, log.columns, tuple(notes))
    return customers.only(np.argsort(arrival, kind="stable")[: np.isfinite(arrival).sum()])


def _usable(customers: Customers, max_service: float | None) -> Customers:
    customers = customers.without(_far_from_the_rest(customers.arrival), "row", "dated weeks away from all the others.")
    unserved = ~(customers.left | (customers.service > 0))
    if (zeros := customers.service == 0).sum() > 0.01 * zeros.size and zeros_are_rounding(customers.service):
        unserved &= ~zeros
        customers = customers.noting(
            f"{counted(zeros.sum(), 'service')} of zero are taken as short ones, rounded down."
        )
    customers = customers.without(unserved, "row", "with no service and not marked as leaving.")
    customers = dataclasses.replace(customers, unexplained=float(unserved.sum() / max(1, unserved.size)))
    if customers.wait is not None:
        unknown = np.isnan(customers.wait)
        if 2 * np.sum(unknown & ~customers.left) > np.sum(~customers.left):
            raise ValueError("most waits are missing; fill in 0 where nobody waited, or plan without them: --wait none")
        untimed = customers.left & (2 * np.sum(unknown & customers.left) > customers.left.sum())
        customers = customers.without(unknown & ~untimed, "row", "with no waiting time.")
    if max_service is None:
        _refuse_impossible_services(customers.service)
    else:
        too_long = customers.service > max_service
        customers = customers.without(too_long, "row", f"with a service of over {duration(max_service)}.")
    _check_size(customers)
    return customers


def _refuse_impossible_services(service: np.ndarray) -> None:
    if not (service > 0).any() or not (far := far_too_long(service)).any():
        return
    if (share := service[far].sum() / np.nansum(service)) > _SHARE_OF_WORK_TO_STOP:
        raise ValueError(
            f"{counted(far.sum(), 'row')} of {far.size:,}, with services of {duration(service[far].min())} or more, "
            f"hold {percent(share, 0)} of all the work, where half of all take under {duration(np.nanmedian(service))}"
            f". If their times or dates are wrong, leave them out with --max-service {limit_below(service, far)}; "
            "if they are right, say --max-service none"
        )


def limit_below(service: np.ndarray, far: np.ndarray) -> str:
    """A round value for --max-service that parts the ``far`` services from the others."""
    longest = np.nanmax(service[~far])
    for name, seconds in ("h", HOUR), ("min", MINUTE):
        if (count := math.ceil(longest / seconds)) * seconds < service[far].min():
            return f"{count}{name}"
    return f"{math.ceil(longest)}s"


def with_estimates(customers: Customers) -> Customers:
    """Add what only the rows together show: the ringing, who never joined the line, and how long leavers waited."""
    if customers.wait is None:
        return customers
    served, untimed = ~customers.left, np.isnan(customers.wait).any()
    free_waits = waits_with_a_server_free(customers.arrival[served], customers.wait[served], customers.service[served])
    customers = dataclasses.replace(customers, ring=ring_table(free_waits, float(np.nanmean(customers.service))))
    customers = dataclasses.replace(customers, service=customers.service + (customers.wait - customers.queue_wait))
    return _with_leavers_timed(customers) if untimed else _without_outsiders(customers)


def _with_leavers_timed(customers: Customers) -> Customers:
    if customers.wait is None or not customers.wait[~customers.left].any():
        return dataclasses.replace(customers, wait=None)
    wait, patience = with_leavers_waits(customers.arrival, customers.wait, customers.left)
    return dataclasses.replace(customers, wait=wait, implied_patience=patience).noting(
        "The log does not say how long the leavers waited. Their waits are estimated from those of the customers "
        "around them, and count in the log's mean wait."
    )


def _without_outsiders(customers: Customers) -> Customers:
    why = "who left with no wait, whether or not there was a queue, and so never joined it."
    waits = np.where(customers.left, customers.wait, customers.queue_wait)
    return customers.without(never_joined(waits, customers.left), "customer", why)


def _arrivals(log: ServiceLog) -> np.ndarray:
    if log.local is None:
        raise ValueError("it has no arrival times; name them with --arrival")
    if log.unit is None:
        raise ValueError("its times are plain numbers; give their unit, such as --unit second")
    if log.dated or not log.group.any():
        return log.local
    if np.nanmax(log.local) >= (2 if log.kind == CLOCK else 1) * DAY:
        return log.local
    return np.asarray(log.local + DAY * log.group)  # Each group has its own clock, and is taken for a day.


def _far_from_the_rest(arrival: np.ndarray) -> np.ndarray:
    """A few rows that lie weeks before or after all the others have a wrong date."""
    few, rows = arrival.size // 1000 + 1, np.arange(arrival.size)
    breaks = np.flatnonzero(np.diff(arrival) > _FAR) + 1
    first, stop = breaks[breaks <= few].max(initial=0), breaks[breaks >= arrival.size - few].min(initial=arrival.size)
    return ((rows < first) | (rows >= stop)) & (arrival.size > FEWEST_SERVED)


def _check_size(customers: Customers) -> None:
    span = float(np.ptp(customers.arrival)) if customers.arrival.size else 0.0
    if customers.arrival.size and span < _SHORTEST_SPAN:
        hint = "" if customers.dated else "; if its dates are in a column of their own, name it with --date"
        raise ValueError(f"it covers {duration(span)}, and a plan needs a log of at least one day{hint}")
    if span > MAX_DAYS * DAY:
        raise ValueError(
            f"it covers {span / DAY:,.0f} days, above the limit of {MAX_DAYS:,}; look for a wrong date or unit, or "
            "keep the recent rows with --where"
        )
    if (served := int(np.sum(~customers.left))) < FEWEST_SERVED:
        raise ValueError(f"it has {counted(served, 'served customer')}, and a plan needs at least {FEWEST_SERVED}")
    if 5 * (mean := float(np.nanmean(customers.service))) > span:
        raise ValueError(
            f"its services last {duration(mean)} on average, too long for a log of {duration(span)}; check the unit "
            "of the service times (--unit), or give a longer log"
        )
