"""Every baseline plans for the price of a kWh discharged."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mmg_baselines import day_ahead_price, solve
from mmg_baselines.controllers.causal.outlook import no_outlook
from mmg_baselines.controllers.causal.rule import rule
from mmg_baselines.controllers.causal.settings import RULE, RULE_BY_WEAR, RuleSettings, rule_settings
from mmg_baselines.controllers.registry import METHODS
from mmg_baselines.controllers.whole_day import min_transition
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity, least_peak_kw
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.problems import fewest_cycles_within
from mmg_baselines.solvers.car_columns import billing
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_baselines.solvers.fleet_columns.optimum import generate_columns
from mmg_env import Day, InputError, get_task
from mmg_env.ac import load_network
from mmg_env.accounting import account_fleets
from mmg_env.tasks.task import with_wear_price
from support import CASES, as_published, case, close_to, random_day, seeds, two_bus_file

few_examples = settings(max_examples=settings().max_examples // 2)


def worn_days(**kinds):
    prices = st.sampled_from([0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 3])
    return st.builds(lambda seed, price: random_day(seed, wear_per_kwh=price, **kinds), seeds, prices)


@pytest.mark.parametrize("name", ["wear-one-car", "wear-fleet"])
@pytest.mark.parametrize("method", METHODS)
def test_the_reference_optima_are_met(name, method):
    expected = json.loads((CASES / "expected-format-2.json").read_text())[name]["centralized"]
    solution = solve(case(name), "centralized", method=method)
    assert solution.optimal
    assert solution.outcome.objective == as_published(expected["objective"])


@given(worn_days(steps=16, cars=8, grids=4))
def test_the_fast_path_and_the_model_agree(day):
    quick, modelled = (solve(day, "centralized", method=method) for method in METHODS)
    assert (quick.optimal, modelled.optimal) == (True, True)
    assert quick.outcome.objective == close_to(modelled.outcome.objective)
    assert generate_columns(day, NO_DEADLINE).bound <= modelled.outcome.objective + 1e-6


@few_examples
@given(worn_days(steps=12, cars=6), st.booleans())
def test_a_lossy_fleets_response_that_claims_to_be_exact_is(day, thorough):
    day = replace(day, peak_price=0.0, overload_price=0.0)
    response = Fleets(day).response(np.tile(day.price, (len(day.names), 1)), thorough)
    assume(response.proved)
    paid = account_fleets(day, response.fleet_kw).objective + day.wear_per_kwh * response.discharged_kwh.sum()
    assert paid == close_to(solve(day, "centralized", method="cvxpy").outcome.objective)


@pytest.mark.parametrize(("wear_per_kwh", "convex"), [(0.11, False), (0.12, True)])
def test_a_negative_price_is_convex_where_burning_cannot_repay_its_wear(one_car, wear_per_kwh, convex):
    """A kWh drawn earns 0.5 * 0.19, and 0.81 of it is fed back."""
    one_car["microgrids"][0]["vehicles"][0] |= {"efficiency": 0.9}
    day = Day.from_dict(one_car | {"price": [-0.5] * 4, "wear_per_kwh": wear_per_kwh})
    assert Fleets(day).response(day.price[None]).proved == convex


@pytest.mark.parametrize(
    "policy", ["centralized", "min-transition", "pooled", "iterated-price", "dual-price", "tou", "mpc", "rule"]
)
@pytest.mark.parametrize(("wear_per_kwh", "discharged_kwh"), [(0.05, 3), (0.75, 0)])
def test_a_car_trades_only_where_the_spread_repays_the_wear(one_car, policy, wear_per_kwh, discharged_kwh):
    day = Day.from_dict(one_car | {"price": [0.2, 0.2, 0.2, 0.9], "peak_price": 0, "wear_per_kwh": wear_per_kwh})
    unshaped = RuleSettings(0, 0, 0, load_weight=0, load_power=1, delay_penalty=0, pace=0)
    solution = rule(day, no_outlook(day), unshaped) if policy == "rule" else solve(day, policy)
    assert solution.outcome.discharged_kwh == close_to(discharged_kwh)


@pytest.mark.parametrize("limit", ["line", "peak"])
@pytest.mark.parametrize(("wear_per_kwh", "discharges"), [(0.9, True), (1.1, False)])
def test_rule_discharges_for_a_limit_only_where_that_repays_the_wear(one_car, limit, wear_per_kwh, discharges):
    loads = {"load_kw": [5, 30, 5, 5], "load_forecast_kw": [5, 30, 5, 5]}
    one_car["microgrids"][0] |= loads | {"line_limit_kw": 20 if limit == "line" else None}
    prices = {"price": [0.5] * 4, "overload_price": 1, "peak_price": float(limit == "peak")}
    day = Day.from_dict(one_car | prices | {"wear_per_kwh": wear_per_kwh})
    outlook = replace(no_outlook(day), expected=day.vehicles)
    assert (solve(day, "rule", outlook=outlook).outcome.discharged_kwh > 0.1) == discharges


def test_rule_has_its_settings_by_the_wear_price():
    assert rule_settings("dense-v1", 0.0) == rule_settings("dense", 0.0) == RULE["dense"]
    assert rule_settings("dense-v1", 0.3) == rule_settings("dense", 0.27) == RULE_BY_WEAR["dense"][0.27]
    assert rule_settings("my-site", 0.3) == rule_settings(None, 0.0) == RULE["market"]


def test_ac_feasible_holds_the_voltage_with_the_least_wear(tmp_path, one_car):
    one_car["microgrids"][0] |= {"load_kw": [10, 19, 10, 10], "generation_kw": [0] * 4}
    day = Day.from_dict(one_car | {"price": [0.2, 0.9, 0.2, 0.9], "peak_price": 0, "wear_per_kwh": 1})
    network = replace(load_network(two_bus_file(tmp_path, 0.42, 0)), power_factor=1)
    held = solve(day, "ac-feasible", network=network).outcome
    assert held.discharged_kwh == pytest.approx(19 - 160 * 0.05 * 0.95 / 0.42, abs=0.01)


@few_examples
@given(worn_days(cars=5))
def test_min_transition_has_the_fewest_cycles_of_all_optima(day):
    assume(len(day.vehicles))
    optimum = solve(day, "centralized").outcome.objective
    _, fewest_cycles = fewest_cycles_within(day, optimum, NO_DEADLINE)
    whole = solve(day, "min-transition")
    assert whole.outcome.cycles == whole.details["cycles_bound"] == close_to(fewest_cycles)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(min_transition, "face_suits", lambda _: False)
        patch.setattr(billing, "SMALL_CAR_STEPS", 0)  # column generation alone
        alone = solve(day, "min-transition")
    assert alone.details["cycles_bound"] - 1e-6 <= fewest_cycles <= alone.outcome.cycles + 1e-6
    assert (whole.optimal, alone.optimal) == (True, True)


@few_examples
@given(worn_days(cars=5))
def test_under_a_cap_that_never_binds_min_transition_discharges_no_more(day):
    optimum, fewest = solve(day, "centralized").outcome, solve(day, "min-transition", kappa=100).outcome
    assert fewest.discharged_kwh <= optimum.discharged_kwh + 1e-5
    assert fewest.cycles <= optimum.cycles


def test_min_transition_proves_its_cycles_on_a_tasks_day():
    day = get_task("paper-v1").day("validation", 0)
    fewest = solve(day, "min-transition")
    assert fewest.optimal
    assert fewest.details["cycles_bound"] == fewest.outcome.cycles < solve(day, "centralized").outcome.cycles


def test_the_day_ahead_price_is_the_one_learned_at_each_days_wear_price():
    task = get_task("dense-v1")
    across = day_ahead_price(task, 8, 2)
    broadcast = [across.on(replace(task.template, wear_per_kwh=price)) for price in (0.05, 0.7)]
    for price, sent in zip((0.05, 0.7), broadcast, strict=True):
        assert sent == close_to(day_ahead_price(with_wear_price(task, wear_per_kwh=price), 8, 2).price)
    assert not np.allclose(*broadcast)
    assert across.price == close_to(across.on(task.template))


def test_pooled_counts_wear_in_what_it_planned():
    planned = solve(case("wear-one-car"), "pooled").details["planned_objective"]
    assert planned == close_to(solve(case("wear-one-car"), "centralized").outcome.objective)


def test_the_least_peak_ignores_wear():
    day = case("one-car")
    assert least_peak_kw(replace(day, wear_per_kwh=100.0)) == close_to(least_peak_kw(day))


def test_scenarios_with_different_wear_prices_are_refused():
    day = case("one-car")
    with pytest.raises(InputError, match="scenario 1 differs"):
        deliverable_capacity([day, replace(day, wear_per_kwh=0.3)], np.array([0.5, 0.5]))
