"""Whole days of the cars' best responses, and mixes of them."""

from collections.abc import Iterable

import numpy as np

from mmg_baselines.solvers.bill_rows import Reach
from mmg_env import Day
from mmg_env.core import layout
from mmg_env.core.plans import clip_plan, respond_all_day
from mmg_env.support.arrays import Bools, Floats, Ints

_NO_PLAN = np.zeros((0, 0))


class Fleets:
    """Every microgrid's cars, ready to answer a price each. Prices are (microgrids, steps), in any unit.

    Args:
        day: Gives the cars. Its own price is not used.
    """

    def __init__(self, day: Day) -> None:
        self.day = day
        cars = day.vehicles
        self._site = layout.site_of(day)
        self._cars = layout.cars_of(cars, self._site, envs=1)[0]
        self._scratch = layout.scratch_for(self._site, day.steps)
        can_burn = (cars.efficiency < 1) & (cars.discharge_kw > 0)
        self._can_burn = np.bincount(cars.microgrid[can_burn], minlength=len(day.names)) > 0

    def not_convex(self, price: Floats) -> Bools:
        """The microgrids where losses earn money at this price, so that the quick response may not be the best."""
        return self._can_burn & (price.min(axis=1) < 0)

    def fleet_kw(self, price: Floats, thorough: bool = False) -> tuple[Floats, bool]:
        """Let every fleet answer its price.

        Args:
            price: (microgrids, steps).
            thorough: Spend dynamic programming on the fleets for which the problem is not convex.

        Returns:
            Each fleet's power, (microgrids, steps), and whether every one is proved to be the cheapest.
        """
        fleet_kw = self._respond(price, np.arange(len(price)), np.zeros(len(price)), _NO_PLAN)
        proved = True
        for microgrid in np.flatnonzero(self.not_convex(price)):
            if not thorough:
                return fleet_kw, False
            power_kw, exact = self._searched_plan(int(microgrid), price[microgrid])
            fleet_kw[microgrid] = power_kw.sum(axis=0)
            proved = proved and exact
        return fleet_kw, proved

    def plan_kw(self, answers: Iterable[tuple[Floats, Floats, bool]]) -> Floats:
        """Mix the answers to some prices. Answering again is cheaper than keeping every car's plan of every round.

        Args:
            answers: For each, the price, each microgrid's weight, (microgrids,), and `thorough` as it was asked.

        Returns:
            A plan that the cars can follow, (vehicles, steps).
        """
        plan_kw = np.zeros((len(self.day.vehicles), self.day.steps))
        for price, weight, thorough in answers:
            used = weight > 0
            searched = used & self.not_convex(price) if thorough else np.zeros(len(used), np.bool_)
            self._respond(price, (used & ~searched).nonzero()[0], weight, plan_kw)
            for microgrid in searched.nonzero()[0]:
                own = slice(*self._site.first_car[microgrid : microgrid + 2])
                plan_kw[own] += weight[microgrid] * self._searched_plan(int(microgrid), price[microgrid])[0]
        clip_plan(self._site, self._cars, self._scratch, plan_kw)  # with losses, a mix can overfill a battery
        return plan_kw

    def reach(self) -> Reach:
        """Each microgrid's exchange with all its chargers feeding back, and with all drawing."""
        day = self.day
        net_load_kw = day.net_load_kw
        least_kw = net_load_kw - day.plugged_sum(day.vehicles.discharge_kw)
        most_kw = net_load_kw + day.plugged_sum(day.vehicles.charge_kw)
        return Reach(least_kw, most_kw)

    def _respond(self, price: Floats, microgrids: Ints, weight: Floats, plan_kw: Floats) -> Floats:
        fleet_kw = np.empty(price.shape)
        discharged_kwh = np.zeros(len(price))
        respond_all_day(
            self._site, self._cars, self._scratch, price, 0.0, microgrids, weight, fleet_kw, discharged_kwh, plan_kw
        )
        return fleet_kw

    def _searched_plan(self, microgrid: int, price: Floats) -> tuple[Floats, bool]:
        from mmg_baselines.solvers.car_columns.levels import energy_levels
        from mmg_baselines.solvers.car_columns.pricing import FREE, NO_CAP, cars_of, cheapest_plans

        own = self.day.microgrid(microgrid)
        levels = energy_levels(own)
        allowed = np.full((len(own.vehicles), own.steps), FREE)
        scaled = price[None] / np.abs(price).max()
        _, power_kw, _ = cheapest_plans(cars_of(own), levels, allowed, scaled, 0.0, NO_CAP)
        return power_kw, levels.exact
