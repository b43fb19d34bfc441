"""Exact and heuristic controllers for the days of `mmg_env`."""

from mmg_baselines.controllers import solve
from mmg_baselines.dual_price import day_ahead_price
from mmg_baselines.min_transition import Allocation, allocate
from mmg_baselines.solution import Solution
from mmg_env.errors import SolverError

__all__ = ["Allocation", "Solution", "SolverError", "allocate", "day_ahead_price", "solve"]
