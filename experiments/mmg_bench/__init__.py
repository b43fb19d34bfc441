"""Train agents, and compare controllers on the same days."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmg_bench.evaluation import evaluate
    from mmg_bench.results import Result

__all__ = ["Result", "evaluate"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `mmg --help` waits for no solver.
    if name in __all__:
        from mmg_bench import evaluation

        return getattr(evaluation, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
