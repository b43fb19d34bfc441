"""A Dask cluster as a joblib backend. It needs the extra `dask`."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Client, KilledWorker
from joblib import ParallelBackendBase

from mmg_bench.execution.digests import code_digest
from mmg_env.errors import InputError, SolverError

WAIT_SECONDS = 30


class _Backend(ParallelBackendBase):
    """joblib's own Dask backend waits for ever once the scheduler is gone, and runs locally on a one-thread cluster."""

    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client
        self._threads = sum(client.nthreads().values())

    def effective_n_jobs(self, n_jobs: int) -> int:
        """The cluster's threads, and at least two: with one, joblib would do the work in this process."""
        return max(self._threads, 2)

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        """Send a call to the cluster, and return its future."""
        future = self._client.submit(partial(_with_code, code_digest(), func), pure=False)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        """The result of a finished future."""
        return out.result()


def _with_code(code: str, function: Callable[[], Any]) -> Any:
    if code_digest() != code:
        raise InputError("a Dask worker has other versions of mmg-env or its solvers. Install the same ones on all.")
    return function()


@contextmanager
def connected(address: str) -> Iterator[ParallelBackendBase]:
    """Connect to a cluster for the length of a `with` block.

    Args:
        address: Its scheduler's.

    Yields:
        A backend for `joblib.Parallel`.

    Raises:
        InputError: If no scheduler answers, or it has no worker.
        SolverError: If the cluster fails during the block.
    """
    try:
        client = Client(address or "no address", timeout=WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Check the address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise InputError(f"--scheduler {address}: it has no worker. Start one: dask worker {address}") from None
        try:
            yield _Backend(client)
        except (CancelledError, KilledWorker, OSError) as error:
            raise SolverError(f"the Dask cluster failed ({error!r}). The same command goes on from here.") from None
