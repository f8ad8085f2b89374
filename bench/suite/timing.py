"""Time per item, which asv's own timers do not give, in samples that it can compare."""

import functools
import inspect
import statistics
import sys
from collections.abc import Callable, Iterable
from time import perf_counter, process_time
from typing import Any

import numba

from .workloads import Workload

_BUDGET = 0.25  # s of repeats
_SAMPLES = 5  # from one process, at most

_clock = perf_counter


def use_threads(count: int) -> None:
    """Raises NotImplementedError, which asv takes as a skip, on a machine with fewer."""
    global _clock
    if count > numba.config.NUMBA_NUM_THREADS:
        raise NotImplementedError(f"needs {count} threads")
    numba.set_num_threads(count)
    # CPU time stands still while other processes run. It would add threads up, and on Windows it is coarse.
    _clock = process_time if count == 1 and sys.platform != "win32" else perf_counter


def clock() -> float:
    """CPU time after `use_threads(1)`, and otherwise wall time."""
    return _clock()


class Seconds(float):
    """The median of repeated measurements, which asv gets too if a benchmark returns this."""

    samples: list[float]

    def __new__(cls, samples: Iterable[float]) -> "Seconds":
        values = [float(each) for each in samples]
        median = super().__new__(cls, statistics.median(values))
        median.samples = values
        return median


def seconds_per_item(workload: Workload) -> Seconds:
    """Each sample is the best of its share of the runs within the budget, since noise can only add time."""
    times: list[float] = []
    deadline = perf_counter() + _BUDGET
    while not times or perf_counter() < deadline:
        began = clock()
        workload.run()
        times.append(clock() - began)
    return Seconds(min(times[first::_SAMPLES]) / workload.items for first in range(min(len(times), _SAMPLES)))


def sampled(track: Callable[..., float], repeat: bool) -> Callable[..., dict[str, Any]]:
    """A `track_` benchmark that answers as asv's timers do, so that its rounds add up and are tested."""

    @functools.wraps(track)
    def run(*arguments: Any) -> dict[str, Any]:
        samples: list[float] = []
        began = perf_counter()
        for calls in range(1, _SAMPLES + 1):
            result = track(*arguments)
            samples += result.samples if isinstance(result, Seconds) else [float(result)]
            if (
                not repeat
                or isinstance(result, Seconds)
                or (perf_counter() - began) * (1 + 1 / calls) > _BUDGET
            ):
                break
        return {"samples": samples, "number": 1}

    run.unsampled, run.__signature__ = track, inspect.signature(track)  # `asv check` counts the arguments
    return run


class PerItem:
    """A base for benchmarks whose `setup` passes their work to `prepare`."""

    unit = "seconds"

    def prepare(self, workload: Workload, threads: int = 1, warm_up: Workload | None = None) -> None:
        """Compiles by running the workload, or a shorter `warm_up` in its place."""
        use_threads(threads)
        (warm_up or workload).run()
        self.workload = workload
