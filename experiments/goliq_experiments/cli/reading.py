"""The flags that every command which takes a log shares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from goliq_operations.logs.keywords import Flag, Function, Texts, keywords_of, with_keywords


def reading_options(without: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Give a command a flag for each keyword of its ``**reading``."""

    def decorate(command: Function) -> Function:
        flags = {name: _option(name, *each) for name, each in keywords_of(command).items() if name not in without}
        parameters = inspect.signature(with_keywords(command, flags)).parameters
        command.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
        return command

    return decorate


def _option(name: str, kind: Any, flag: Flag) -> Any:
    if kind is bool:
        return Annotated[bool, Option("--" + name.replace("_", "-"), help=flag.help)]
    typed = list[str] | None if kind == Texts else kind if kind in (int | None, float | None) else str | None
    return Annotated[typed, Option(metavar=flag.metavar, help=flag.help)]
