"""The local and whole-day baselines on days with early leavers, an export price, carbon and limits that vary."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mmg_baselines import allocate, day_ahead_price, solve
from mmg_baselines.controllers.local import dual_price
from mmg_baselines.controllers.local.dual_price import updated_price
from mmg_baselines.controllers.registry import METHODS, standard_controllers
from mmg_baselines.controllers.whole_day import cycle_price, min_transition
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity, least_peak_kw
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.bill import transformer_peak
from mmg_baselines.models.first_stage import check_duals
from mmg_baselines.models.highs import minimise
from mmg_baselines.models.pooled import Pool, expected_cost, expected_wear, priced_limits
from mmg_baselines.models.problems import fewest_cycles_within, least_objective_with_wear
from mmg_baselines.models.scenarios import pooled_battery, scenarios_of
from mmg_baselines.solvers.car_columns import billing, following
from mmg_baselines.solvers.car_columns.pricing import NO_CAP
from mmg_baselines.solvers.pooled_lp import PooledLP
from mmg_env import Day, InputError, account, get_task
from mmg_env.ac import default_network, load_network
from mmg_env.rollout import clipped_plan
from support import case, close_to, full_bill_day, seeds, two_bus_file

few_examples = settings(max_examples=settings().max_examples // 2)


def full_days(**kinds):
    return seeds.map(lambda seed: full_bill_day(seed, **kinds))


def with_car(content, car, **top):
    content["microgrids"][0]["vehicles"][0] |= car
    return Day.from_dict(content | {"format": 2} | top)


@few_examples
@given(full_days(cars=5), seeds)
def test_an_answer_is_that_of_the_cvxpy_model_ties_included(day, seed):
    price = day.price + np.random.default_rng(seed).choice([0, 0, 0.4, -0.4], day.steps)
    quick, modelled = (solve(day, "dual-price", price=price, method=method).outcome for method in METHODS)
    assert quick.exchange_kw == close_to(modelled.exchange_kw, 1e-5)


@few_examples
@given(full_days())
def test_under_tou_each_microgrid_has_the_least_bill_at_its_own_meter(day):
    power_kw = solve(day, "tou").power_kw
    for index in range(len(day.names)):
        alone = replace(day.microgrid(index), peak_price=0.0)
        paid = account(alone, power_kw[day.vehicles.microgrid == index]).objective
        assert paid == close_to(solve(alone, "centralized", method="cvxpy").outcome.objective)


def test_a_broadcast_price_moves_what_exports_earn(one_car):
    one_car["microgrids"][0]["load_kw"] = [0] * 4
    day = with_car(one_car, {}, price=[0.5] * 4, export_price=[0.3] * 4)
    assert solve(day, "dual-price", price=np.array([0.5, 0.5, 0.5, 0.69])).outcome.discharged_kwh == close_to(0)
    assert solve(day, "dual-price", price=np.array([0.5, 0.5, 0.5, 0.71])).outcome.discharged_kwh == close_to(3)


@pytest.mark.parametrize("term", [{"export_price": np.zeros(4)}, {"unmet_price": 0.6}])
def test_the_updated_price_is_not_scaled_against_another_price(term):
    day = replace(case("one-car"), **term)
    assert updated_price(day, scenarios_of([pooled_battery(day)])).scale == 1


@few_examples
@given(full_days())
def test_pb_1_scenario_by_scenario_has_the_optimum_of_the_whole(day):
    others = [replace(day, load_kw=load_kw) for load_kw in (1.3 * day.load_kw, day.load_kw[:, ::-1])]
    scenarios = scenarios_of([pooled_battery(each) for each in (day, *others)])
    scenarios = replace(scenarios, probability=np.array([0.6, 0.1, 0.3]))
    lp = PooledLP(day, scenarios)
    for wear_per_kwh in (0.3, 0.01):
        pool = Pool.of(replace(day, wear_per_kwh=wear_per_kwh), scenarios)
        limits, wear, peak = priced_limits(pool), expected_wear(pool), transformer_peak(pool.total_kw)
        bill = expected_cost(pool, day.price) + limits.value + wear.value + day.peak_price * peak.value
        least = minimise(bill, limits.constraints + wear.constraints + peak.constraints, NO_DEADLINE).bound
        assert lp.optimum(wear_per_kwh).bill == close_to(least)


def test_the_day_ahead_price_is_the_same_scenario_by_scenario(monkeypatch):
    whole = day_ahead_price("paper-v1", 20, 4)
    monkeypatch.setattr(dual_price, "QUICK_BATTERY_STEPS", 0)
    split = day_ahead_price("paper-v1", 20, 4)
    assert (split.price, split.capacity_kw) == (close_to(whole.price), close_to(whole.capacity_kw))
    assert split.addition.sum() == close_to(0.9)


@pytest.mark.parametrize(
    ("car", "leaving_kwh", "lowest_kwh"),
    [
        ({"depart": 1, "stated_depart": 4}, [9, 0, 0, 0], [9, 0, 0, 0]),
        ({"depart": 4, "stated_depart": 2}, [0, 0, 0, 11], [3, 11, 11, 11]),
    ],
)
def test_a_pooled_car_takes_what_its_stay_allows_and_is_ready_as_stated(one_car, car, leaving_kwh, lowest_kwh):
    battery = pooled_battery(with_car(one_car, car | {"required_kwh": 11}, unmet_price=1))
    assert (battery["leaving_kwh"][0], battery["lowest_kwh"][0]) == (close_to(leaving_kwh), close_to(lowest_kwh))


@few_examples
@given(full_days(cars=5))
def test_min_transition_has_the_fewest_cycles_of_all_optima_where_the_split_has_a_price(day):
    assume(len(day.vehicles))
    day = replace(day, wear_per_kwh=0.0 if day.unmet_price and day.vehicles.leaves_early.any() else 0.03)
    optimum = solve(day, "centralized").outcome.objective
    _, fewest_cycles = fewest_cycles_within(day, optimum, NO_DEADLINE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(min_transition, "face_suits", lambda _: True)
        whole = solve(day, "min-transition")
        assert whole.outcome.cycles == whole.details["cycles_bound"] == close_to(fewest_cycles)
        patch.setattr(min_transition, "face_suits", lambda _: False)
        patch.setattr(billing, "SMALL_CAR_STEPS", 0)  # column generation alone
        alone = solve(day, "min-transition")
    assert alone.details["cycles_bound"] - 1e-6 <= fewest_cycles <= alone.outcome.cycles + 1e-6
    assert (whole.optimal, alone.optimal) == (True, True)


@given(full_days(cars=5, grids=1, wear_per_kwh=0.0))
def test_where_the_split_is_free_min_transition_keeps_the_exchange_with_the_fewest_cycles(day):
    assume(len(day.vehicles))
    day = replace(day, unmet_price=0.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(min_transition, "face_suits", lambda _: True)
        optimum, fewest = solve(day, "centralized"), solve(day, "min-transition")
    _, cycles = following.Following(day, day.fleet_kw(optimum.power_kw), NO_CAP).plain_milp(NO_DEADLINE, 0.0)
    assert fewest.outcome.exchange_kw == close_to(optimum.outcome.exchange_kw, 1e-5)
    assert fewest.outcome.cycles == fewest.details["cycles_bound"] == close_to(cycles)


@few_examples
@given(full_days(cars=5))
def test_under_a_cap_that_never_binds_min_transition_keeps_the_objective(day):
    optimum, fewest = solve(day, "centralized").outcome, solve(day, "min-transition", kappa=100).outcome
    assert fewest.objective == close_to(optimum.objective, 1e-4)
    assert fewest.cycles <= optimum.cycles


@few_examples
@given(full_days(grids=1, cars=5), seeds, st.sampled_from([None, 0.5, 1]))
def test_a_target_is_followed_within_the_promises(day, seed, kappa):
    assume(len(day.vehicles))
    target_kw = day.fleet_kw(clipped_plan(day, np.random.default_rng(seed).normal(0, 2, day.plugged.shape)))
    problem = following.Following(day, target_kw, NO_CAP if kappa is None else int(2 * kappa))
    least_miss_kwh = problem.plain_milp(NO_DEADLINE, None)[1]
    fewest_cycles = problem.plain_milp(NO_DEADLINE, least_miss_kwh)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(following, "SMALL_CAR_STEPS", 0)  # column generation alone
        alone = allocate(day, target_kw, kappa=kappa)
    assert alone.undelivered_bound_kwh - 1e-5 <= least_miss_kwh <= alone.undelivered_kwh + 1e-5
    assert alone.cycles_bound <= fewest_cycles + 1e-6


def test_a_car_that_leaves_early_enough_need_not_run_at_all(one_car):
    day = with_car(one_car, {"depart": 1, "stated_depart": 4, "required_kwh": 11}, unmet_price=1)
    allocation = allocate(day, np.ones((1, 4)), kappa=0)
    assert (allocation.cycles, allocation.cycles_bound, allocation.undelivered_kwh) == (0, 0, close_to(4))


@few_examples
@given(full_days(wear=True))
def test_a_price_on_cycles_meets_the_plain_milp(day):
    assume(len(day.vehicles))
    _, best = least_objective_with_wear(day, NO_DEADLINE)
    assert solve(day, "centralized").outcome.objective == close_to(best, 1e-5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cycle_price, "SMALL_CAR_STEPS", 0)  # column generation alone
        assert solve(day, "centralized").bound <= best + 1e-5


@few_examples
@given(full_days())
def test_the_price_rounds_enclose_the_optimum(day):
    solution, optimum = solve(day, "iterated-price"), solve(day, "centralized", method="cvxpy").outcome.objective
    assert solution.bound - 1e-6 <= optimum <= solution.outcome.objective + 1e-6
    assert solution.optimal or np.any(day.vehicles.efficiency < 1)


@few_examples
@given(full_days(losses=False))
def test_scenarios_weigh_every_term_by_their_probability(day):
    day = replace(day, peak_price=0.0)
    scenarios = [day, replace(day, load_kw=2 * day.load_kw, line_limit_kw=np.full(len(day.names), 9.0))]
    probability = np.array([0.3, 0.7])
    plan = deliverable_capacity(scenarios, probability)
    expected = probability @ [solve(each, "centralized").outcome.objective for each in scenarios]
    assert (plan.bound, plan.objective) == close_to((expected, expected))


@pytest.mark.parametrize("term", [{"export_price": np.zeros(4)}, {"unmet_price": 0.6}, {"overload_price": 3.0}])
def test_scenarios_with_different_prices_are_refused(term):
    day = case("one-car")
    with pytest.raises(InputError, match="scenario 1 differs"):
        deliverable_capacity([day, replace(day, **term)], np.array([0.5, 0.5]))


def test_the_least_peak_minds_the_promise_and_no_price(one_car):
    one_car["microgrids"][0]["load_kw"] = [10, 10, 0, 0]
    car = {"depart": 2, "stated_depart": 3, "required_kwh": 11}
    prices = {"unmet_price": 50, "export_price": [0] * 4, "carbon_kg_per_kwh": [9] * 4, "carbon_price": 9}
    assert least_peak_kw(with_car(one_car, car, **prices)) == close_to(11)


def test_the_papers_lp_keeps_a_limit_that_varies():
    day = replace(case("one-car"), peak_price=0.0, line_limit_kw=np.array([[11.0, np.inf, 6.0, np.inf]]))
    assert solve(day, "pooled").outcome.objective == close_to(solve(day, "centralized").outcome.objective)
    duals = check_duals(day, scenarios_of([pooled_battery(day)]))
    assert (duals.dual_objective, duals.largest_residual) == close_to((duals.primal_objective, 0))
    with pytest.raises(InputError, match=r"step 1 .* exceeds it by 2 kW"):
        solve(replace(day, line_limit_kw=np.array([[np.inf, 15.0, np.inf, np.inf]])), "pooled")


def test_a_feeder_is_rated_for_its_highest_limit():
    limits_kw = (np.array([30.0]), np.array([[30.0, 15.0, 30.0, 30.0]]))
    steady, cut = (default_network(replace(case("one-car"), line_limit_kw=limit_kw)) for limit_kw in limits_kw)
    assert cut.components["line"]["i_n"] == close_to(steady.components["line"]["i_n"])


def test_ac_feasible_leaves_a_car_as_little_short_as_the_voltage_allows(tmp_path, one_car):
    one_car["microgrids"][0]["load_kw"] = [17, 10, 10, 10]
    day = with_car(one_car, {"depart": 1, "stated_depart": 4, "required_kwh": 9}, unmet_price=5)
    network = replace(load_network(two_bus_file(tmp_path, 0.42, 0)), power_factor=1)
    held = solve(day, "ac-feasible", network=network).outcome
    assert held.unmet_kwh == pytest.approx(20 - 160 * 0.05 * 0.95 / 0.42, abs=0.01)


@pytest.mark.parametrize(("task", "too_slow"), [("campus", []), ("market", ["dual-price"])])
def test_a_comparison_leaves_out_only_what_is_slow_at_that_site(task, too_slow):
    assert standard_controllers(get_task(task).template)[1] == too_slow


def test_on_a_campus_day_the_fewest_cycles_are_proved_and_local_answers_cost_more():
    day = get_task("campus").day("validation", 1)
    optimum, fewest = solve(day, "centralized"), solve(day, "min-transition")
    assert fewest.optimal
    assert fewest.details["cycles_bound"] == fewest.outcome.cycles < optimum.outcome.cycles
    by_tariff, by_duals = (solve(day, name).outcome.objective for name in ("tou", "dual-price"))
    assert optimum.outcome.objective < by_duals < by_tariff
