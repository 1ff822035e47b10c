"""A log's rows in time order, split where the system was closed."""

import numpy as np
import pandas as pd

from goliq_operations.logs.closings import Pauses, describe_closings, detect_closings, given_closings, stand_out
from goliq_operations.logs.options import LogOptions

# With no unit there are no hours to go by, so a gap of this many mean gaps is only pointed out.
SUSPICIOUS_GAPS = 50.0


def time_order(times: np.ndarray, groups: np.ndarray | None, ties: list[np.ndarray]) -> np.ndarray:
    """The order by group and time. Equal times go by ``ties``, so that the order of the file's rows leaves no trace."""
    order = np.argsort(times) if groups is None or not groups.any() else np.lexsort((times, groups))
    equal = np.diff(times[order]) == 0
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    rows = order[tied]
    keys = [rows, *(key[rows] for key in reversed(ties)), times[rows], *(() if groups is None else (groups[rows],))]
    order[tied] = rows[np.lexsort(keys)]
    return order


def split_sessions(
    times: np.ndarray,
    local: np.ndarray,
    groups: np.ndarray,
    options: LogOptions,
    notes: list[str],
    *,
    in_seconds: bool,
    has_dates: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For rows in time order: each one's session, or -1 if it has no time, and the two ends of each closing."""
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[np.argsort(pd.factorize(groups[rows])[0], kind="stable")]
    same_group = np.diff(groups[rows]) == 0
    before, after = rows[:-1][same_group], rows[1:][same_group]
    pauses = Pauses(local[before], times[after] - times[before])

    closed = np.zeros(before.size, bool)
    if options.closings not in (None, "auto"):
        closed = given_closings(pauses, str(options.closings).strip(), in_seconds)
        if closed.any():
            notes.append(f"{describe_closings(pauses.length[closed], [], in_seconds)} left out of the gaps")
    elif in_seconds and before.size:
        found, hours = detect_closings(pauses, local[rows], has_dates)
        # Groups are the user's word on what belongs together, but none says that a night does.
        closed = (
            found & pauses.cross_midnight() if options.group not in (None, "none") and not options.closings else found
        )
        if closed.any():
            notes.append(
                f"detected {describe_closings(pauses.length[closed], hours, True)}, left out of the gaps; "
                "--closings overrides this with none, a shortest pause like 2h, or hours like 18:00-09:00"
            )
        if (kept := found & ~closed).any():
            described = describe_closings(pauses.length[kept], hours, True)
            notes.append(
                f"the gaps within groups include what looks like {described}; --closings auto leaves those out"
            )
    elif (long := stand_out(pauses.length, SUSPICIOUS_GAPS)).any():
        notes.append(
            f"the gaps include what may be {describe_closings(pauses.length[long], [], False)}; "
            f"--closings {0.9 * pauses.length[long].min():.6f}".rstrip("0").rstrip(".")
            + " leaves those out"
        )

    begins = ~same_group
    begins[np.flatnonzero(same_group)[closed]] = True
    sessions = np.full(times.size, -1)
    sessions[rows] = np.cumsum(np.append(False, begins))[: rows.size]
    return sessions, np.column_stack([times[before][closed], times[after][closed]])
