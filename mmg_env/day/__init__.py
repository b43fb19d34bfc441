"""A day as data: its prices and the bill that they make, its cars, its file, and what an operator knows of it."""

from mmg_env.day.cycle_cost import PAPER_CYCLE_COST
from mmg_env.day.day import MICROGRID_SERIES, Day
from mmg_env.day.vehicles import Vehicles

__all__ = ["MICROGRID_SERIES", "PAPER_CYCLE_COST", "Day", "Vehicles"]
