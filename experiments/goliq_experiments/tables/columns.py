"""Which column holds what, judged by its name."""

import difflib
import re
from collections.abc import Iterable

_START = {"start", "started", "starts", "begin", "began", "answered"}
_END = {"end", "ended", "ends", "finish", "finished", "stop", "done", "completed", "completion", "departure", "depart"}
_ARRIVAL = {"arrival", "arrivals", "arrive", "arrived", "arr"}
_GAP = {"inter", "interarrival", "interarrivals", "gap", "gaps", "iat", "between"}
_SERVICE = {"service", "services", "serv", "svc", "handle", "handling", "processing"}
_DURATION = {"duration", "durations"}
_DATE = {"date", "day"}
_NOT_A_TIME = {"id", "type", "name", "rate", "count", "number", "no", "code", "level", "class", "category", "desk"}
_OTHER_TIME = {"wait", "waiting", "queue", "total", "idle"}


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()))


def _squeezed(name: str) -> set[str]:
    """Names written as one word, like SERVICETIME or servicestart."""
    joined = re.fullmatch(r"(service|arrival|interarrival|start|end)(start|end|duration)?(time)?", name.lower())
    return set(joined.groups()) - {None} if joined else set()


def role_of(name: str) -> tuple[str, int] | None:
    """What a column's name says that it holds, and how firmly: a clearer name wins over a vaguer one."""
    words = _words(name) | _squeezed(name)
    if words & _NOT_A_TIME or (words & _OTHER_TIME and not words & _ARRIVAL):
        return None
    for role, vocabulary in (("gap", _GAP), ("start", _START), ("end", _END), ("arrival", _ARRIVAL)):
        if words & vocabulary:
            only_a_date = words & _DATE and "time" not in words
            return role, 2 + bool(words & _SERVICE) - 2 * bool(only_a_date)
    if words & (_SERVICE | _DURATION) and not words & _DATE:
        return "service", 1 + bool(words & _SERVICE) + bool(words & (_DURATION | {"time"}))
    if words & {"timestamp", "datetime"} or words == {"date", "time"}:
        return "arrival", 1
    return ("date", 1) if words & _DATE else None


def find_column(names: list[str], wanted: str, flag: str) -> int:
    """A column by its name in any case, or by its number from 1."""
    for key in (str, lambda name: re.sub(r"[\W_]+", "", name.casefold())):
        matches = [index for index, name in enumerate(names) if key(name) == key(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(f"several columns are called {wanted!r}; give {flag} one's number: {listing(names)}")
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    close = difflib.get_close_matches(wanted.casefold(), {name.casefold(): name for name in names}, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise ValueError(f"{flag} names no column {wanted!r}{hint}; the columns are {listing(names)}")


def guess_column(names: list[str], role: str, usable: Iterable[int]) -> int | None:
    """The one usable column with this role. Equally good candidates are the user's to choose from."""
    ranks = {index: found[1] for index in usable if (found := role_of(names[index])) and found[0] == role}
    best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        flag = {"gap": "arrival", "date": "group"}.get(role, role)
        raise ValueError(f"several columns could be the {role}: {listing(names, best)}; choose one with --{flag}")
    return best[0] if best else None


def listing(names: list[str], indices: Iterable[int] | None = None) -> str:
    chosen = list(range(len(names)) if indices is None else indices)
    return ", ".join(f"{index + 1} {names[index][:40]!r}" for index in chosen[:40]) + ", ..." * (len(chosen) > 40)
