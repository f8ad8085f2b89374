"""What a command says on standard error while it works."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from fastop.kernels.compiler.events import on_compiling

Report = Callable[[int, int], None]  # done, total

_SAMPLE_SECONDS = 0.1
_SAMPLES = 300  # the pace is taken over these, so it follows a cluster that grows or shrinks
_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 5.0, 60.0


def note(text: str) -> None:
    """Print a line as it is, above the progress bar if there is one."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def compiling_notice() -> Iterator[None]:
    """Say so, once, if a kernel has to be compiled. `app` runs every command inside this."""
    notices = ["Compiling for this machine, which can take a minute. Later runs reuse the result."]
    with on_compiling(lambda compiling: note(notices.pop()) if notices else None):
        yield


@contextmanager
def progress(label: str, unit: str) -> Iterator[Report]:
    """Yield a `progress(done, total)` callback that shows the time remaining.

    A terminal gets a bar that vanishes at the end. A log gets a line now and then, and none for a short job.
    """
    # The first sample is the first report, so resumed work does not count towards the pace.
    samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES)
    paused, last_total = 0.0, 1

    with (_bar if sys.stderr.isatty() else _lines)(label) as show:

        def report(done: int, total: int) -> None:
            nonlocal last_total
            now, last_total = monotonic(), max(total, 1)
            if samples and now - samples[-1][0] < _SAMPLE_SECONDS:
                return
            samples.append((now, done))
            status, (then, done_then) = f"{done:,} of {total:,} {unit}", samples[0]
            if done > done_then:
                status += f", {_duration((total - done) * (now - then) / (done - done_then))} left"
            show(done / last_total, status)

        def pause(compiling: bool) -> None:
            nonlocal paused
            if compiling:
                paused = monotonic()
                show(samples[-1][1] / last_total if samples else 0.0, "compiling")
            else:  # as if the work so far had been done just now
                for _ in range(len(samples)):
                    then, done = samples.popleft()
                    samples.append((then + monotonic() - paused, done))

        with on_compiling(pause):
            yield report


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[status]}", markup=False),
    )
    # A refreshing thread would disturb the planning times.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=1, status="")
        yield lambda share, status: bar.update(task, completed=share, status=status, refresh=True)


@contextmanager
def _lines(label: str) -> Iterator[Callable[[float, str], None]]:
    last, silence = None, _FIRST_LINE_SECONDS

    def show(_: float, status: str) -> None:
        nonlocal last, silence
        if last is None:
            last = monotonic()
        elif monotonic() - last >= silence:
            note(f"{label}: {status}")
            last, silence = monotonic(), min(2 * silence, _LONGEST_SILENCE_SECONDS)

    yield show


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours:,} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
