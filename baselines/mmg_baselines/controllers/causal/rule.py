"""`rule`: every car follows a shaped price, and the fleets are held back where the lines or the peak would suffer.

It needs no solver and expects no arrivals. It minds the price, the lines, the peak and wear per kWh, and no other term.
"""

from dataclasses import dataclass

import numpy as np

from mmg_baselines.controllers.causal.outlook import Outlook
from mmg_baselines.controllers.causal.settings import RuleSettings
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.core.dispatch import Dispatcher
from mmg_env.day.operator_view import OperatorView
from mmg_env.rollout import controlled_plan
from mmg_env.support.arrays import Floats

TINY_KW = 1e-9


def rule(day: Day, outlook: Outlook, settings: RuleSettings) -> Solution:
    """Play a day with a `RuleController`, which sees only each step's `OperatorView`.

    Args:
        day: The day.
        outlook: What earlier days have taught.
        settings: The rule's constants.

    Returns:
        What the cars did.
    """
    return solution_of(day, controlled_plan(day, RuleController(outlook, settings)))


@dataclass(frozen=True, eq=False)
class RuleController:
    """From an `OperatorView` to a power for each plugged car. It remembers nothing between steps.

    Attributes:
        outlook: What earlier days have taught.
        settings: The rule's constants.
    """

    outlook: Outlook
    settings: RuleSettings

    def __call__(self, view: OperatorView) -> Floats:
        """The power of each of `view.cars` in this step."""
        dispatcher = Dispatcher(view, self._shaped_price(view))
        least_kw, response_kw, most_kw = dispatcher.choices_kw()
        limit_kw = self.outlook.line_limit_kw(view, self.settings.line_margin)
        wanted_kw = np.maximum(response_kw, self._least_pace_kw(view, limit_kw))

        net_load_kw = self.outlook.net_load_kw(view)[:, view.step]
        low_kw, high_kw = range_within_lines_kw(view, net_load_kw, limit_kw[:, view.step], least_kw, most_kw)
        fleet_kw = within_cap(wanted_kw.clip(low_kw, high_kw), low_kw, high_kw, net_load_kw.sum(), self._cap_kw(view))
        return dispatcher.split(fleet_kw)

    def _shaped_price(self, view: OperatorView) -> Floats:
        """Dearer where the site's own load is high, and dearer later, so that charging starts while there is room."""
        settings = self.settings
        forecast_kw = view.net_forecast_kw.sum(axis=0)
        load_share = (forecast_kw - forecast_kw.min()) / max(np.ptp(forecast_kw), TINY_KW)
        for_load = settings.load_weight * load_share**settings.load_power
        for_delay = settings.delay_penalty * np.linspace(0, 1, view.steps)
        return view.price + np.abs(view.price).mean() * (for_load + for_delay)

    def _cap_kw(self, view: OperatorView) -> float:
        """The total to stay within: the planned cap or, once that is broken, the peak so far less a margin."""
        if not view.peak_price:
            return np.inf
        highest_forecast_kw = np.abs(view.net_forecast_kw.sum(axis=0)).max()
        planned_kw = highest_forecast_kw + self.settings.cap_share * self.outlook.expected.charge_kw.sum()
        return max(planned_kw, self.outlook.free_peak_kw(view, self.settings.peak_margin), 0.0)

    def _least_pace_kw(self, view: OperatorView, limit_kw: Floats) -> Floats:
        """What each fleet must take now, if its cars may count on only part of the line's room until they leave."""
        cars = view.cars
        needed_kwh = (cars.required_kwh - cars.energy_kwh).clip(min=0) / cars.efficiency
        later_load_kw = view.net_forecast_kw[:, view.step + 1 :]
        least_kw = np.full(len(limit_kw), -np.inf)
        for microgrid in np.flatnonzero(np.isfinite(limit_kw).any(axis=1)):
            # Both sums run from now to the end of each remaining step, in kW for one step.
            own = cars.microgrid == microgrid
            last_step = cars.depart[own] - 1 - view.step
            due_kw = np.bincount(last_step, needed_kwh[own] / view.step_hours, view.steps - view.step).cumsum()
            room_kw = (limit_kw[microgrid, view.step + 1 :] - later_load_kw[microgrid]).clip(min=0)
            counted_on_kw = (1 - self.settings.pace) * np.append(0.0, room_kw.cumsum())
            least_kw[microgrid] = (due_kw - counted_on_kw)[due_kw > 0].max(initial=-np.inf)
        return least_kw


def range_within_lines_kw(
    view: OperatorView, net_load_kw: Floats, limit_kw: Floats, least_kw: Floats, most_kw: Floats
) -> tuple[Floats, Floats]:
    """Each fleet's lowest and highest power within its line, or the nearest to that which repays its wear."""
    low_kw = (-limit_kw - net_load_kw).clip(least_kw, most_kw)
    high_kw = (limit_kw - net_load_kw).clip(least_kw, most_kw)
    if view.wear_per_kwh:
        if (high_kw < 0).any():
            high_kw = np.maximum(high_kw, _least_worth_wear_kw(view, view.overload_price))
        low_kw = _least_worth_wear_kw(view, view.peak_price / view.step_hours).clip(low_kw, high_kw)
    return low_kw, high_kw


def _least_worth_wear_kw(view: OperatorView, reward_per_kwh: float) -> Floats:
    """Each fleet's power, zero or less, if its cars feed back all that repays its wear at the price plus a reward."""
    price = view.price + reward_per_kwh * (np.arange(view.steps) == view.step)
    _, response_kw, _ = Dispatcher(view, price).choices_kw()
    return response_kw.clip(max=0)


def within_cap(fleet_kw: Floats, low_kw: Floats, high_kw: Floats, net_load_kw: float, cap_kw: float) -> Floats:
    """Each fleet gives way in proportion to what it can."""
    total_kw = net_load_kw + fleet_kw.sum()
    room_kw = (low_kw if total_kw > 0 else high_kw) - fleet_kw
    excess_kw = abs(total_kw) - cap_kw
    share_of_room = np.clip(excess_kw / max(abs(room_kw.sum()), TINY_KW), 0, 1)
    return fleet_kw + share_of_room * room_kw
