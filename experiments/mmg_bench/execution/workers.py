"""Spread independent pieces of work over local processes or a Dask cluster, with progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from mmg_bench.execution.progress import progress
from mmg_env.errors import InputError, require_extra, require_whole

Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int
    show_progress: bool = True
    scheduler: str | None = None  # a Dask scheduler's address, in place of local processes

    @staticmethod
    def of(jobs: int | None, show_progress: bool = True, scheduler: str | None = None) -> "Workers":
        """One for each core, unless `jobs` says otherwise."""
        if scheduler is not None:
            require_extra("dask", "--scheduler", "distributed")
            if jobs is not None:
                raise InputError("--jobs counts local processes, and --scheduler uses the cluster's. Give one of them.")
        jobs = cpu_count() if jobs is None else require_whole("the number of jobs", jobs, 1)
        return Workers(jobs, show_progress, scheduler)

    def map(self, what: str, function: Callable[..., Result], arguments: Sequence[tuple]) -> list[Result]:
        results = {}
        with progress(what, len(arguments), self.show_progress) as advance:
            for place, result in self.finished(
                enumerate(partial(function, *each) for each in arguments), len(arguments)
            ):
                results[place] = result
                advance(1)
        return [results[place] for place in range(len(arguments))]

    def finished(self, work: Iterable[tuple[Any, Callable[[], Result]]], most: int) -> Iterator[tuple[Any, Result]]:
        """Each label with its function's result, as they finish. `work` is read as workers come free."""
        if not most:
            return
        # Without arguments, joblib scatters nothing to a Dask worker, where it would be lost with that worker.
        calls = (delayed(partial(_labelled, label, function))() for label, function in work)
        with self._backend(most) as backend:
            # Without max_nbytes=None large arrays would arrive read-only, and each kernel would compile again.
            yield from Parallel(**backend, return_as="generator_unordered", batch_size=1, max_nbytes=None)(calls)

    @contextmanager
    def _backend(self, most: int) -> Iterator[dict[str, Any]]:
        if self.scheduler is None:
            yield {"n_jobs": min(self.jobs, most)}
            return
        from mmg_bench.execution.cluster import connected

        with connected(self.scheduler) as backend:
            yield {"n_jobs": -1, "backend": backend}


def _labelled(label: Any, function: Callable[[], Result]) -> tuple[Any, Result]:
    return label, function()
