"""Exact and heuristic controllers for the days of `mmg_env`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mmg_baselines.causal.outlook import outlook_of
from mmg_baselines.controllers import solve
from mmg_baselines.solution import Solution
from mmg_env.errors import SolverError

if TYPE_CHECKING:
    from mmg_baselines.dual_price import day_ahead_price
    from mmg_baselines.min_transition import Allocation, allocate

__all__ = ["Allocation", "Solution", "SolverError", "allocate", "day_ahead_price", "outlook_of", "solve"]

_NEED_CVXPY = {"Allocation": "min_transition", "allocate": "min_transition", "day_ahead_price": "dual_price"}


def __getattr__(name: str) -> Any:
    if name in _NEED_CVXPY:
        return getattr(import_module(f"{__name__}.{_NEED_CVXPY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
