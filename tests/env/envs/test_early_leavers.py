"""Days with drivers who leave early or late, and with the full bill: the ledger, the promise and the secret."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

import reference
from mmg_env import Day, InputError, account
from mmg_env.day import MICROGRID_SERIES
from mmg_env.envs.single import MultiMicrogridEnv
from support import case, close_to, controls, full_bill_day, play, random_actions, seeds


@given(seeds, controls, seeds)
def test_any_actions_keep_each_promise_and_are_billed_as_the_reference_bills_them(seed, way, action_seed):
    day = full_bill_day(seed)
    env = MultiMicrogridEnv(day=day, **way)
    observations, rewards, info = play(env, random_actions(env, action_seed, day.steps))
    plan_kw = env.power_kw
    energy_kwh = day.vehicles.arrival_kwh + reference.gain_kwh(day, plan_kw.T).cumsum(axis=0)
    for step in range(day.steps):
        assert (energy_kwh[step] >= reference.promised_kwh(day, step) - 1e-7)[day.plugged[:, step]].all()
    expected = reference.figures(day, plan_kw)
    assert info == close_to(expected)
    assert account(day, plan_kw).figures() == close_to(expected)
    unplugged = reference.figures(replace(day, unmet_price=0.0), 0 * plan_kw)["objective"]
    assert rewards.sum() * env.reward_scale == close_to(unplugged - expected["objective"])
    assert all(env.observation_space.contains(observation) for observation in observations)
    assert len(env.observation_names) == observations.shape[1]


@given(seeds, seeds)
def test_the_response_to_a_price_goes_by_the_stated_departure(seed, action_seed):
    day = replace(full_bill_day(seed), carbon_price=0.0)
    env = MultiMicrogridEnv(day=day, control="price")
    actions = random_actions(env, action_seed, day.steps)
    play(env, actions)
    assert env.power_kw == close_to(reference.plan_kw(day, actions, "price"))


@given(seeds, seeds)
def test_a_fleet_takes_the_power_that_it_is_asked_for(seed, action_seed):
    day = full_bill_day(seed)
    env = MultiMicrogridEnv(day=day)
    env.reset()
    for step, share in enumerate(np.random.default_rng(action_seed).random((day.steps, len(day.names)))):
        low_kw, _, high_kw = env.fleet_choices_kw()
        target_kw = low_kw + share * (high_kw - low_kw)
        env.step(env.fleet_action(target_kw))
        assert day.fleet_kw(env.power_kw)[:, step] == close_to(target_kw)


def with_a_departure_moved(day, seed):
    """Another day, and the first step in which the moved car is gone in one of the two."""
    rng = np.random.default_rng(seed)
    cars = day.vehicles
    car = rng.integers(len(cars))
    depart = cars.depart.copy()
    depart[car] = rng.integers(cars.arrive[car] + 1, day.steps + 1)
    moved = replace(day, vehicles=replace(cars, depart=depart, stated_depart=cars.ready_by))
    return moved, min(depart[car], cars.depart[car])


def history(day, way, action_seed):
    """What can be known at the start of each step."""
    env = MultiMicrogridEnv(day=day, **way)
    observation, _ = env.reset()
    seen = [(observation.tolist(), env.operator_view())]
    rewards = []
    for action in random_actions(env, action_seed, day.steps):
        observation, reward, *_ = env.step(action)
        shaping = env._simulator.lookahead and env._simulator.lookahead.cost_to_go.tolist()
        seen.append((observation.tolist(), env.operator_view(), shaping))
        rewards.append((reward, env._simulator.own_savings().tolist()))
    return seen, rewards, env.power_kw


@settings(max_examples=200)
@given(seeds, controls, seeds)
def test_nothing_tells_of_a_real_departure_until_the_car_is_gone(seed, way, other_seed):
    day = replace(full_bill_day(seed), unmet_price=0.6)
    assume(len(day.vehicles))
    moved, gone = with_a_departure_moved(day, other_seed)
    seen, rewards, plan_kw = history(day, way, other_seed)
    moved_seen, moved_rewards, moved_plan_kw = history(moved, way, other_seed)
    assert seen[:gone] == moved_seen[:gone]
    assert rewards[:gone] == moved_rewards[:gone]
    assert np.array_equal(plan_kw[:, :gone], moved_plan_kw[:, :gone])


def two_cars_and_a_battery():
    """Each car is owed 20 kWh at 10 kW. The second has less time to spare. The price falls, so both would wait."""
    car = {"arrive": 0, "capacity_kwh": 60, "min_kwh": 0, "arrival_kwh": 20, "required_kwh": 40}
    car |= {"charge_kw": 10, "discharge_kw": 0, "efficiency": 1}
    battery = car | {"depart": 12, "required_kwh": 20, "discharge_kw": 10}
    vehicles = [car | {"depart": 2, "stated_depart": 11}, car | {"depart": 9, "stated_depart": 5}, battery]
    microgrid = {"name": "A", "line_limit_kw": None, "load_kw": [5] * 12, "generation_kw": [0] * 12}
    tariff = {"price": np.linspace(0.31, 0.3, 12).tolist(), "peak_price": 0, "overload_price": 0, "unmet_price": 0.6}
    head = {"format": 2, "start_hour": 0, "step_hours": 1, "wear_per_kwh": 0.05}
    return Day.from_dict(head | tariff | {"microgrids": [microgrid | {"vehicles": vehicles}]})


@pytest.mark.parametrize(("fleet_kw", "cars_kw"), [(6, [0, 6, 0]), (14, [4, 10, 0]), (25, [10, 10, 5])])
def test_spare_power_goes_to_the_least_laxity_first_and_to_storage_last(fleet_kw, cars_kw):
    env = MultiMicrogridEnv(day=two_cars_and_a_battery())
    env.reset()
    env.step(env.fleet_action(np.array([fleet_kw])))
    assert env.power_kw[:, 0] == close_to(cars_kw)


@pytest.mark.parametrize(
    ("lead", "owed", "stay", "battery", "cars_kw"),
    [
        (-1, -1, -1, 0, [0, 0, 0]),
        (1, -1, -1, 0, [0, 10, 0]),
        (-1, -0.05, -1, 0, [5, 10, 0]),
        (-1, 1, -1, 0, [10, 10, 0]),
        (0.5, -1, -1, 0, [0, 10, 0]),  # a lead of 3.375 hours, and 2 could be spared after this step
        (0.5, -1, 0, 0, [0, 6.25, 0]),  # its stated stay is short, which takes 0.75 hours off that
        (-1, 1, -1, -0.4, [10, 10, -4]),
    ],
)
def test_guarded_control_can_charge_ahead_of_the_promise(lead, owed, stay, battery, cars_kw):
    env = MultiMicrogridEnv(day=two_cars_and_a_battery(), control="guarded")
    env.reset()
    env.step([0, 0, 0, lead, owed, stay, battery])
    assert env.power_kw[:, 0] == close_to(cars_kw)


def test_the_observation_sorts_owed_energy_by_the_time_there_and_the_time_left():
    env = MultiMicrogridEnv(day=two_cars_and_a_battery())
    entries = dict(zip(env.observation_names, env.reset()[0], strict=True))
    owed_kwh = {name: 5 * value / (1 - value) for name, value in entries.items() if name.startswith("A.owed") and value}
    expected = {"A.owed_here_to_1h": 40, "A.owed_due_to_6h": 20, "A.owed_due_to_end": 20, "A.owed_power": 20}
    assert owed_kwh == close_to(expected, 1e-4)


def test_the_cap_is_the_flat_exchange_that_keeps_the_promises():
    """In six hours 20 kWh are due, beside a load of 5 kW. Within ten, 30 kWh are."""
    env = MultiMicrogridEnv(day=replace(two_cars_and_a_battery(), peak_price=1.0), control="guarded")
    entries = dict(zip(env.observation_names, env.reset()[0], strict=True))
    flat_kw = [1.25 * value / (1 - value) for name, value in entries.items() if name.startswith("flat_exchange")]
    assert flat_kw == close_to([5, 5, 5 + 20 / 6, 5 + 30 / 10], 1e-4)
    env.step([0, 0, 0, -1, 1, -1, 0])
    assert env.power_kw[:, 0] == close_to([0, 20 / 6, 0])


def test_no_battery_discharges_while_another_fleet_charges_ahead():
    day = two_cars_and_a_battery()
    twice = {name: np.repeat(getattr(day, name), 2, axis=0) for name in ("line_limit_kw", *MICROGRID_SERIES)}
    cars = replace(day.vehicles, microgrid=np.array([0, 0, 1]))
    env = MultiMicrogridEnv(
        day=replace(day, names=("A", "B"), vehicles=cars, peak_price=1.0, **twice), control="guarded"
    )
    env.reset()
    env.step([0, 0, 0, -1, 1, -1, 0] * 2)
    assert env.power_kw[:, 0] == close_to([0, 20 / 6, 0])


def test_campus_never_changes():
    """If this fails, the change needs a new env version beside the old one: trained policies depend on it."""
    env = MultiMicrogridEnv(task="campus", control="guarded", observation="lookahead")
    observations, rewards, _ = play(env, np.sin(np.arange(96 * 35)).reshape(96, 35), seed=1)
    weighted = observations @ np.cos(np.arange(observations.shape[1]))
    assert (np.abs(weighted).sum(), rewards.sum()) == close_to((289.5578, -0.698117), 1e-5)


def test_guarded_control_takes_a_surplus_that_would_earn_little():
    day = case("export-price")
    env = MultiMicrogridEnv(day=day, control="guarded")
    _, _, info = play(env, np.zeros((day.steps, 3)))
    assert info["objective"] == close_to(1.05)


@pytest.mark.parametrize(("car", "kind"), [(0, "early"), (1, "late")])
def test_a_plan_that_breaks_a_promise_is_refused(car, kind):
    day = two_cars_and_a_battery()
    cars = replace(day.vehicles, depart=np.array([10, 9, 12]), discharge_kw=np.full(3, 10.0))
    plan_kw = np.zeros((3, 12))
    plan_kw[:2, :2] = 10
    account(replace(day, vehicles=cars), plan_kw)
    plan_kw[car, 6:8] = [-10, -10] if kind == "early" else [-10, 10]
    with pytest.raises(InputError, match=f"vehicle {car}, step {9 if kind == 'early' else 6}: .*stated_depart"):
        account(replace(day, vehicles=cars), plan_kw)
