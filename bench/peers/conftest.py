"""Times each side with pytest-benchmark, and prints the table after its report."""

from collections.abc import Callable
from typing import Any

import pytest
from pytest_benchmark.fixture import BenchmarkFixture

from bench.peers import table
from bench.suite._compiled import compile_from_the_first_call
from bench.suite.timing import use_threads
from bench.suite.workloads import Workload

_MEASURED = pytest.StashKey[dict[str, table.Measurement]]()


@pytest.fixture(autouse=True, scope="session")
def compiled():
    compile_from_the_first_call()


@pytest.fixture
def measure(benchmark: BenchmarkFixture, request: pytest.FixtureRequest) -> Callable[..., float | None]:
    """Times a workload under a name from the table, and returns `error_of` its result."""

    def measure(
        name: str, workload: Workload, error_of: Callable[[Any], float | None], rounds: int, threads: int = 1
    ) -> float | None:
        try:
            use_threads(threads)
        except NotImplementedError as lack:
            pytest.skip(str(lack))
        error = error_of(workload.run())  # also compiles
        benchmark.group = request.path.stem.removeprefix("test_")
        benchmark.extra_info.update(side=name, items=workload.items, error=error)
        benchmark.pedantic(workload.run, rounds=rounds)
        if not benchmark.disabled:
            seconds = benchmark.stats.stats.min / workload.items
            request.config.stash.setdefault(_MEASURED, {})[name] = table.Measurement(seconds, error)
        return error

    return measure


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    if lines := table.lines(config.stash.get(_MEASURED, {})):
        terminalreporter.section("fastop beside its peers, on one thread unless stated")
        terminalreporter.write_line("\n".join(lines))
    for skipped in terminalreporter.stats.get("skipped", []):
        terminalreporter.write_line(f"{skipped.head_line}: {skipped.longrepr[-1]}")
