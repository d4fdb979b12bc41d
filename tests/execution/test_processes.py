"""Worker processes on this machine."""

import pytest

from epifit.execution import processes
from epifit.execution.processes import Lost, run_in_processes


def test_no_more_workers_are_waited_on_at_once_than_windows_allows(monkeypatch):
    def limited(connections, timeout):
        assert len(connections) <= 61
        return connections

    monkeypatch.setattr(processes, "wait", limited)
    assert processes._ready(list(range(150))) == list(range(150))


def test_the_pool_survives_a_hang_a_crash_and_an_error():
    tasks = ["1 + 1", "__import__('time').sleep(60)", "__import__('os')._exit(1)", "1 / 0", "3"]
    results = dict(run_in_processes(eval, tasks, 2, timeout=1.0))
    assert (results[0], results[4]) == (2, 3)
    assert all(isinstance(results[index], Lost) for index in (1, 2, 3))
    assert ("time-out" in results[1].reason, "died" in results[2].reason) == (True, True)


@pytest.mark.parametrize("spare", [False, True])
def test_only_a_spare_worker_starts_the_last_task_early(spare):
    workers = dict(run_in_processes(eval, ["__import__('os').getpid()"] * 3, 2, spare=spare))
    assert (len(workers), len(set(workers.values()))) == (3, 2 + spare)
