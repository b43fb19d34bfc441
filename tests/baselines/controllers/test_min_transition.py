import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mmg_baselines import allocate, solve
from mmg_baselines.controllers.whole_day.targets import read_target
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.solvers.car_columns import following, levels
from mmg_baselines.solvers.car_columns.pricing import NO_CAP
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_env import InputError, account, get_task
from mmg_env.rollout import clipped_plan
from support import CASES, EXPECTED, as_published, case, close_to, days, seeds


def target(name):
    return read_target(CASES / f"one-fleet.target-{name}.json", case("one-fleet"))


@pytest.mark.parametrize("name", ["tight", "loose", "undeliverable"])
def test_the_reference_targets_are_met_and_proved(name):
    day, expected = case("one-fleet"), EXPECTED["one-fleet"][f"target-{name}"]
    allocation = allocate(day, target(name))
    assert {key: allocation.figures()[key] for key in expected} == as_published(expected)
    assert allocation.optimal
    assert account(day, allocation.power_kw).cycles == allocation.cycles
    assert np.abs(day.fleet_kw(allocation.power_kw) - target(name)).sum() == close_to(allocation.undelivered_kwh)


@given(days(grids=1, cars=5), seeds, st.sampled_from([None, 0.5, 1]), st.booleans())
def test_plans_and_bounds_enclose_the_plain_milps_optimum(day, seed, kappa, deliverable):
    assume(len(day.vehicles))
    wanted_kw = np.random.default_rng(seed).normal(0, 2, day.plugged.shape)
    target_kw = day.fleet_kw(clipped_plan(day, wanted_kw) if deliverable else wanted_kw)
    problem = following.Following(day, target_kw, NO_CAP if kappa is None else int(2 * kappa))
    least_miss_kwh = problem.plain_milp(NO_DEADLINE, None)[1]
    fewest_cycles = problem.plain_milp(NO_DEADLINE, least_miss_kwh)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(following, "SMALL_CAR_STEPS", 0)  # column generation alone
        alone = allocate(day, target_kw, kappa=kappa)
    assert alone.undelivered_bound_kwh - 1e-5 <= least_miss_kwh <= alone.undelivered_kwh + 1e-5
    assert alone.cycles_bound <= fewest_cycles + 1e-6
    whole = allocate(day, target_kw, kappa=kappa)
    assert whole.optimal
    assert (whole.undelivered_kwh, whole.cycles) == close_to((least_miss_kwh, fewest_cycles), 1e-5)


def test_kappa_caps_every_car_and_may_cost_delivery():
    day = case("one-fleet")
    for name, delivered in (("loose", True), ("tight", False)):
        allocation = allocate(day, target(name), kappa=1)
        assert count_runs(pattern_of(day, allocation.power_kw)).max() == 2
        assert (allocation.undelivered_kwh == 0) == delivered
        assert allocation.undelivered_bound_kwh <= allocation.undelivered_kwh
    with pytest.raises(InputError, match="vehicle 1 must charge"):
        allocate(day, target("loose"), kappa=0)


def test_under_a_time_limit_the_plan_is_real_and_the_gap_is_stated():
    allocation = allocate(case("one-fleet"), target("loose"), time_limit=1e-6)
    assert not allocation.optimal
    assert allocation.cycles_bound <= 61.5 < allocation.cycles == account(case("one-fleet"), allocation.power_kw).cycles
    assert allocation.cycles_gap == close_to(1 - allocation.cycles_bound / allocation.cycles)


def test_coarse_levels_give_no_bound_of_their_own(monkeypatch):
    monkeypatch.setattr(levels, "_MAX_STATES", 0)
    monkeypatch.setattr(following, "SMALL_CAR_STEPS", 0)
    day = case("negative-price")
    allocation = allocate(day, day.fleet_kw(solve(day, "centralized").power_kw))
    assert (allocation.cycles, allocation.cycles_bound) == (1.5, 0)


def test_the_controller_keeps_the_optimums_exchange():
    day = case("paper-day")
    optimum, fewest = solve(day, "centralized"), solve(day, "min-transition")
    assert fewest.outcome.exchange_kw == close_to(optimum.outcome.exchange_kw)
    assert fewest.details["cycles_bound"] <= fewest.outcome.cycles <= optimum.outcome.cycles


@pytest.mark.parametrize(("index", "cycles", "proved"), [(9, 93.5, True), (17, 77.0, False)])
def test_on_market_the_optimal_face_needs_no_column_generation(monkeypatch, index, cycles, proved):
    """On day 17 the LP burns energy, so its face may not hold every optimum."""
    monkeypatch.delattr(following, "search")
    day = get_task("market").day("validation", index)
    optimum, fewest = solve(day, "centralized"), solve(day, "min-transition")
    assert fewest.outcome.exchange_kw == close_to(optimum.outcome.exchange_kw)
    assert fewest.outcome.cycles <= optimum.outcome.cycles
    assert fewest.details["cycles_bound"] <= cycles
    assert (fewest.details["cycles_gap"] == 0) == proved


def test_an_empty_fleet_delivers_nothing():
    allocation = allocate(case("no-vehicles"), np.ones((5, 24)))
    assert (allocation.undelivered_kwh, allocation.cycles, allocation.optimal) == (120, 0, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"fleet_kw": [[1, 2, 3]]}', r"shape is \(1, 3\), but the day needs 1 by 4"),
        ('{"fleet_kw": [[1, 2, 3, 4], [1]]}', "not equally long"),
        ('{"fleet_kw": [1, 2, 3, 4]}', r"fleet_kw\[0\]: expected a list"),
        ('{"fleet_kw": [[1, NaN, 3, 4]]}', r"fleet_kw\[0\]\[1\]: expected a finite number"),
        ('{"fleet": [[1, 2, 3, 4]]}', "Did you mean 'fleet_kw'"),
    ],
)
def test_a_bad_target_file_is_refused(tmp_path, text, message):
    (tmp_path / "target.json").write_text(text)
    with pytest.raises(InputError, match=rf"target\.json: .*{message}"):
        read_target(tmp_path / "target.json", case("one-car"))
