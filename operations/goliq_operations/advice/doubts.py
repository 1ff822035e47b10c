"""Warnings about a log that is far from one GI/GI/1 queue."""

import math

import numpy as np
import pandas as pd

from goliq_operations.logs.service_log import ServiceLog

_FEW = 100
_NOTABLE_CORRELATION = 0.1


def doubts_about_shape(values: np.ndarray, words: str, in_time_order: bool) -> list[str]:
    """Warnings that the values are few or correlated. ``words`` names them."""
    doubts = [f"{values.size} {words} say little about their tail"] if values.size < _FEW else []
    if not in_time_order:
        return doubts
    # Ranks, because a few huge values would hide the correlation among all the others.
    counts = np.bincount(codes := pd.factorize(values, sort=True, size_hint=_FEW)[0])
    ranks = (np.cumsum(counts) - (counts + values.size) / 2)[codes]
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 0.0
    if abs(correlation) > max(_NOTABLE_CORRELATION, 3 / math.sqrt(values.size)):
        doubts.append(
            f"successive {words} are correlated (rank correlation {correlation:.2f}), but GI/GI/1 takes them to be "
            "independent, so its waits will be off"
        )
    return doubts


def services_in_time_order(log: ServiceLog) -> np.ndarray | None:
    """Rows at one instant are shuffled, because sorting them by anything would make their services look correlated."""
    if log.service is None or log.local is None:
        return log.service
    instants = np.cumsum(np.diff(log.local, prepend=np.nan) != 0)
    return log.service[np.argsort(instants + np.random.default_rng(0).random(instants.size), kind="stable")]


def doubts_about_one_server(log: ServiceLog, services: np.ndarray | None, gaps: np.ndarray | None) -> list[str]:
    """Warnings that services overlap, or are more than one server could do."""
    doubts = []
    if (share := _overlapping_share(log)) > 0:
        doubts.append(
            f"{100 * share:.3g}% of services overlap an earlier one, as with several servers. GI/GI/1 has one; "
            "`goliq plan` takes many"
        )
    if services is not None and gaps is not None and (load := services.mean() / gaps.mean()) >= 1:
        proviso = ", if both columns are in the same unit" * (log.unit is None)
        doubts.append(f"one server would be overloaded (load {load:.3g}){proviso}; `goliq plan` takes many servers")
    return doubts


def _overlapping_share(log: ServiceLog) -> float:
    if log.start is None or log.end is None or "end" not in log.columns:
        return 0.0
    rows = pd.DataFrame({"group": log.group, "start": log.start, "end": log.end}).dropna()
    if rows.empty:
        return 0.0
    if not (rows["start"].is_monotonic_increasing and rows["end"].is_monotonic_increasing):
        rows = rows.iloc[np.lexsort((rows["end"], rows["start"]))]
    busy_until = rows["end"].groupby(rows["group"]).cummax().groupby(rows["group"]).shift()
    return float((busy_until - rows["start"] > 1e-4 * (rows["end"] - rows["start"]).mean()).mean())
