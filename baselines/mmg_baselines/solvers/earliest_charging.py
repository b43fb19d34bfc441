"""The plan of `uncoordinated`. It has at most one run for each car, so the searches over cycles start from it."""

import numpy as np

from mmg_env import Day
from mmg_env.core.ledger import IDLE_KW
from mmg_env.support.arrays import Bools, Floats


def earliest_charging_kw(day: Day) -> Floats:
    """Charge each car at full power from its arrival until it has its required energy.

    Args:
        day: The day.

    Returns:
        The plan, (vehicles, steps).
    """
    cars = day.vehicles
    needed_kwh = cars.leaving_kwh(day.step_hours) - cars.arrival_kwh
    needed_kw_steps = needed_kwh / cars.gain_kwh_per_kw(day.step_hours)
    steps_since_arrival = np.arange(day.steps) - cars.arrive[:, None]
    still_needed_kw = needed_kw_steps[:, None] - steps_since_arrival * cars.charge_kw[:, None]
    return still_needed_kw.clip(0, cars.charge_kw[:, None]) * day.plugged


def must_charge(day: Day) -> Bools:
    """Whether each car breaks its promise if it rests, (vehicles,). One that leaves early enough does not."""
    cars = day.vehicles
    promised_kwh = cars.promised_kwh(day.step_hours, np.arange(len(cars)), cars.depart - 1)
    return (promised_kwh - cars.arrival_kwh) / cars.gain_kwh_per_kw(day.step_hours) > IDLE_KW
