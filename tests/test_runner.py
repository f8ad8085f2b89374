import gc
import multiprocessing
import os
import signal
import time
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fastop
from fastop._montecarlo import runner
from fastop.files import Checkpoint
from tests.conditions.cases import passing

SYSTEM = fastop.System(tx_antennas=16, rx_antennas=16, azimuth_noise=0.1, range_noise=0.1)
CHUNK = 8192
TRIALS = 20 * CHUNK + 77


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(runner, "_CHUNK_COST", CHUNK)


def plain(trials=TRIALS, targets=((37, 38), (34, 35)), **options):
    return fastop.simulate_slot(SYSTEM, [0, 7], 1e-2 * np.eye(4), 0.5, targets, trials=trials, **options)


def importance(**options):
    return plain(TRIALS // 8, method="importance", **options)


def flight(**options):
    flown = fastop.fly(SYSTEM, [20, 0, 20, 0], 1e-3 * np.eye(4), slots=4, outage=0.1)
    return fastop.simulate_flight(flown, trials=TRIALS // 8, **options)


def assert_same(found, expected):
    assert expected.outages.all()
    assert (found.trials, found.outages.tolist()) == (expected.trials, expected.outages.tolist())
    # The serial and parallel kernels may round a weighted sum differently.
    np.testing.assert_allclose(found.interval, expected.interval, rtol=1e-13)
    if expected.nees is not None:
        np.testing.assert_allclose(found.nees, expected.nees, rtol=1e-13)


def job_of(simulate, monkeypatch):
    jobs, run = [], runner.run
    monkeypatch.setattr(runner, "run", lambda job, *rest: jobs.append(job) or run(job, *rest))
    simulate()
    return jobs[0]


def interrupt_at(report):
    reports = iter(range(1, 10**9))
    return lambda done, total: next(reports) == report and signal.raise_signal(signal.SIGINT)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Lazy(Executor):
    """Runs nothing until it is waited for, and then the newest task first."""

    def __init__(self):
        self.waiting, self.most_waiting = [], 0

    def submit(self, function, *arguments):
        future = Future()
        future.exception = self.run_all
        self.waiting.append((future, function, arguments))
        self.most_waiting = max(self.most_waiting, len(self.waiting))
        return future

    def run_all(self, timeout):
        while self.waiting:
            future, function, arguments = self.waiting.pop()
            future.set_result(function(*arguments))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=100
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client").get_executor()
        return
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as pool:
        yield pool


@pytest.mark.parametrize("simulate", [plain, importance, flight])
def test_executors_give_the_local_result(simulate, executor):
    expected = simulate()
    assert_same(simulate(executor=executor), expected)


@pytest.mark.slow
@pytest.mark.parametrize("outage", [0.01, 0.2])
def test_executors_certify_under_conditions_as_this_process_does(outage, executor):
    options = {"trials": 3000, "outage": outage, "conditions": fastop.Conditions(load=0.3)}
    assert fastop.certify(passing(4), **options, executor=executor) == fastop.certify(passing(4), **options)


def test_a_killed_worker_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(runner, "_IN_FLIGHT", 16)
    expected, workers = plain(4 * TRIALS), client.run(os.getpid)
    victim, killed_at = next(iter(workers)), []

    def kill_one(done, total):
        if not killed_at and client.processing()[victim]:
            os.kill(workers[victim], getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done)

    assert_same(plain(4 * TRIALS, executor=client.get_executor(), progress=kill_one), expected)
    assert killed_at[0] < expected.trials
    wait_until(lambda: victim not in client.nthreads())
    client.wait_for_workers(2)


def test_dask_lets_go_of_finished_and_interrupted_work(client, monkeypatch):
    monkeypatch.setattr(runner, "_IN_FLIGHT", 4)
    held = []
    plain(5 * TRIALS, executor=client.get_executor(), progress=lambda *_: held.append(len(client.futures)))
    assert len(held) > 100
    assert max(held) < 30
    with pytest.raises(fastop.Interrupted):
        plain(1e12, executor=client.get_executor(), progress=interrupt_at(3))
    wait_until(lambda: gc.collect() >= 0 and not client.cluster.scheduler.tasks)


def test_tasks_in_flight_are_bounded_and_their_order_does_not_matter(monkeypatch):
    expected, lazy = plain(10 * TRIALS), Lazy()
    assert_same(plain(10 * TRIALS, executor=lazy), expected)
    assert lazy.most_waiting == runner._IN_FLIGHT
    expected, lazy = flight(), Lazy()
    monkeypatch.setattr(runner, "_BYTES_IN_FLIGHT", 1000)
    assert_same(flight(executor=lazy), expected)
    assert lazy.most_waiting == 2


def test_an_interrupt_cancels_waiting_tasks():
    class Stalled(Lazy):
        def run_all(self, timeout):
            raise KeyboardInterrupt

    stalled = Stalled()
    with pytest.raises(fastop.Interrupted) as caught:
        plain(1e12, executor=stalled)
    assert caught.value.estimate is None
    assert stalled.waiting
    wait_until(lambda: all(future.cancelled() for future, _, _ in stalled.waiting))


@pytest.mark.parametrize("simulate", [plain, importance, flight])
@pytest.mark.filterwarnings("ignore:importance weights")  # three chunks are too few to trust
def test_an_interrupted_run_resumes_to_the_same_result(simulate, tmp_path):
    store, reports = Checkpoint(tmp_path / "run"), []
    with pytest.raises(fastop.Interrupted) as caught:
        simulate(checkpoint=store, progress=interrupt_at(3))
    with ThreadPoolExecutor(2) as pool:
        resumed = simulate(checkpoint=store, executor=pool, progress=lambda done, _: reports.append(done))
    assert 0 < caught.value.estimate.trials == store.resumed < reports[0] < reports[-1] == resumed.trials
    assert_same(resumed, simulate())
    assert_same(simulate(checkpoint=store, progress=lambda *_: pytest.fail("ran again")), resumed)


def test_an_interrupt_reports_a_whole_shorter_run():
    with pytest.raises(fastop.Interrupted) as caught:
        plain(1e12, progress=interrupt_at(3))
    assert_same(caught.value.estimate, plain(caught.value.estimate.trials))


def test_a_failing_executor_leaves_its_counts_in_the_checkpoint(tmp_path):
    store = Checkpoint(tmp_path / "run")
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="after shutdown"):
        plain(1e9, checkpoint=store, executor=pool, progress=lambda *_: pool.shutdown())
    with pytest.raises(fastop.Interrupted):
        plain(1e9, checkpoint=store, progress=interrupt_at(1))
    assert store.resumed > 0


def test_a_worker_with_another_version_is_refused(monkeypatch):
    class Outdated(Lazy):
        def run_all(self, timeout):
            monkeypatch.setattr(runner, "__version__", "0.0.1")
            super().run_all(timeout)

    with pytest.raises(RuntimeError, match=r"a worker has fastop 0\.0\.1"):
        plain(executor=Outdated())


def test_bad_executors_and_checkpoints_fail_before_the_work(tmp_path):
    def never(*_):
        pytest.fail("the work began")

    for executor in ("tcp://127.0.0.1:8786", ThreadPoolExecutor):
        with pytest.raises(TypeError, match="executor must be"):
            plain(executor=executor, progress=never)
    with pytest.raises(TypeError, match=r"Checkpoint\(path\)"):
        plain(checkpoint=tmp_path / "run", progress=never)
    with pytest.raises(OSError, match="folder does not exist"):
        plain(checkpoint=Checkpoint(tmp_path / "missing" / "run"), progress=never)


@pytest.mark.parametrize("simulate", [importance, flight])
@pytest.mark.parametrize("edge", [2**31, 2**32, 2**49])
def test_trial_numbers_do_not_wrap(simulate, edge, monkeypatch):
    job, span = job_of(simulate, monkeypatch), 5120  # chunks start on whole blocks

    def count(start, stop):
        return runner.count_chunk(job, start, stop, True)

    assert not np.array_equal(count(edge, edge + span), count(0, span))
    halves = count(edge - span, edge) + count(edge, edge + span)
    assert halves.all()
    np.testing.assert_allclose(count(edge - span, edge + span), halves, rtol=1e-10)


@pytest.mark.parametrize("pooled", [False, True])
def test_peak_memory_does_not_grow_with_trials(pooled, monkeypatch):
    monkeypatch.setattr(runner, "_IN_FLIGHT", 4)

    def peak(chunks):
        with ThreadPoolExecutor(2) as pool:
            tracemalloc.start()
            try:
                plain(chunks * CHUNK // 4, np.full((150, 2), 30), executor=pool if pooled else None)
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    peak(10)  # loads the kernels
    assert peak(500) < peak(20) + 1e6  # keeping each chunk's sums would take over 3 MB


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ukf", "robust"])
def test_every_filter_runs_in_other_processes_and_keeps_its_checkpoints_apart(name, tmp_path):
    def counts(name, **options):
        slot = fastop.System(filter=name), [0, 2], 0.1 * np.eye(4), 0.5, [30, 30]
        return fastop.simulate_slot(*slot, trials=10**5, **options).outages.tolist()

    store = Checkpoint(tmp_path / "run.json")
    assert counts(name, checkpoint=store) != counts("ekf")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert counts(name, executor=pool) == counts(name, checkpoint=store)
    assert store.resumed == 10**5
    with pytest.raises(ValueError, match=f"filter .{name} there, the default here"):
        counts("ekf", checkpoint=store)


def test_equal_runs_share_no_dask_key(client):
    """A rerun would otherwise inherit the cancellations of an interrupted run."""

    def keys():
        seen = set()
        plain(executor=client.get_executor(), progress=lambda *_: seen.update(list(client.futures)))
        wait_until(lambda: gc.collect() >= 0 and not client.futures)
        return seen

    first, second = keys(), keys()
    assert first
    assert first.isdisjoint(second)
