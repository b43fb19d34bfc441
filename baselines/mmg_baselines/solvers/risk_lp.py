"""The rest of a day as one LP, for cars that may leave at any time. Steps far ahead are joined into blocks.

Each car has one plan, which it follows for as long as it stays. The bill is that of the expected exchange, in which a
car's power counts by the chance that it is still there. A stretch is the part of a stay within one block, cut again at
the stated departure. Each has the columns `charge`, `discharge`, `spare` and `short`, and the row

    (spare - short) - (spare - short) before - gain * charge + loss * discharge = 0

where `spare - short` is the car's energy at the stretch's end, less its requirement. The promise to the driver bounds
`short`, which costs `unmet_price` times the chance that the car leaves with it.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from mmg_baselines.money import money_unit
from mmg_baselines.solvers.bill_rows import ExchangeColumns
from mmg_baselines.solvers.lp import ABSENT, add_columns, add_rows, new_lp, run
from mmg_baselines.terms import linear_terms, require_terms
from mmg_env.day import Vehicles
from mmg_env.day.bill import Bill
from mmg_env.support.arrays import Bools, Floats, Ints


class UncertainCars(NamedTuple):
    """Cars with a law for their departure.

    Attributes:
        cars: Their batteries and chargers. `depart` is the stated departure, and `microgrid` is not read.
        staying: The chance that each has not left before each step, (cars, steps). It never rises.
        stands_for: How many cars each stands for in each microgrid, (cars, microgrids).
    """

    cars: Vehicles
    staying: Floats
    stands_for: Floats


class Rest(NamedTuple):
    """The rest of a day, without its cars. Each series is for the whole day.

    Attributes:
        bill: The bill, without a price on cycles.
        firsts: The first step of each block, rising. The first block is the step to decide.
        net_load_kw: Each microgrid's expected load less its generation, (microgrids, steps).
        peak_kw: The peak so far.
        peak_margin_kw: What each step is taken to add to the peak beyond its expected exchange, (steps,).
    """

    bill: Bill
    firsts: Ints
    net_load_kw: Floats
    peak_kw: float
    peak_margin_kw: Floats


class _Stretches(NamedTuple):
    """Each field is (stretches,), car by car."""

    car: Ints
    block: Ints
    first: Ints
    last: Ints
    steps_there: Floats  # the expected number of its steps for which the car stays


def first_step_kw(rest: Rest, fleet: UncertainCars) -> Floats:
    """Minimise the expected objective of the rest of a day.

    Args:
        rest: The site's side.
        fleet: The cars that are plugged in, and those that are expected.

    Returns:
        Each car's power in the first block, (cars,).

    Raises:
        InputError: If the bill has a term that this LP does not state.
        SolverError: If HiGHS fails.
    """
    require_terms(rest.bill, linear_terms(rest.bill), "mpc")
    unit = money_unit(rest.bill)
    lengths = np.diff(rest.firsts, append=rest.bill.steps)
    highs = new_lp()
    highs.setOptionValue("presolve", "off")  # it takes longer than it saves
    exchange = ExchangeColumns(highs, _bill_by_block(rest.bill, rest.firsts), unit)
    exchange.set_net_load(np.add.reduceat(rest.net_load_kw, rest.firsts, axis=1) / lengths)
    exchange.bill_rows.set_peak_so_far(rest.peak_kw, 0)
    exchange.bill_rows.set_peak_margin(np.add.reduceat(rest.peak_margin_kw, rest.firsts) / lengths)

    stretches = _stretches(fleet, rest.firsts)
    share_of_block = stretches.steps_there / lengths[stretches.block]
    charge, discharge = _add_cars(highs, rest.bill, unit, fleet, stretches, exchange.balance_row, share_of_block)
    run(highs)
    values = np.append(highs.getSolution().col_value, 0.0)  # the last is that of `ABSENT`
    now = stretches.block == 0
    power_kw = np.zeros(len(fleet.cars))
    power_kw[stretches.car[now]] = values[charge[now]] - values[discharge[now]]
    return power_kw


def _bill_by_block(bill: Bill, firsts: Ints) -> Bill:
    """A bill with a step for each block. It has the sum of its steps' prices, and their tightest thresholds."""
    hinges = []
    for hinge in bill.hinges:
        threshold_kw, price = bill.spread(hinge)
        tightest_kw = np.minimum.reduceat(threshold_kw, firsts, axis=1)
        hinges.append(replace(hinge, threshold_kw=tightest_kw, price=np.add.reduceat(price, firsts, axis=1)))
    return replace(bill, price=np.add.reduceat(bill.price, firsts), hinges=tuple(hinges))


