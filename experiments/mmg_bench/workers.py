"""Spread independent pieces of work over processes, with progress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed

from mmg_bench.progress import progress
from mmg_env.errors import require_whole

Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int
    show_progress: bool = True

    @staticmethod
    def of(jobs: int | None, show_progress: bool = True) -> "Workers":
        """One for each core, unless `jobs` says otherwise."""
        return Workers(cpu_count() if jobs is None else require_whole("the number of jobs", jobs, 1), show_progress)

    def map(self, what: str, function: Callable[..., Result], arguments: Sequence[tuple]) -> list[Result]:
        # Without max_nbytes=None large arrays would arrive read-only, and each kernel would compile again.
        parallel = Parallel(n_jobs=min(self.jobs, len(arguments)), return_as="generator", max_nbytes=None)
        results = []
        with progress(what, len(arguments), self.show_progress) as advance:
            for result in parallel(delayed(function)(*each) for each in arguments):
                results.append(result)
                advance(1)
        return results
