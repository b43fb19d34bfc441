"""Past the paper: a capacity that can be delivered, price rounds, and wear in the objective."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mmg_baselines import Solution, solve
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity, least_peak_kw
from mmg_baselines.models.first_stage import pooled_plan
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day
from mmg_env.support.arrays import Floats

PEAK_PRICES = (0.001, 0.01, 0.03, 0.1, 0.3, 0.9, 3.0)
WEAR_PRICES = (0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 26.0)
PRICE_ROUND_DAYS, WEAR_DAYS = 100, 10
_KW_TOLERANCE = 1e-3


def capacity_findings(studies: list[Study], days: int, workers: Workers) -> Findings:
    cases = [(study, rho) for study in studies for rho in sorted({*PEAK_PRICES, study.site.peak_price})]
    sweep = pd.DataFrame([row for pair in workers.map("Sweeping rho", _capacities, cases) for row in pair])
    rows = []
    for study in studies:
        name, price = study.task.name, study.updated.price
        unseen = [(study.task.day("test", index), price) for index in range(days)]
        least_kw, priced_kw = np.transpose(workers.map(f"Trying the capacity on {name} test days", _peaks, unseen))
        scenario_kw = max(
            workers.map(f"Trying it on the {name} scenarios", least_peak_kw, [(day,) for day in study.days])
        )
        for planned in sweep[(sweep.task == name) & (sweep.rho >= study.site.peak_price)].itertuples():
            rows.append(
                {
                    "task": name,
                    "model": planned.model,
                    "rho": planned.rho,
                    "capacity_kw": planned.capacity_kw,
                    "scenarios_need_kw": scenario_kw,
                    "can_hold_percent": 100 * np.mean(least_kw <= planned.capacity_kw + _KW_TOLERANCE),
                }
                | (_under_one_price(priced_kw, planned.capacity_kw) if planned.rho == study.site.peak_price else {})
            )
    tables = {
        "rho": Table("The price of capacity: Pb-1 for each rho", sweep),
        "capacity": Table(f"How often each capacity holds on {days} test days", pd.DataFrame(rows)),
    }
    return Findings(tables, {"rho": partial(figures.capacity_against_cost, sweep)})


def _under_one_price(peak_kw: Floats, capacity_kw: float) -> dict:
    holds = peak_kw <= capacity_kw + _KW_TOLERANCE
    return {"dual_price_holds_percent": 100 * holds.mean(), "dual_price_worst_kw": peak_kw.max()}


def _capacities(study: Study, rho: float) -> list[dict]:
    pooled = pooled_plan(replace(study.site, peak_price=rho), study.scenarios, settle_ties=False)
    cars = deliverable_capacity([replace(day, peak_price=rho) for day in study.days], study.probability)
    return [
        {
            "task": study.task.name,
            "model": model,
            "rho": rho,
            "capacity_kw": plan.capacity_kw,
            "mean_cost": plan.expected_cost,
            "gap_cny": round(gap, 4),
        }
        for model, plan, gap in (("pooled", pooled, np.nan), ("cars", cars, cars.objective - cars.bound))
    ]


def _peaks(day: Day, price: Floats) -> tuple[float, float]:
    return least_peak_kw(day), solve(day, "dual-price", price=price).outcome.peak_kw


def price_round_findings(studies: list[Study], days: int, workers: Workers) -> Findings:
    days, rows = min(days, PRICE_ROUND_DAYS), []
    for study in studies:
        cases = [(study.task.day("test", index), study.updated.price) for index in range(days)]
        pairs = workers.map(f"Price rounds on {study.task.name}", _price_rounds, cases)
        each = pd.DataFrame([row for pair in pairs for row in pair])
        for name, group in each.groupby("controller", sort=False):
            rows.append(
                {
                    "task": study.task.name,
                    "controller": name,
                    "mean_rounds": group.rounds.mean(),
                    "most_rounds": group.rounds.max(),
                    "mean_peak_kw": group.peak_kw.mean(),
                    "mean_objective": group.objective.mean(),
                    "largest_gap_cny": group.gap.max(),
                }
            )
    return Findings({"price-rounds": Table(f"One price against price rounds, on {days} test days", pd.DataFrame(rows))})


def _price_rounds(day: Day, price: Floats) -> list[dict]:
    optimum = solve(day, "centralized")
    assert optimum.bound is not None
    solutions = {"dual-price": solve(day, "dual-price", price=price), "iterated-price": solve(day, "iterated-price")}
    return [
        {
            "controller": name,
            "rounds": solution.details.get("rounds", 1),
            "peak_kw": solution.outcome.peak_kw,
            "objective": solution.outcome.objective,
            "gap": round(solution.outcome.objective - optimum.bound, 6),
        }
        for name, solution in solutions.items()
    ]


def wear_findings(study: Study, days: int, workers: Workers) -> Findings:
    days = min(days, WEAR_DAYS)
    cases = [(study.task.day("test", index), wear_price) for wear_price in WEAR_PRICES for index in range(days)]
    rows = workers.map("Pricing wear", _with_wear, cases)
    cases_alone = [(day,) for day, _ in cases[:days]]
    rows += [row for pair in workers.map("Charging only", _without_discharge, cases_alone) for row in pair]
    table = pd.DataFrame(rows).groupby(["plan", "wear_price"], sort=False, dropna=False).mean().reset_index()
    title = f"Wear in the objective, mean over {days} test days of paper"
    return Findings({"wear": Table(title, table)}, {"wear": partial(figures.wear_frontier, table)})


def _with_wear(day: Day, wear_price: float) -> dict:
    return _wear_row("centralized", wear_price, day, solve(replace(day, wear_price=wear_price), "centralized"))


def _without_discharge(day: Day) -> list[dict]:
    cars = replace(day.vehicles, discharge_kw=np.zeros(len(day.vehicles)))
    optimum = solve(replace(day, vehicles=cars, wear_price=day.cycle_cost), "centralized")
    return [
        _wear_row("charge only", day.cycle_cost, day, optimum),
        _wear_row("uncoordinated", np.nan, day, solve(day, "uncoordinated")),
    ]


def _wear_row(plan: str, wear_price: float, day: Day, solution: Solution) -> dict:
    outcome = solution.outcome
    bill = outcome.cost + day.peak_price * outcome.peak_kw + day.overload_price * outcome.overload_kwh
    return {
        "plan": plan,
        "wear_price": wear_price,
        "cycles_per_car": outcome.cycles / len(day.vehicles),
        "discharged_kwh": np.maximum(-solution.power_kw, 0).sum() * day.step_hours,
        "objective_without_wear": bill,
        "with_wear_at_26": bill + outcome.wear_cost,
        "gap_cny": np.nan if solution.bound is None else round(outcome.objective - solution.bound, 4),
    }
