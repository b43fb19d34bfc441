"""The figures of a day, added up step by step. The envs and `account` both keep their books with this."""

from mmg_env.core import layout as at
from mmg_env.core.battery import gain_kwh
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel
from mmg_env.core.compiler.lanes import load, maximum, store, total, where, zeros
from mmg_env.core.layout import Days, Site
from mmg_env.support.arrays import Floats, Indices

IDLE_KW = 1e-6  # a car at this power or less is idle, which does not end its run


@inline_kernel
def book_cars(site: Site, cars: Floats, ledger: Floats, power_kw: Floats, slots: Indices | range) -> float:
    """Add a microgrid's cycles, eq. (30)-(32), and return its fleet's power, eq. (25)."""
    fleet_kw, runs, throughput = zeros(), zeros(), zeros()
    for slot in slots:
        own_kw, before = load(power_kw, slot), load(cars[at.DIRECTION], slot)
        direction = where(own_kw > IDLE_KW, 1.0, where(own_kw < -IDLE_KW, -1.0, before))
        store(cars[at.DIRECTION], slot, direction)
        runs += where(direction != before, 1.0, 0.0)
        change_kwh = gain_kwh(site.hardware, slot, own_kw)
        throughput += maximum(change_kwh, 0.0 - change_kwh) * load(site.hardware[at.PER_CAPACITY], slot)
        fleet_kw += own_kw
    ledger[at.CYCLES] += total(runs) / 2
    ledger[at.FULL_CYCLES] += total(throughput) / 2
    return total(fleet_kw)


@inline_kernel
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


@inline_kernel
def objective(site: Site, ledger: Floats) -> float:
    return (
        ledger[at.COST]
        + site.peak_price * ledger[at.PEAK_KW]
        + site.overload_price * ledger[at.OVERLOAD_KWH]
        + site.wear_price * ledger[at.CYCLES]
    )


@entry_kernel
def write_figures(site: Site, days: Days, cycle_cost: float, figures: Floats) -> None:
    """Fill (figures, envs), in the order of `accounting.FIGURES`."""
    for env in range(len(days.ledgers)):
        ledger = days.ledgers[env, at.ACTUAL]
        for entry in range(len(ledger)):
            figures[entry, env] = ledger[entry]
        figures[len(ledger), env] = ledger[at.CYCLES] * cycle_cost
        figures[len(ledger) + 1, env] = objective(site, ledger)
