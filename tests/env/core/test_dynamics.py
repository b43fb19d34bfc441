"""Properties of the env on random days."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given

import reference
from mmg_baselines import solve
from mmg_env import Day, account, get_task
from mmg_env.rollout import steered_plan
from support import CONTROLS, EVERY_WAY, case, close_to, controls, days, play, random_actions, seeds


def make(day, **keywords):
    return gym.make("MultiMicrogrid-v0", day=day, **keywords).unwrapped


@given(days(), seeds)
def test_no_actions_leave_a_car_short_or_beat_the_optimum(day, seed):
    optimum, cars = solve(day, "centralized").outcome.objective, day.vehicles
    for control in EVERY_WAY:
        env = make(day, **control)
        info = play(env, random_actions(env, seed, day.steps))[2]
        energy_kwh = cars.arrival_kwh + reference.gain_kwh(day, env.power_kw.T).cumsum(axis=0)
        assert np.all((cars.min_kwh - 1e-9 <= energy_kwh) & (energy_kwh <= cars.capacity_kwh + 1e-9))
        assert np.all(energy_kwh[-1] >= cars.required_kwh - 1e-9)
        assert np.all((-cars.discharge_kw - 1e-9 <= env.power_kw.T) & (cars.charge_kw + 1e-9 >= env.power_kw.T))
        assert not env.power_kw[~day.plugged].any()
        assert info["objective"] >= optimum - 1e-6


@given(days())
def test_the_optimum_replays_through_vehicle_control(day):
    optimum, cars = solve(day, "centralized"), day.vehicles
    rating_kw = np.where(optimum.power_kw.T > 0, cars.charge_kw, cars.discharge_kw).clip(min=1e-9)
    info = play(make(day, control="vehicle"), (optimum.power_kw.T / rating_kw).astype(np.float32))[2]
    assert info["objective"] == close_to(optimum.outcome.objective, 1e-5)


@pytest.mark.parametrize("control", EVERY_WAY, ids=str)
@given(day=days(wear=True), seed=seeds)
def test_rewards_add_up_and_observations_stay_in_their_space(control, day, seed):
    env = make(day, **control)
    observations, rewards, info = play(env, random_actions(env, seed, day.steps))
    at_zero_power = reference.figures(day, np.zeros(day.plugged.shape))["objective"]
    assert rewards.sum() == close_to((at_zero_power - info["objective"]) / env.reward_scale, 1e-9)
    assert info == close_to(account(day, env.power_kw).figures(), 1e-9)
    assert all(observation in env.observation_space for observation in observations)


@pytest.mark.parametrize("control", CONTROLS, ids=str)
@given(day=days(cars=12, steps=14), seed=seeds)
def test_the_core_does_what_plain_numpy_does(control, day, seed):
    env = make(day, **control)
    actions = random_actions(env, seed, day.steps)
    play(env, actions)
    assert env.power_kw == close_to(reference.plan_kw(day, actions, **control), 1e-8)


@pytest.mark.parametrize("control", CONTROLS, ids=str)
@pytest.mark.parametrize("name", ["paper-day", "mixed-fleet"])
def test_the_core_does_what_plain_numpy_does_at_full_size(control, name):
    env = make(case(name), **control)
    actions = random_actions(env, 0, case(name).steps)
    play(env, actions)
    assert np.abs(env.power_kw - reference.plan_kw(case(name), actions, **control)).max() < 1e-8


@given(days(), controls, seeds)
def test_later_wind_and_load_change_no_earlier_observation(day, control, seed):
    step = seed % day.steps
    change_kw = 50.0 * (np.arange(day.steps) >= step)
    other = replace(day, generation_kw=day.generation_kw + 3 * change_kw, load_kw=day.load_kw + change_kw)
    actions = random_actions(make(day, **control), seed, day.steps)
    seen, seen_other = (play(make(each, **control), actions)[0] for each in (day, other))
    assert np.array_equal(seen[: step + 1], seen_other[: step + 1])
    assert not np.array_equal(seen[step + 1], seen_other[step + 1])


@given(days(), controls, seeds)
def test_a_car_yet_to_come_changes_no_earlier_observation(day, control, seed):
    assume(len(day.vehicles))
    content = day.to_dict()
    car = [car for grid in content["microgrids"] for car in grid["vehicles"]][seed % len(day.vehicles)]
    step = car["arrive"]
    car |= {"arrive": day.steps - 1, "depart": day.steps, "capacity_kwh": 900.0, "min_kwh": 7.0, "arrival_kwh": 500.0}
    car |= {"required_kwh": 501.0, "charge_kw": 150.0, "discharge_kw": 90.0, "efficiency": 0.83}
    actions = random_actions(make(day, **control), seed, day.steps)
    seen, seen_other = (play(make(each, **control), actions)[0] for each in (day, Day.from_dict(content)))
    assert seen[:step] == close_to(seen_other[:step], 1e-7)
    assert not np.array_equal(seen, seen_other)


@pytest.mark.parametrize(("action", "fleet_kw"), [(-1, -6), (-0.5, -3), (0, 0), (0.25, 1.5), (1, 6), (7, 6)])
def test_a_fleet_action_is_linear_on_each_side_of_zero(one_car, action, fleet_kw):
    one_car["microgrids"][0]["vehicles"] *= 2
    env = make(Day.from_dict(one_car))
    play(env, [[action]])
    assert env.power_kw[:, 0].sum() == close_to(fleet_kw)


def test_action_zero_is_the_forced_power_when_a_car_has_no_slack(one_car):
    one_car["microgrids"][0]["vehicles"][0] |= {"depart": 2, "required_kwh": 11.0}
    env = make(Day.from_dict(one_car))
    play(env, [[0], [0]])
    assert env.power_kw[0].tolist() == close_to([2, 3, 0, 0])


@given(days(), seeds)
def test_gentle_opposes_the_fleet_only_where_it_must(day, seed):
    env = make(day, allocator="gentle")
    play(env, random_actions(env, seed, day.steps))
    energy_kwh = day.vehicles.arrival_kwh
    for step, power_kw in enumerate(env.power_kw.T):
        forced_kw = reference.power_range(day, energy_kwh, step)[0].clip(min=0)
        for grid in range(len(day.names)):
            own = day.vehicles.microgrid == grid
            assert not ((power_kw[own] < -1e-9).any() and (power_kw[own] > forced_kw[own] + 1e-9).any())
        energy_kwh = energy_kwh + reference.gain_kwh(day, power_kw)


@given(days(line_limits=False, negative_prices=False) | days(line_limits=False, losses=False))
def test_the_response_to_the_plain_tariff_is_the_cheapest_plan(day):
    info = play(make(day, control="price"), np.zeros((day.steps, 1)))[2]
    cheapest = solve(replace(day, peak_price=0.0), "centralized", method="cvxpy").outcome.objective
    assert info["cost"] + day.wear_per_kwh * info["discharged_kwh"] == close_to(cheapest)


@pytest.mark.parametrize("task", ["paper", "dense"])
@pytest.mark.parametrize("wear_per_kwh", [0.15, 0.35, 0.6])
def test_with_wear_the_default_allocator_keeps_98_percent_of_the_saving(task, wear_per_kwh):
    kept = possible = 0
    for index in range(10):
        day = replace(get_task(task).day("validation", index), wear_per_kwh=wear_per_kwh)
        optimum, start = solve(day, "centralized"), solve(day, "uncoordinated").outcome.objective
        kept += start - account(day, steered_plan(day, day.fleet_kw(optimum.power_kw))).objective
        possible += start - optimum.outcome.objective
    assert kept >= 0.98 * possible


@pytest.mark.parametrize("task", ["paper", "dense"])
def test_the_default_allocator_keeps_98_percent_of_the_saving(task):
    for day in (case(f"{task}-day"), get_task(task).day("validation", 0)):
        optimum, start = solve(day, "centralized"), solve(day, "uncoordinated").outcome.objective
        steered = account(day, steered_plan(day, day.fleet_kw(optimum.power_kw)))
        assert start - steered.objective >= 0.98 * (start - optimum.outcome.objective)
