"""Workers that are killed, and workers whose parent is."""

import os
import signal
import subprocess
import sys
import time

import pytest

from mmg_bench.execution.workers import Workers
from mmg_env.errors import SolverError

psutil = pytest.importorskip("psutil")  # comes with the extra dask
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")

PARENT = """
import os, time
from mmg_bench.execution.workers import Workers
def work():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)
Workers(2, False).map("", work, [(), ()])
"""


def test_a_killed_workers_calls_are_run_again(tmp_path):
    def square(number):
        if number == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    results = Workers(2, False).finished(((n, lambda n=n: square(n)) for n in range(20)), 20)
    assert sorted(results) == [(n, n**2) for n in range(20)]
    assert (tmp_path / "died").exists()


def test_workers_that_keep_dying_give_one_message():
    with pytest.raises(SolverError, match="died 3 times in a row"):
        Workers(2, False).map("", lambda: os.kill(os.getpid(), signal.SIGKILL), [(), ()])


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.kill()
    give_up = time.monotonic() + 10
    while not all(map(has_ended, workers)) and time.monotonic() < give_up:
        time.sleep(0.1)
    survivors = [worker for worker in workers if not has_ended(worker)]
    for worker in survivors:
        worker.kill()
    assert not survivors
