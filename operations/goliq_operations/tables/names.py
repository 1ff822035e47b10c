"""Which column holds what, judged by its name."""

import difflib
import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from goliq_operations.tables.units import unit_in_name


class Role(NamedTuple):
    """What a name says that its column holds, and how firmly: a clearer name wins over a vaguer one.

    A name that ``needs_instants``, such as "Seen", says so only above times of day or timestamps.
    """

    name: str | None
    rank: int = 0
    needs_instants: bool = False


_AFTER_CALL = r"wrap( ?up)?|acw|after (call|contact)|post call"
_HANDLE = r"handle|handling|handletime|aht"
_TALK = r"talk|talktime|agent interaction|billsec|calltime"
# The phrases of Genesys, Amazon Connect, Asterisk, Zendesk, Twilio and emergency departments. The first match holds.
_PHRASES = {
    r"max|maximum|longest|exceeded|percent|pct|ivr|updated?|dequeue|to system": Role(None),
    rf"({_AFTER_CALL}|hold|queue|q) (work )?(start|end|exit|timestamp)": Role(None),
    rf"({_AFTER_CALL}) (work|time|duration)|acw": Role("wrap_up", 2),
    _AFTER_CALL: Role("wrap_up", 1),
    r"interaction and hold": Role("service", 4),
    r"(total|customer) hold": Role("hold", 2),
    r"hold": Role("hold", 1),
    r"total queue": Role("wait", 1),
    r"speed of answer|answer speed|asa|time to answer|queue answer|holdtime": Role("wait", 0),
    r"(door|time|arrival) to (doc|doctor|provider|physician|seen)": Role("wait", 0),
    r"length of stay|los|sojourn|time in system|total (time|duration)|(contact|conversation) duration": Role("total"),
    rf"^(total |avg |average |mean )?(call )?({_HANDLE})(?! (start|end|by))": Role("service", 5),
    rf"^(total |avg |average |mean |agent )?(call )?({_TALK})(?! (start|end))": Role("service", 3),
    r"enqueued?|queued at|queue entry": Role("arrival", 4, needs_instants=True),
    r"initiation|created|calldate|check(ed)? ?in|presentation|registration": Role("arrival", 1, needs_instants=True),
    r"(?<!being )seen|connected|answer|accepted|commencement": Role("start", 2, needs_instants=True),
    r"disconnect(ed)?|discharged": Role("end", 2, needs_instants=True),
}
_ANSWERED = {"answered", "answer", "connected", "accepted", "seen"}
_START = {"start", "started", "starts", "begin", "began", "answered"}
_END = {
    *("end", "ended", "ends", "ende", "fin", "finish", "finished", "stop", "stopped", "done", "exit", "exited"),
    *("complete", "completed", "completion", "departure", "depart", "departed", "resolved", "closed", "discharge"),
}
_HINT_OF_AN_END = re.compile(
    r"out(?![a-z])|out_?(time|date|ts)|(drop|log|sign).?off|hang.?up|disconn|leav|left|clos|releas|deliver|ship|served"
    r"|respon|finish|complet|resol|depart|exit|dischar|terminat|salida|sortie|abfahrt|uscita"
)
_ARRIVAL = {"arrival", "arrivals", "arrive", "arrived", "arr"}
_GAP = {"inter", "interarrival", "interarrivals", "gap", "gaps", "iat", "between"}
_SERVICE = {"service", "services", "serv", "ser", "svc", "handle", "handling", "processing", "talk"}
_DURATION = {"duration", "durations"}
_DATE = {"date", "day"}
_NOT_A_TIME = {"id", "type", "name", "rate", "count", "number", "no", "code", "level", "class", "category", "desk"}
_WAIT = {"wait", "waiting", "waited"}
_QUEUE = {"queue", "q"}
_BESIDE_A_WAIT = {"time", "in", "length", "total", "call", "customer", "patient", "avg", "average", "mean"}
_OTHER_TIME = _WAIT | _QUEUE | {"total", "idle"}
# A bare timestamp is the arrival only if no word says what else happened then.
_STAMP = {"timestamp", "datetime", "time"}
_PLAIN = _STAMP | {"date", "stamp", "utc", "local", "call", "request", "order", "event", "submitted"}
_FILLER = {"time", "date", "day", "of", "at"}


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, split at capitals too."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _squeezed(name: str) -> set[str]:
    """Names written as one word, like SERVICETIME or servicestart."""
    joined = re.fullmatch(r"(service|arrival|interarrival|start|end|stop)(start|end|duration)?(time)?", name.lower())
    return set(joined.groups()) - {None} if joined else set()


