"""Tell a caller when compilation starts and ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[bool], None]] = []


def announce(compiling: bool) -> None:
    for listener in tuple(_listeners):
        listener(compiling)


@contextmanager
def on_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """It is called with True as the compiler starts on a kernel, and with False when that is done."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
