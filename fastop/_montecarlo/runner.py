"""Run a simulation in chunks: here or on an executor, resumably, with the same result either way.

Chunk boundaries depend only on the job, and chunks are added in order. So no sum's order
depends on threads, workers or restarts, and the state to save is just a count and the sums.
"""

import contextlib
import hashlib
import itertools
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._version import __version__
from fastop.kernels.compiler.threads import run_parts, thread_count
from fastop.kernels.numerics.normals import BLOCK

_CHUNK_COST = 1 << 24  # plain trials: a tenth of a second on one core, so that Ctrl-C answers quickly
_LONG_CHUNK, _LONGEST_WAIT = 16384, 16  # trials, if that is no more than this many usual chunks
_PARTS = 64  # of a chunk, for threads
_IN_FLIGHT = 128  # chunks; keeps some dozens of workers busy
_BYTES_IN_FLIGHT = 1 << 28
_LINE = 8  # values
_PATIENCE = 0.25  # s


class Job(NamedTuple):
    kernel: Callable[..., None]
    arguments: tuple[Any, ...]  # up to and including the seed
    width: int  # values in a tally
    cost: float  # of one trial, in plain trials
    room: int = 0  # values to work in, for each thread
    # For a tally that is the same however the trials are split, and may be large: how to merge rows of them,
    # and the value that it starts from.
    merge: Callable[[Floats], Floats] | None = None
    blank: float = 0.0

    def merged(self, tallies: Floats) -> Floats:
        return self.merge(tallies) if self.merge else tallies.sum(axis=0)


class Tally(NamedTuple):
    """The sums over the first `done` trials."""

    done: int
    sums: Floats


class Store(Protocol):
    """Where a run keeps its tally, as `fastop.files.Checkpoint` does."""

    def load(self, settings: dict[str, Any], width: int) -> tuple[int, Floats] | None: ...

    def save(self, settings: dict[str, Any], done: int, sums: Floats, *, final: bool) -> None: ...


def in_long_chunks(job: Job) -> Job:
    """For a tally so large that merging it would take as long as a usual chunk."""
    return job._replace(cost=min(job.cost, max(_CHUNK_COST / _LONG_CHUNK, job.cost / _LONGEST_WAIT)))


def digest(*values: Any) -> str:
    """A short name for exact numbers, to tell one run's settings from another's."""
    return hashlib.sha256(b"".join(np.asarray(value, "<f8").tobytes() for value in values)).hexdigest()[:16]


def _writable(value: Any) -> Any:
    """Arrays that came over a network may be read-only, which would be a new type to compile for."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_writable, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.carray else value


def _bytes_in(value: Any) -> int:
    return sum(map(_bytes_in, value)) if isinstance(value, tuple) else getattr(value, "nbytes", 8)


def aligned(size: int) -> Floats:
    """Uninitialised, and at the start of a line of the cache, as vector loops like."""
    values = np.empty(size + _LINE)
    return values[-values.ctypes.data // 8 % _LINE :][:size]


def count_chunk(job: Job, start: int, stop: int, threaded: bool) -> Floats:
    blocks = -(-(stop - start) // BLOCK)
    parts = min(blocks, (thread_count() if threaded else 1) if job.merge else _PARTS)
    edges = np.minimum(start + BLOCK * (np.arange(parts + 1, dtype=np.int64) * blocks // parts), stop)
    tallies = np.full((parts, job.width), job.blank) if job.blank else np.zeros((parts, job.width))
    work = [aligned(parts * job.room)] if job.room else []
    arguments = *_writable(job.arguments), edges, tallies.ravel(), *work
    if threaded and parts > 1:
        run_parts(job.kernel, *arguments)
    else:
        job.kernel(*arguments, 0, 1)
    return job.merged(tallies) if parts > 1 or job.blank else tallies[0]


def check_sender(sender: str) -> None:
    """`sender` is the caller's version of fastop, and after a space the name of its run."""
    version = sender.partition(" ")[0]
    if version != __version__:  # it may draw other numbers
        raise RuntimeError(
            f"a worker has fastop {__version__}, not {version}: install one version everywhere"
        )


