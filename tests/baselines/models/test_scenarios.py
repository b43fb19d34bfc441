"""Scenario reduction, Pb-1 with its dual, and the capacity that the cars can keep."""

from dataclasses import replace
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mmg_baselines import solve
from mmg_baselines.controllers.local.dual_price import training_scenarios
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity, least_peak_kw
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.bill import local_bill
from mmg_baselines.models.first_stage import check_duals, pooled_plan
from mmg_baselines.models.fleet import Fleet, vehicle_constraints
from mmg_baselines.models.highs import minimise
from mmg_baselines.models.scenarios import fast_forward_selection, pooled_battery, scenarios_of
from mmg_env import Day, InputError, get_task
from support import EXPECTED, as_published, case, close_to, days, seeds


@given(seeds, st.integers(1, 8), st.data())
def test_each_selection_is_the_best_addition_by_brute_force(seed, count, data):
    rng, keep = np.random.default_rng(seed), data.draw(st.integers(1, count))
    points, probability = rng.integers(0, 4 + seed % 50, (count, 2)), rng.dirichlet(np.ones(count))
    distance = np.linalg.norm(points[:, None] - points, axis=2)

    def loss(chosen):
        return sum(probability[i] * min(distance[i, j] for j in chosen) for i in range(count))

    kept, kept_probability = fast_forward_selection(distance, probability, keep)
    assert len(set(kept)) == keep
    for size in range(keep):
        assert loss(kept[: size + 1]) == close_to(min(loss([*kept[:size], other]) for other in range(count)), 1e-12)
    assert loss(kept) >= min(loss(chosen) for chosen in combinations(range(count), keep)) - 1e-12
    assert kept_probability.sum() == close_to(1, 1e-12)
    heirs = [i if i in kept else min(kept, key=lambda j: distance[i, j]) for i in range(count)]
    assert kept_probability == close_to([probability[np.equal(heirs, j)].sum() for j in kept], 1e-12)


@pytest.mark.parametrize(
    ("probability", "keep", "message"),
    [
        ([0.5, 0.4], 1, "sum to 0.9"),
        ([1.5, -0.5], 1, "scenario 1 is -0.5"),
        ([np.nan, 1.0], 1, "scenario 0 is nan"),
        ([1.0], 1, "2 scenarios, but 1 probabilities"),
        ([0.5, 0.5], 3, "from 1 to 2, not 3"),
    ],
)
def test_senseless_probabilities_and_counts_are_refused(probability, keep, message):
    with pytest.raises(InputError, match=message):
        fast_forward_selection(1 - np.eye(2), np.array(probability), keep)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "pooled" in EXPECTED[name]])
def test_pooled_meets_its_reference_figures_and_promises_too_much(name):
    solution, expected = solve(case(name), "pooled"), EXPECTED[name]
    assert {key: solution.details[key] for key in expected["pooled"]} == as_published(expected["pooled"])
    assert solution.details["undelivered_kwh"] > 1
    assert solution.outcome.objective >= expected["centralized"]["objective"] - 1e-3
    if name == "table-iii":
        assert solution.outcome.peak_kw == as_published(6747)
        assert solve(case(name), "tou").outcome.peak_kw == pytest.approx(8232, abs=1)


@pytest.mark.parametrize("task", ["paper", "dense", None])
def test_pb1_satisfies_strong_duality_and_equation_43(task):
    site = get_task(task).template if task else case("mixed-fleet")  # whose lines bind
    scenarios = training_scenarios(get_task(task), 40, 6)[0] if task else scenarios_of([pooled_battery(site)])
    check, plan = check_duals(site, scenarios), pooled_plan(site, scenarios)
    assert check.dual_objective == close_to(check.primal_objective, 1e-9)
    assert check.primal_objective == close_to(plan.expected_cost + site.peak_price * plan.capacity_kw)
    assert check.peak_duals_sum == close_to(site.peak_price, 1e-9)
    assert check.largest_residual < 1e-9


def test_an_infeasible_line_limit_names_the_microgrid_and_the_step():
    day = replace(case("export-peak"), line_limit_kw=[20.0, np.inf])
    with pytest.raises(InputError, match=r"^microgrid 'MG1', step 2 \(14:00\): .* by 12 kW"):
        solve(day, "pooled")
    calm = replace(day, generation_kw=0 * day.generation_kw)
    with pytest.raises(InputError, match=r"^scenario 1, microgrid 'MG1', step 2"):
        pooled_plan(day, scenarios_of([pooled_battery(calm), pooled_battery(day)]))


def test_a_car_that_cannot_leave_with_exactly_its_requirement_is_named(one_car):
    one_car["microgrids"][0]["vehicles"][0] |= {"depart": 2, "arrival_kwh": 10.0, "discharge_kw": 0.0}
    with pytest.raises(InputError, match=r"'MG1', step 1 .* cannot shed 4 kWh"):
        solve(Day.from_dict(one_car), "pooled")


@given(days(losses=False), seeds)
def test_the_deliverable_capacity_matches_the_whole_scenario_lp(day, seed):
    assume(len(day.vehicles))
    rng = np.random.default_rng(seed)
    relaxed = replace(day.vehicles, required_kwh=day.vehicles.required_kwh / 2)
    others = [replace(day, load_kw=rng.uniform(0, 25, day.load_kw.shape), vehicles=relaxed) for _ in range(2)]
    probability, capacity_kw = rng.dirichlet(np.ones(3)), cp.Variable()
    objective, constraints = day.peak_price * capacity_kw, []
    for weight, scenario in zip(probability, [day, *others], strict=True):
        fleet = Fleet.of(scenario)
        bill, total_kw = local_bill(scenario, fleet.power_kw), cp.sum(scenario.net_load_kw + fleet.power_kw, axis=0)
        objective += weight * (bill.value + fleet.wear)
        constraints += [*vehicle_constraints(fleet), *bill.constraints, cp.abs(total_kw) <= capacity_kw]
    plan = deliverable_capacity([day, *others], probability)
    assert (plan.objective, plan.bound) == close_to((minimise(objective, constraints, NO_DEADLINE).bound,) * 2)
    assert max(least_peak_kw(scenario) for scenario in [day, *others]) <= plan.capacity_kw + 1e-6


def test_scenarios_of_different_sites_are_refused():
    with pytest.raises(InputError, match="scenario 1 differs"):
        deliverable_capacity([case("one-car"), case("export-peak")], np.array([0.5, 0.5]))
