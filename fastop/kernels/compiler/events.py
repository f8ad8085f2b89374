"""Tell a caller when compilation starts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


@contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    class Listener(event.Listener):
        done = False

        def on_start(self, _: Any) -> None:
            if not self.done:
                self.done = True
                action()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
