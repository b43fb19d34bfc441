"""Whole days of the cars' best responses, and mixes of them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mmg_env import Day, InputError
from mmg_env.core import layout
from mmg_env.core.plans import clip_plan, respond_all_day
from mmg_env.day import MICROGRID_SERIES, Vehicles
from mmg_env.support.arrays import Bools, Floats, Ints


class Fleets:
    """Every microgrid's cars, ready to answer a price each. Prices are (microgrids, steps), per kWh."""

    def __init__(self, day: Day) -> None:
        self.day, self._site = day, layout.site_of(day)
        self._cars, self._work = (
            layout.days_of(day, self._site, envs=1).cars[0],
            layout.scratch_for(self._site, day.steps),
        )
        cars = day.vehicles
        burners = cars.microgrid[(cars.efficiency < 1) & (cars.discharge_kw > 0)]
        self._can_burn = np.bincount(burners, minlength=len(day.names)) > 0

    def not_convex(self, price: Floats) -> Bools:
        """The microgrids where losses earn money at this price, so that the quick response may not be the best."""
        return self._can_burn & (price.min(axis=1) < 0)

    def fleet_kw(self, price: Floats, thorough: bool = False) -> tuple[Floats, bool]:
        """Each fleet's power, and whether every one is proved to be the cheapest.

        `thorough` spends dynamic programming on the fleets for which the problem is not convex.
        """
        grids = np.arange(len(price))
        fleet_kw, proved = np.empty(price.shape), True
        respond_all_day(self._site, self._cars, self._work, price, grids, np.zeros(len(grids)), fleet_kw, _NO_PLAN)
        for grid in np.flatnonzero(self.not_convex(price)):
            if not thorough:
                return fleet_kw, False
            power_kw, exact = self._searched_plan(int(grid), price[grid])
            fleet_kw[grid], proved = power_kw.sum(axis=0), proved and exact
        return fleet_kw, proved

    def plan_kw(self, answers: Iterable[tuple[Floats, Floats, bool]]) -> Floats:
        """The mix of the answers to some prices: (price, each microgrid's weight, thorough) for each.

        Answering again is cheaper than keeping every car's plan of every round.
        """
        plan_kw = np.zeros((len(self.day.vehicles), self.day.steps))
        for price, weight, thorough in answers:
            searched = self.not_convex(price) & thorough
            grids = np.flatnonzero((weight > 0) & ~searched)
            respond_all_day(self._site, self._cars, self._work, price, grids, weight, np.empty(price.shape), plan_kw)
            for grid in np.flatnonzero((weight > 0) & searched):
                own = slice(*self._site.first_car[grid : grid + 2])
                plan_kw[own] += weight[grid] * self._searched_plan(int(grid), price[grid])[0]
        clip_plan(self._site, self._cars, self._work, plan_kw)  # with losses, a mix can overfill a battery
        return plan_kw

    def reach_kw(self) -> tuple[Floats, Floats]:
        """Limits that no plan's fleet power passes: the least and the most, each (microgrids, steps)."""
        cars = self.day.vehicles
        return -self.day.plugged_sum(cars.discharge_kw), self.day.plugged_sum(cars.charge_kw)

    def _searched_plan(self, grid: int, price: Floats) -> tuple[Floats, bool]:
        from mmg_baselines.solvers.car_columns.levels import energy_levels
        from mmg_baselines.solvers.car_columns.pricing import FREE, NO_CAP, cars_of, cheapest_plans

        own = self.day.microgrid(grid)
        levels, allowed = energy_levels(own), np.full((len(own.vehicles), own.steps), FREE)
        scaled = price[None] / np.abs(price).max()
        return cheapest_plans(cars_of(own), levels, allowed, scaled, 0.0, NO_CAP)[1], levels.exact


_NO_PLAN = np.zeros((0, 0))


def side_by_side(days: list[Day]) -> tuple[Day, Ints]:
    """Several days of one site as one day with all their microgrids, and the day that each microgrid is from."""
    first, grids = days[0], len(days[0].names)
    for index, day in enumerate(days):
        if (day.names, day.step_hours) != (first.names, first.step_hours) or not np.array_equal(day.price, first.price):
            raise InputError(f"scenario {index} differs from the first in its microgrids, steps or prices.")
    series: dict[str, Any] = {
        name: np.concatenate([getattr(day, name) for day in days]) for name in ("line_limit_kw", *MICROGRID_SERIES)
    }
    cars: dict[str, Any] = {
        name: np.concatenate([getattr(day.vehicles, name) for day in days]) for name in vars(first.vehicles)
    }
    cars["microgrid"] = np.concatenate([day.vehicles.microgrid + index * grids for index, day in enumerate(days)])
    names = tuple(str(number) for number in range(len(days) * grids))
    return replace(first, names=names, vehicles=Vehicles(**cars), **series), np.repeat(np.arange(len(days)), grids)