def _count_on_worker(sender: str, job: Job, start: int, stop: int) -> Floats:
    check_sender(sender)
    return count_chunk(job, start, stop, False)


def _result(future: Future[Any]) -> Any:
    while not future.done():  # on Windows, a wait without a timeout ignores Ctrl-C
        with contextlib.suppress(TimeoutError):
            future.exception(_PATIENCE)
    return future.result()


def _cancel(futures: list[Future[Any]]) -> None:
    """Dask makes a round trip for each future, and its scheduler may be gone, so do not wait for long."""
    canceller = threading.Thread(target=lambda: [each.cancel() for each in reversed(futures)], daemon=True)
    canceller.start()
    canceller.join(_PATIENCE)


def in_order(
    executor: Executor | None,
    function: Callable[..., Any],
    shared: tuple[Any, ...],
    tasks: Iterable[tuple[Any, ...]],
    most_in_flight: int = _IN_FLIGHT,
) -> Generator[tuple[tuple[Any, ...], Any], None, None]:
    """Each task with its `function(sender, *shared, *task)`, which is to call `check_sender`.

    Closing the generator cancels the tasks that wait.
    """
    # Dask names a task after its arguments, so without a name of its own a run would share the tasks
    # that an interrupted one is still cancelling.
    work = partial(function, f"{__version__} (run {uuid.uuid4().hex})", *shared)
    if executor is None:
        yield from ((task, work(*task)) for task in tasks)
        return
    pending: deque[tuple[tuple[Any, ...], Future[Any]]] = deque()
    try:
        for task in itertools.chain(tasks, [None]):
            if task is not None:
                pending.append((task, executor.submit(work, *task)))
            while pending and (len(pending) >= most_in_flight or task is None or pending[0][1].done()):
                yield pending[0][0], _result(pending[0][1])
                pending.popleft()
    finally:
        if pending:
            _cancel([future for _, future in pending])


def _chunks(
    job: Job, first: int, total: int, executor: Executor | None
) -> Generator[tuple[int, Floats], None, None]:
    """Where each chunk stops, and its sums, in order."""
    size = 2 * BLOCK * max(int(_CHUNK_COST / job.cost) // (2 * BLOCK), 1)
    spans = ((start, min(start + size, total)) for start in range(first, total, size))
    if executor is None:
        for start, stop in spans:
            yield stop, count_chunk(job, start, stop, True)
        return
    # Each task carries the job, which for a long flight is megabytes.
    most_in_flight = min(max(_BYTES_IN_FLIGHT // (_bytes_in(job.arguments) + 8 * job.width), 2), _IN_FLIGHT)
    with contextlib.closing(in_order(executor, _count_on_worker, (job,), spans, most_in_flight)) as results:
        for (_, stop), sums in results:
            yield stop, sums


def check_helpers(executor: Any, checkpoint: Any, progress: Any) -> None:
    scalars.callback("progress", progress)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures.Executor instance, not {executor!r}")
    if checkpoint is not None and not hasattr(checkpoint, "load"):
        raise TypeError(
            f"checkpoint must be a fastop.files.Checkpoint(path), not {type(checkpoint).__name__}"
        )


def run(
    job: Job,
    total: int,
    settings: dict[str, Any],
    executor: Executor | None,
    checkpoint: Store | None,
    progress: Callable[[int, int], None] | None,
) -> Tally:
    """Count `total` trials, or as many as were done by Ctrl-C."""
    check_helpers(executor, checkpoint, progress)
    stored = checkpoint.load(settings, job.width) if checkpoint else None
    tally = Tally(*stored) if stored else Tally(0, np.full(job.width, job.blank))
    if checkpoint and not stored:  # an unwritable place should fail before the work, not after it
        checkpoint.save(settings, *tally, final=True)
    try:
        with (
            contextlib.suppress(KeyboardInterrupt),
            contextlib.closing(_chunks(job, tally.done, total, executor)) as chunks,
        ):
            for stop, sums in chunks:
                tally = Tally(stop, job.merged(np.stack([tally.sums, sums])))
                if checkpoint:
                    checkpoint.save(settings, *tally, final=False)
                if progress:
                    progress(stop, total)
    finally:
        if checkpoint:
            checkpoint.save(settings, *tally, final=True)
    return tally
