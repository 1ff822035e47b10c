"""The settings that settle what a log leaves ambiguous."""

from dataclasses import dataclass, fields
from typing import Any

from goliq_gym.support.checks import check_name

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "clock": ("hh:mm", "mm:ss")}


@dataclass(frozen=True)
class ReadOptions:
    """Each is a keyword of ``fit`` and ``advise``, and a flag of their commands. None means: work it out."""

    decimal: str | None = None
    date_order: str | None = None
    clock: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "ReadOptions":
        for name, value in keywords.items():
            check_name(name, [field.name for field in fields(cls)], "keyword")
            if value is not None and name in _CHOICES:
                check_name(value, _CHOICES[name], name)
        return cls(**keywords)