def says(name: str, phrases: str) -> bool:
    """Whether the words of a name hold one of these phrases, given as a regular expression."""
    return bool(re.search(rf"\b(?:{phrases})\b", " ".join(words_of(name))))


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> Role:
    """A role's name is None if the column's says nothing that is known."""
    words = set(words_of(name)) | _squeezed(name)
    only_a_date = is_only_a_date(name)
    if words & _NOT_A_TIME:
        return Role(None)
    known = next((role for phrases, role in _PHRASES.items() if says(name, phrases)), None)
    if known and not (known.needs_instants and words & (_DURATION | _WAIT)):
        return known._replace(rank=known.rank - 2 * (only_a_date and known.needs_instants))
    if words & _OTHER_TIME and not words & _ARRIVAL:
        rest = words - _WAIT - _QUEUE - _DURATION - _BESIDE_A_WAIT
        is_wait = bool(words & _WAIT or words & (_DURATION | {"time"})) and bool(words & (_WAIT | _QUEUE))
        return Role("wait", 1) if is_wait and all(unit_in_name([word]) for word in rest) else Role(None)
    for role, vocabulary in (("gap", _GAP), ("start", _START), ("end", _END), ("arrival", _ARRIVAL)):
        if words & vocabulary:
            return Role(role, 2 + bool(words & _SERVICE) - 2 * only_a_date)
    if words & (_SERVICE | _DURATION) and not words & _DATE:
        return Role("service", 1 + bool(words & _SERVICE) + bool(words & (_DURATION | {"time"})))
    if "entry" in words or (words & _STAMP and words <= _PLAIN):
        return Role("arrival", 0 if only_a_date else 1)
    return Role("date", 1) if words & _DATE else Role(None)


def is_known(name: str) -> bool:
    """Whether the name is that of a column of times."""
    return role_of(name).name is not None


def is_handle_time(name: str) -> bool:
    """A handle time includes hold and after-call work."""
    return says(name, _HANDLE)


def is_talk_time(name: str) -> bool:
    """A talk time leaves out the time on hold."""
    return says(name, _TALK) and not says(name, "hold")


def may_include_wait(name: str) -> bool:
    """A bare "Duration" may be the service, or the whole call."""
    return role_of(name).name == "service" and says(name, "durations?") and not says(name, "|".join([*_SERVICE, _TALK]))


def is_only_a_date(name: str) -> bool:
    """Whether the name speaks of a date or a day, and of no time."""
    words = set(words_of(name))
    return bool(words & _DATE) and "time" not in words


def may_be_an_end(name: str) -> bool:
    """Whether the name so much as hints that something ended then, which rules out guessing it for the arrivals."""
    return bool(_HINT_OF_AN_END.search(name.lower()))


def begun_and_answered(names: list[str], usable: Iterable[int]) -> tuple[int, int] | None:
    """A call that has "started" and is then "answered" arrives at the first and enters service at the second."""
    starts = best_columns(names, "start", usable)
    answered = [index for index in starts if _ANSWERED & set(words_of(names[index]))]
    begun = [index for index in starts if index not in answered]
    return (begun[0], answered[0]) if len(begun) == len(answered) == 1 else None


def names_a_date(name: str) -> bool:
    """Whether the name suggests a column of dates."""
    return bool(set(words_of(name)) & {*_DATE, "datum", "fecha"}) or name.lower().endswith("date")


def subject_of(name: str) -> set[str]:
    """What "Start Date" and "Start Time" have in common."""
    return set(words_of(name)) - _FILLER


def in_and_out(names: list[str], usable: Iterable[int]) -> tuple[int, int] | None:
    """The one pair of columns named like InRoom and OutRoom."""
    indices = {names[index].lower(): index for index in usable}
    pairs = [
        (index, indices[twin])
        for name, index in indices.items()
        for match in re.finditer("in", name)
        if (twin := f"{name[: match.start()]}out{name[match.end() :]}") in indices
    ]
    return pairs[0] if len(pairs) == 1 else None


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


def best_columns(names: list[str], role: str, usable: Iterable[int]) -> list[int]:
    """The usable columns whose names say this role most firmly."""
    ranks = {index: found.rank for index in usable if (found := role_of(names[index])).name == role}
    return [index for index, rank in ranks.items() if rank == max(ranks.values())]


def listing(names: list[str], indices: Iterable[int] | None = None) -> str:
    """Columns with their numbers from 1, for a message."""
    chosen = list(range(len(names)) if indices is None else indices)
    return ", ".join(f"{index + 1} {names[index][:40]!r}" for index in chosen[:40]) + ", ..." * (len(chosen) > 40)