def _stretches(fleet: UncertainCars, firsts: Ints) -> _Stretches:
    cars = fleet.cars
    every_step = np.arange(fleet.staying.shape[1])
    car, step = np.nonzero((fleet.staying > 0) & (every_step >= cars.arrive[:, None]))
    block = np.searchsorted(firsts, step, side="right") - 1
    begins = (step == firsts[block]) | (step == cars.arrive[car]) | (step == cars.depart[car])
    stretch = begins.cumsum() - 1
    first = step[begins]
    last = first + np.bincount(stretch) - 1
    steps_there = np.bincount(stretch, fleet.staying[car, step]).astype(np.float64)
    return _Stretches(car[begins], block[begins], first, last, steps_there)


def _add_cars(
    highs: highspy.Highs,
    bill: Bill,
    unit: float,
    fleet: UncertainCars,
    stretches: _Stretches,
    balance_row: Ints,
    share_of_block: Floats,
) -> tuple[Ints, Ints]:
    """Returns the columns `charge` and `discharge` of each stretch."""
    cars = fleet.cars
    car = stretches.car
    steps = stretches.last - stretches.first + 1
    count = fleet.stands_for.sum(axis=1)[car]
    required_kwh = cars.leaving_kwh(bill.step_hours)
    owed_kwh = required_kwh - cars.arrival_kwh

    # A car that only charges needs watching only while it can be short, and at the end. Stretches between share a row.
    two_way = cars.discharge_kw[car] > 0
    leaving = np.diff(car, append=-1) != 0
    watched = two_way | leaving | ((owed_kwh[car] > 0) & (stretches.last < cars.depart[car]))
    arriving = np.diff(car[watched], prepend=-1) != 0
    brought_kwh = np.where(arriving, -owed_kwh[car[watched]], 0.0)
    energy_row = add_rows(highs, brought_kwh, brought_kwh)

    rows = np.column_stack([balance_row.T[stretches.block], energy_row[watched.cumsum() - watched]])
    in_exchange = fleet.stands_for[car] * share_of_block[:, None]
    charging = np.column_stack([in_exchange, -cars.gain_kwh_per_kw(bill.step_hours)[car] * steps])
    discharging = np.column_stack([-in_exchange, cars.loss_kwh_per_kw(bill.step_hours)[car] * steps])
    wear_cost = bill.wear_per_kwh * bill.step_hours * count * stretches.steps_there / unit
    charge = add_columns(highs, rows, charging, upper=cars.charge_kw[car])
    discharge = np.full(len(car), ABSENT)
    discharge[two_way] = add_columns(
        highs, rows[two_way], discharging[two_way], wear_cost[two_way], upper=cars.discharge_kw[car][two_way]
    )

    both_rows = np.column_stack([energy_row, np.where(leaving[watched], ABSENT, energy_row + 1)])
    most_spare_kwh = (cars.capacity_kwh - required_kwh).clip(min=0)[car]
    add_columns(highs, both_rows, np.array([1.0, -1.0]), upper=most_spare_kwh[watched])
    most_short_kwh = (required_kwh[car] - cars.promised_kwh(bill.step_hours, car, stretches.last))[watched]
    short_cost = (bill.unmet_price * count * _chance_of_leaving_with(stretches, leaving) / unit)[watched]
    may_be_short = most_short_kwh > 0
    add_columns(
        highs,
        both_rows[may_be_short],
        np.array([-1.0, 1.0]),
        short_cost[may_be_short],
        upper=most_short_kwh[may_be_short],
    )
    return charge, discharge


def _chance_of_leaving_with(stretches: _Stretches, leaving: Bools) -> Floats:
    """The weight of the shortfall at each stretch's end.

    Energy changes evenly within a stretch, so a departure there counts partly for its start and partly for its end.
    Summed by parts, the weight is the mean chance of staying in this stretch less that in the next.
    """
    mean_staying = stretches.steps_there / (stretches.last - stretches.first + 1)
    mean_staying_next = np.where(leaving, 0.0, np.roll(mean_staying, -1))
    return (mean_staying - mean_staying_next).clip(min=0)
