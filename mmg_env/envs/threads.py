"""Share a batch among threads. The kernels release the GIL, and no env's result depends on its thread.

Numba's own thread pools are not used: one breaks in a forked worker, and another when two envs step at once.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from mmg_env.errors import require_whole

_CARS_PER_THREAD = 60_000  # with less work, waking a thread costs about what it saves


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(envs: int, cars: int, threads: int | None) -> list[int]:
    """The edges of each thread's envs. By default a thread for each core, as far as there is work for it."""
    if threads is None:
        threads = max(min(usable_cores(), envs * cars // _CARS_PER_THREAD), 1)
    threads = min(require_whole("threads", threads, 1), envs)
    return [envs * thread // threads for thread in range(threads + 1)]


def run_all(jobs: Sequence[Callable[[], None]]) -> None:
    if len(jobs) == 1:
        return jobs[0]()
    others = [_pool(os.getpid()).submit(job) for job in jobs[1:]]
    try:
        jobs[0]()
    finally:
        for other in others:
            other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork copies a pool without its threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="mmg-env")
