"""The settings that settle what a table leaves ambiguous, and choose its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from goliq_gym.support.checks import check_count, check_name

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "clock": ("hh:mm", "mm:ss")}

Texts = str | Sequence[str]


class Unsettled(ValueError):
    """A file cannot be read without the user's word. Each of ``answers`` is options that would settle it.

    ``further`` is a question that would come next, which the answers settle too.
    """

    def __init__(self, message: str, answers: Sequence[Mapping[str, object]] = (), further: str = "") -> None:
        super().__init__(message)
        self.answers, self.further = list(answers), further


def as_list(texts: Texts) -> list[str]:
    """A flag that may be repeated, given once or as a list."""
    items = list(texts) if isinstance(texts, list | tuple) else [texts]
    if not all(isinstance(item, str) for item in items):
        raise ValueError(f"expected a text or a list of texts, got {texts!r}")
    return [str(item) for item in items]


@dataclass(frozen=True)
class ReadOptions:
    """Each is a keyword of the functions that take a log, and a flag of their commands. None means: work it out."""

    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    clock: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    where: Texts = ()
    skip: Texts = ()
    skip_bad: bool = False
    skip_missing: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_name(getattr(self, name), choices, name)
        if self.header_row is not None:
            object.__setattr__(self, "header_row", check_count(self.header_row, "--header-row", at_least=0))

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Options from keywords, of which those that are None keep their defaults."""
        for name in keywords:
            check_name(name, [field.name for field in fields(cls)], "keyword")
        return cls(**{name: value for name, value in keywords.items() if value is not None})
