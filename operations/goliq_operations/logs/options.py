"""How to read a service log: which column holds what, in which unit, and when the system was closed."""

from dataclasses import dataclass, fields

from goliq_gym.support.checks import check_number
from goliq_operations.tables.options import ReadOptions, Texts
from goliq_operations.tables.units import check_unit

EVENTS = ("arrival", "start", "end")
DURATIONS = ("service", "wait", "gap", "wrap_up", "hold", "total")
COUNTS = ("count", "answered", "abandoned", "staff")


@dataclass(frozen=True)
class LogOptions(ReadOptions):
    """A column is a name, a number from 1, "none", or None for a guess. ``date`` may also be a day, as YYYY-MM-DD."""

    arrival: str | None = None
    service: str | None = None
    start: str | None = None
    end: str | None = None
    wait: str | None = None
    wrap_up: str | None = None
    hold: str | None = None
    server: str | None = None
    case: str | None = None
    event: str | None = None
    events: Texts = ()
    time: str | None = None
    count: str | None = None
    abandoned: str | None = None
    staff: str | None = None
    day_shape: str | None = None
    service_cv: float | None = None
    time_zone: str | None = None
    date: str | None = None
    group: str | None = None
    closings: str | None = None
    unit: Texts = ()
    time_unit: str | None = None
    drop_zeros: bool = False
    drop_zero_services: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in fields(self):
            if field.type == str | None and getattr(self, field.name) is not None:
                object.__setattr__(self, field.name, str(getattr(self, field.name)))
        if self.time_unit is not None:
            object.__setattr__(self, "time_unit", check_unit(self.time_unit, "--time-unit"))
        if self.service_cv is not None:
            check_number(self.service_cv, "--service-cv", at_least=0, at_most=5)


@dataclass(frozen=True)
class Needs:
    """What a command needs of a log.

    Attributes:
        waits: Read the waits too, and leave out rows with no arrival.
        optional: The roles whose cells may be empty.
        for_plan: Services are needed, and may be assumed. Who served and who left are read too. Dates that may be day
            first or month first are refused, even where no gap depends on it.
    """

    waits: bool = False
    optional: tuple[str, ...] = ()
    for_plan: bool = False
