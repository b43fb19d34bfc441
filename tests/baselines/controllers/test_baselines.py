from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, example, given

from mmg_baselines import solve
from mmg_baselines.controllers.registry import CONTROLLERS, METHODS
from mmg_baselines.deadline import NO_DEADLINE, Deadline
from mmg_baselines.models import exact
from mmg_baselines.models.bill import site_bill
from mmg_baselines.models.fleet import Fleet, one_direction, vehicle_constraints
from mmg_baselines.models.highs import Verdict, minimise
from mmg_baselines.solvers import own_meter_lp
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_baselines.solvers.fleet_columns.optimum import generate_columns
from mmg_baselines.solvers.milp import Incumbent
from mmg_env import Day, InputError, account, get_task
from mmg_env.accounting import account_fleets
from support import EXPECTED, as_published, case, close_to, days, random_day, seeds

REFERENCE_DAYS = [name for name in EXPECTED if name != "one-fleet"]


@pytest.mark.parametrize("name", REFERENCE_DAYS)
@pytest.mark.parametrize(("policy", "method"), [*product(["centralized", "tou"], METHODS), ("uncoordinated", None)])
def test_the_reference_figures_are_met(name, policy, method):
    day, expected = case(name), EXPECTED[name][policy]
    solution = solve(day, policy, method=method)
    figures = solution.outcome.figures()
    figures["cost_plus_overload"] = figures["cost"] + day.overload_price * figures["overload_kwh"]
    assert {key: figures[key] for key in expected} == as_published(expected)
    assert solution.optimal == (policy == "centralized")


@given(days())
def test_centralized_matches_the_milp_with_every_direction_binary(day):
    assume(len(day.vehicles))
    fleet = Fleet.of(day)
    bill, slots = site_bill(day, fleet.power_kw), np.arange(len(fleet.car))
    directions = one_direction(fleet, slots, cp.Variable(len(slots), boolean=True))[:2]
    constraints = vehicle_constraints(fleet) + directions + bill.constraints
    verdict = minimise(bill.value + fleet.wear, constraints, NO_DEADLINE)
    for method in METHODS:
        solution = solve(day, "centralized", method=method)
        assert solution.optimal
        assert solution.outcome.objective == close_to(verdict.bound)


@given(days(steps=16, cars=8, grids=4))
def test_the_fast_path_and_the_model_agree(day):
    quick, modelled = (solve(day, "centralized", method=method) for method in METHODS)
    assert quick.optimal
    assert modelled.optimal
    assert quick.outcome.objective == close_to(modelled.outcome.objective)


@given(days(cars=8, steps=16))
def test_column_generation_alone_encloses_the_models_optimum(day):
    mixed, optimum = generate_columns(day, NO_DEADLINE), solve(day, "centralized", method="cvxpy").outcome.objective
    assert mixed.bound <= optimum + 1e-6
    if np.all(day.vehicles.efficiency == 1):
        assert (mixed.bound, account(day, mixed.power_kw).objective) == close_to((optimum, optimum))


@given(days(cars=6, steps=14))
def test_the_quick_response_obeys_the_models_tie_rule(day):
    quick, modelled = (solve(day, "tou", method=method).outcome for method in METHODS)
    assert quick.exchange_kw == close_to(modelled.exchange_kw, 1e-5)


@pytest.mark.parametrize("policy", ["centralized", "tou"])
def test_a_lossy_car_that_only_charges_takes_the_most_negative_price(one_car, policy):
    one_car["microgrids"][0]["vehicles"][0] |= {"discharge_kw": 0, "charge_kw": 11, "efficiency": 0.75}
    day = Day.from_dict(one_car | {"price": [0.5, -0.5, -0.45, -0.45], "peak_price": 0})
    assert solve(day, policy).power_kw[0] == close_to([0, 8, 0, 0])


@given(days(steps=16, cars=8), seeds)
def test_a_response_that_claims_to_be_exact_is(day, seed):
    """Prices next to each other below zero are where losses mislead it."""
    rng = np.random.default_rng(seed)
    one_way = replace(day.vehicles, discharge_kw=day.vehicles.discharge_kw * (day.vehicles.efficiency == 1))
    price = rng.choice([-1, -1, 1], day.steps) * rng.uniform(0.8, 1, day.steps)
    day = replace(day, vehicles=one_way, price=price, peak_price=0.0, overload_price=0.0)
    response = Fleets(day).response(np.tile(price, (len(day.names), 1)))
    assert response.proved
    paid = account_fleets(day, response.fleet_kw).objective + day.wear_per_kwh * response.discharged_kwh.sum()
    assert paid == close_to(solve(day, "centralized", method="cvxpy").outcome.objective)


def test_rounds_cut_short_leave_a_real_plan_and_an_open_gap():
    solution = solve(case("dense-day"), "centralized", time_limit=1e-9)
    assert not solution.optimal
    assert solution.bound < 15587 < 15588 < solution.outcome.objective


