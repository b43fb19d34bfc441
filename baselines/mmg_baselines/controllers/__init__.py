"""The baselines, in the leaderboard's groups, and the registry that names them."""

from mmg_baselines.controllers.registry import (
    CONTROLLERS,
    METHODS,
    OWN_DAY,
    PAST_AND_FORECASTS,
    REAL_DEPARTURES,
    WHOLE_DAY,
    Controller,
    Request,
    solve,
    standard_controllers,
)

__all__ = [
    "CONTROLLERS",
    "METHODS",
    "OWN_DAY",
    "PAST_AND_FORECASTS",
    "REAL_DEPARTURES",
    "WHOLE_DAY",
    "Controller",
    "Request",
    "solve",
    "standard_controllers",
]
