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
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(envs: int, cars: int, threads: int | None) -> list[int]:
    """Give each thread a range of envs.

    Args:
        envs: The size of the batch.
        cars: The cars of one env.
        threads: How many to use. By default one for each core, as far as there is work for it.

    Returns:
        The first env of each thread, and then `envs`.

    Raises:
        InputError: If `threads` is not a whole number of at least 1.
    """
    if threads is None:
        threads = max(min(usable_cores(), envs * cars // _CARS_PER_THREAD), 1)
    threads = min(require_whole("threads", threads, 1), envs)
    return [envs * thread // threads for thread in range(threads + 1)]


def run_all(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job in this thread and each other job in a thread of the pool, and wait for all."""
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
