"""The energy that is owed to drivers, and the exchange that it calls for. `guarded` and the observations share it."""

from mmg_env.core import layout as at
from mmg_env.core.battery import has_driver, is_plugged, owed_kwh
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import WIDTH, Lanes, load, maximum, total, where, zeros
from mmg_env.core.layout import Days, Site
from mmg_env.support.arrays import Floats

FLAT_END_HOURS = (1.0, 3.0, 6.0, 10.0)


@inline_kernel
def owed_to_drivers_kwh(site: Site, cars: Floats, slot: int, step: int) -> Lanes:
    """What each of eight plugged cars lacks of its required energy. A battery is owed nothing."""
    return where(is_plugged(cars, slot, step) & has_driver(site, cars, slot), owed_kwh(cars, slot), 0.0)


@kernel
def flat_exchange_kw(site: Site, days: Days, env: int, end_hours: float) -> float:
    """The total exchange which, held for so many hours, meets the forecast and the promises to the plugged cars.

    flat = (the forecast's energy + what the cars cannot leave until later) / hours
    """
    cars = days.cars[env]
    step = int(days.status[env, at.STEP])
    end = min(step + max(int(end_hours / site.step_hours + 0.5), 1), site.steps)
    due_kw = zeros()
    for slot in range(0, cars.shape[1], WIDTH):
        later_steps = maximum(load(cars[at.READY_BY], slot) - end, 0.0)
        later_gain_kwh = later_steps * load(site.hardware[at.FULL_GAIN_KWH], slot)
        due_kwh = maximum(owed_to_drivers_kwh(site, cars, slot, step) - later_gain_kwh, 0.0)
        due_kw += due_kwh * load(site.hardware[at.KW_PER_GAIN], slot)
    summed_kw = total(due_kw)
    for later in range(step, end):
        summed_kw += days.series[env, at.TOTAL_FORECAST_KW, later]
    return summed_kw / max(end - step, 1)
