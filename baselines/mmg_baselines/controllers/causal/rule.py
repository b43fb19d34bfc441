"""`rule`: every car follows a shaped price, and the fleets are held back where the lines or the peak would suffer.

It needs no solver and expects no arrivals.
"""

from dataclasses import replace

import numpy as np

from mmg_baselines.controllers.causal.outlook import Outlook
from mmg_baselines.controllers.causal.settings import RuleSettings
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.accounting import stored_kwh
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.support.arrays import Floats


def rule(day: Day, outlook: Outlook, settings: RuleSettings) -> Solution:
    forecasts_kw = outlook.net_load_kw(day, 0)
    forecast_kw = forecasts_kw.sum(axis=0)
    env = MultiMicrogridEnv(day=replace(day, price=_shaped_price(day.price, forecast_kw, settings)))
    limit_kw = outlook.line_limit_kw(day, settings.line_margin)
    chargers_kw = outlook.expected.charge_kw.sum()
    planned_kw = max(np.abs(forecast_kw).max() + settings.cap_share * chargers_kw, 0.0) if day.peak_price else np.inf
    peak_kw = 0.0
    env.reset()
    for step in range(day.steps):
        net_kw, (low_kw, wanted_kw, high_kw) = outlook.net_load_kw(day, step)[:, step], env.fleet_choices_kw()
        wanted_kw = np.maximum(
            wanted_kw, _least_pace_kw(day, step, env.power_kw, limit_kw, forecasts_kw, settings.pace)
        )
        low_kw, high_kw = ((side * limit_kw - net_kw).clip(low_kw, high_kw) for side in (-1, 1))
        cap_kw = max(planned_kw, peak_kw - settings.peak_margin * outlook.total_surprise_kw)
        fleet_kw = _within_cap(wanted_kw.clip(low_kw, high_kw), low_kw, high_kw, net_kw.sum(), cap_kw)
        env.step(env.fleet_action(fleet_kw))
        peak_kw = max(peak_kw, abs(day.net_load_kw[:, step].sum() + fleet_kw.sum()))
    return solution_of(day, env.power_kw)


def _shaped_price(price: Floats, forecast_kw: Floats, settings: RuleSettings) -> Floats:
    """Dearer where the site's own load is high, and dearer later, so that charging starts while there is room."""
    load_share = (forecast_kw - forecast_kw.min()) / max(np.ptp(forecast_kw), 1e-9)
    shape = settings.load_weight * load_share**settings.load_power + settings.haste * np.linspace(0, 1, len(price))
    return price + np.abs(price).mean() * shape


def _least_pace_kw(day: Day, step: int, done_kw: Floats, limit_kw: Floats, net_kw: Floats, pace: float) -> Floats:
    """What each fleet must take now, if its plugged cars may count on only part of the line's room until they leave."""
    cars, least_kw = day.vehicles, np.full(len(limit_kw), -np.inf)
    here = day.plugged[:, step]
    needed_kwh = (cars.required_kwh - stored_kwh(day, done_kw)[:, step]).clip(min=0) / cars.efficiency * here
    due_kw = day.summed_at(cars.depart - 1, needed_kwh / day.step_hours).cumsum(axis=1)[:, step:]
    for grid in np.flatnonzero(np.isfinite(limit_kw)):
        room_kw = (limit_kw[grid] - net_kw[grid, step + 1 :]).clip(min=0)
        shortfall_kw = due_kw[grid] - (1 - pace) * np.append(0.0, room_kw.cumsum())
        least_kw[grid] = shortfall_kw[due_kw[grid] > 0].max(initial=-np.inf)
    return least_kw


def _within_cap(fleet_kw: Floats, low_kw: Floats, high_kw: Floats, net_kw: float, cap_kw: float) -> Floats:
    """Each fleet gives way in proportion to what it can."""
    total_kw = net_kw + fleet_kw.sum()
    room_kw = (low_kw if total_kw > 0 else high_kw) - fleet_kw
    return fleet_kw + room_kw * np.clip((abs(total_kw) - cap_kw) / max(abs(room_kw.sum()), 1e-9), 0, 1)
