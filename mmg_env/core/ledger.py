"""The figures of a day, added up step by step. The envs and `account` both keep their books with this."""

from mmg_env.arrays import Floats
from mmg_env.core import layout as at
from mmg_env.core.battery import cars_between, gain_kwh
from mmg_env.core.layout import Days, Site
from mmg_env.jit import entry_kernel, kernel

IDLE_KW = 1e-6  # a car at this power or less is idle, which does not end its run


@kernel
def book_cars(site: Site, cars: Floats, ledger: Floats, power_kw: Floats, grid: int) -> float:
    """Add a microgrid's cycles, eq. (30)-(32), and return its fleet's power, eq. (25)."""
    fleet_kw = runs = throughput = 0.0
    for car in cars_between(site.first_car[grid], site.first_car[grid + 1]):
        own_kw, before = power_kw[car], cars[at.DIRECTION, car]
        direction = 1.0 if own_kw > IDLE_KW else -1.0 if own_kw < -IDLE_KW else before
        cars[at.DIRECTION, car] = direction
        runs += 1.0 if direction != before else 0.0
        moved_kwh = abs(gain_kwh(own_kw, site.hardware[at.EFFICIENCY, car], site.step_hours))
        throughput += moved_kwh / site.hardware[at.CAPACITY_KWH, car]
        fleet_kw += own_kw
    ledger[at.CYCLES] += runs / 2
    ledger[at.FULL_CYCLES] += throughput / 2
    return fleet_kw


@kernel
def book_exchange(site: Site, grids: Floats, ledger: Floats, price: float, step: int, with_cars: bool) -> None:
    """Add a step's cost, peak and overload, from the balance of eq. (6)."""
    total_kw = overload_kw = 0.0
    for grid in range(len(site.line_limit_kw)):
        exchange_kw = grids[at.LOAD_KW, grid, step] - grids[at.GENERATION_KW, grid, step]
        if with_cars:
            exchange_kw += grids[at.FLEET_KW, grid, step]
        total_kw += exchange_kw
        overload_kw += max(abs(exchange_kw) - site.line_limit_kw[grid], 0.0)
    ledger[at.COST] += price * total_kw * site.step_hours
    ledger[at.PEAK_KW] = max(ledger[at.PEAK_KW], abs(total_kw))
    ledger[at.OVERLOAD_KWH] += overload_kw * site.step_hours


@kernel
def objective(site: Site, ledger: Floats) -> float:
    return (
        ledger[at.COST]
        + site.peak_price * ledger[at.PEAK_KW]
        + site.overload_price * ledger[at.OVERLOAD_KWH]
        + site.wear_price * ledger[at.CYCLES]
    )


@entry_kernel
def book_plan(site: Site, days: Days, power_kw: Floats) -> None:
    """Book a whole plan, (steps, vehicles), to the first env of a fresh batch."""
    cars, grids, ledger = days.cars[0], days.grids[0], days.ledgers[0, at.ACTUAL]
    for step in range(len(power_kw)):
        for grid in range(len(site.line_limit_kw)):
            grids[at.FLEET_KW, grid, step] = book_cars(site, cars, ledger, power_kw[step], grid)
        book_exchange(site, grids, ledger, days.series[0, at.PRICE, step], step, True)


@entry_kernel
def write_figures(site: Site, days: Days, cycle_cost: float, figures: Floats) -> None:
    """Fill (figures, envs), in the order of `accounting.FIGURES`."""
    for env in range(len(days.ledgers)):
        ledger = days.ledgers[env, at.ACTUAL]
        for entry in range(len(ledger)):
            figures[entry, env] = ledger[entry]
        figures[len(ledger), env] = ledger[at.CYCLES] * cycle_cost
        figures[len(ledger) + 1, env] = objective(site, ledger)
