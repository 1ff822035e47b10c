"""How to read a service log: which column holds what, in which unit, and when the system was closed."""

from dataclasses import dataclass

from goliq_operations.tables.options import ReadOptions, Texts
from goliq_operations.tables.units import check_unit

EVENTS = ("arrival", "start", "end")
DURATIONS = ("service", "wait", "gap")


@dataclass(frozen=True)
class LogOptions(ReadOptions):
    """A column is a name, a number from 1, "none", or None for a guess. ``date`` may also be a day, as YYYY-MM-DD."""

    arrival: str | None = None
    service: str | None = None
    start: str | None = None
    end: str | None = None
    wait: str | None = None
    date: str | None = None
    group: str | None = None
    closings: str | None = None
    unit: Texts = ()
    time_unit: str | None = None
    drop_zeros: bool = False
    drop_zero_services: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("arrival", "service", "start", "end", "wait", "date", "group", "closings"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        if self.time_unit is not None:
            object.__setattr__(self, "time_unit", check_unit(self.time_unit, "--time-unit"))