@given(days())
@example(random_day(85393))  # the duals cancel the tariff in every step
def test_every_controller_gives_a_plan_no_better_than_the_optimum(day):
    objectives = {
        name: solve(day, name).outcome.objective for name in CONTROLLERS if name not in ("pooled", "ac-feasible")
    }
    assert min(objectives.values()) == close_to(objectives["centralized"])
    assert objectives["min-transition"] == close_to(objectives["centralized"], 1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_the_currency_changes_no_plan(unit):
    day = case("mixed-fleet")
    scaled = replace(day, price=day.price * unit, peak_price=day.peak_price * unit, overload_price=10 * unit)
    assert solve(scaled, "centralized").outcome.objective / unit == as_published(614.4381)
    assert solve(scaled, "tou").outcome.exchange_kw == close_to(solve(day, "tou").outcome.exchange_kw)


@pytest.mark.parametrize(
    ("price", "car", "power_kw"),
    [
        ([0.5] * 4, {}, [0, 0, 0, 0]),
        ([0.5] * 4, {"required_kwh": 10.0}, [0, 0, 1, 3]),
        ([0.5] * 4, {"arrival_kwh": 10.0}, [0, 0, -1, -3]),
        ([0.2, 0.2, 0.2, 0.9], {}, [0, 0, 3, -3]),
    ],
)
def test_tou_moves_the_least_energy_and_does_so_late(one_car, price, car, power_kw):
    one_car["microgrids"][0]["vehicles"][0] |= car
    assert solve(Day.from_dict(one_car | {"price": price}), "tou").power_kw[0] == close_to(power_kw)


@given(days(), seeds)
def test_tou_does_not_depend_on_the_order_of_the_cars(day, seed):
    content = day.to_dict()
    for grid in content["microgrids"]:
        np.random.default_rng(seed).shuffle(grid["vehicles"])
    shuffled = solve(Day.from_dict(content), "tou")
    assert shuffled.outcome.exchange_kw == close_to(solve(day, "tou").outcome.exchange_kw, 1e-5)


def test_random_repeats_with_its_seed():
    first, again, other = (solve(case("paper-day"), "random", seed=seed).outcome.cost for seed in (1, 1, 2))
    assert first == again != other


def test_highs_stopped_early_proves_nothing():
    fleet = Fleet.of(case("paper-day"))
    bill = site_bill(fleet.day, fleet.power_kw)
    constraints = vehicle_constraints(fleet) + bill.constraints
    assert minimise(bill.value, constraints, Deadline.after(60), simplex_iteration_limit=5) == (False, False, -np.inf)


def without_milps(monkeypatch):
    def only_lps(objectives, constraints, deadline, solver=exact.minimise_in_order, **options):
        whole = cp.Problem(cp.Minimize(0), constraints).is_mixed_integer()
        return Verdict(False, False, -np.inf) if whole else solver(objectives, constraints, deadline)

    monkeypatch.setattr(exact, "minimise_in_order", only_lps)
    monkeypatch.setattr(own_meter_lp, "branch_and_bound", lambda *_: Incumbent(None, -np.inf, False))


def test_a_long_spell_of_negative_prices_ends_with_a_small_proved_gap():
    day = replace(get_task("market").day("test", 48).microgrid(0), peak_price=0.0)
    answer, rival = solve(day, "tou"), solve(day, "centralized", time_limit=3)
    assert 0 < answer.details["local_gap"] < 1e-3
    assert rival.bound <= answer.outcome.objective <= rival.outcome.objective + answer.details["local_gap"]


@pytest.mark.parametrize("method", METHODS)
def test_where_the_search_finds_no_directions_plans_and_bounds_stay_true(monkeypatch, method):
    day = replace(case("negative-price"), peak_price=0.0)
    best = solve(day, "centralized").outcome.objective
    without_milps(monkeypatch)
    answer = solve(day, "tou", method=method)
    assert answer.outcome.objective - answer.details["local_gap"] - 1e-9 <= best < answer.outcome.objective
    assert solve(day, "iterated-price").bound <= best + 1e-9


def test_an_unfinished_milp_leaves_a_real_plan_and_an_open_gap(monkeypatch):
    without_milps(monkeypatch)
    solution = solve(case("negative-price"), "centralized", method="cvxpy")
    assert not solution.optimal
    assert solution.bound == as_published(-13.385)
    assert solution.outcome.objective >= -12.9874 - 1e-4


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("centralised", {}, "unknown policy 'centralised'. Did you mean 'centralized'"),
        ("tou", {"kappa": 1}, "tou has no use for kappa"),
        ("centralized", {"time_limit": 0}, "time limit must be"),
        ("min-transition", {"kappa": -1}, "kappa must be"),
        ("dual-price", {"price": [1.0]}, "the day has 4 steps"),
    ],
)
def test_bad_requests_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        solve(case("one-car"), name, **options)
