"""A way for a long solve to tell whoever started it how far it is, through code that knows neither."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float, str], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Within the block, ``listener`` gets the share of the work that is done, and the name of the stage."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(share: float, stage: str) -> None:
    """Tell the listener, if there is one, what share of a long job is done."""
    if listener := _listener.get():
        listener(share, stage)
