"""Exact and heuristic controllers for the days of `mmg_env`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mmg_baselines.controllers.causal.learning import outlook_of
from mmg_baselines.controllers.registry import solve
from mmg_baselines.solution import Solution
from mmg_env.errors import SolverError

if TYPE_CHECKING:
    from mmg_baselines.controllers.local.dual_price import day_ahead_price
    from mmg_baselines.controllers.whole_day.min_transition import Allocation, allocate

__all__ = ["Allocation", "Solution", "SolverError", "allocate", "day_ahead_price", "outlook_of", "solve"]

_NEED_CVXPY = {
    "Allocation": "controllers.whole_day.min_transition",
    "allocate": "controllers.whole_day.min_transition",
    "day_ahead_price": "controllers.local.dual_price",
}


def __getattr__(name: str) -> Any:
    if name in _NEED_CVXPY:
        return getattr(import_module(f"{__name__}.{_NEED_CVXPY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
