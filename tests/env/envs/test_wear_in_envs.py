"""The price on each kWh discharged: in files, tasks, observations and rewards."""

import json
from dataclasses import replace

import gymnasium as gym
import mo_gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from mo_gymnasium.wrappers import LinearReward

import reference
from mmg_env import Day, InputError, account, get_task
from mmg_env.pettingzoo import parallel_env
from mmg_env.sb3 import MultiMicrogridVecEnv
from support import EVERY_WAY, case, close_to, days, play, random_actions, seeds

BAD_PRICES = [-0.1, float("nan"), float("inf"), "0.3"]


def test_a_day_is_written_as_format_2_only_if_it_has_wear():
    with_wear = case("wear-one-car").to_dict()
    without = replace(case("wear-one-car"), wear_per_kwh=0.0).to_dict()
    assert (with_wear["format"], without["format"]) == (2, 1)
    assert "wear_per_kwh" not in without
    assert Day.from_dict(with_wear).wear_per_kwh == case("wear-one-car").wear_per_kwh > 0


@pytest.mark.parametrize("price", BAD_PRICES)
def test_a_bad_price_is_refused_with_its_place(price, one_car, tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(one_car | {"format": 2, "wear_per_kwh": price}))
    (tmp_path / "site.toml").write_text(f'base = "paper"\nwear_per_kwh = {price!r}')
    with pytest.raises(InputError, match=r"day\.json: wear_per_kwh"):
        Day.load(tmp_path / "day.json")
    with pytest.raises(InputError, match=r"site\.toml: wear_per_kwh"):
        get_task(tmp_path / "site.toml")
    with pytest.raises(InputError, match="wear_per_kwh: must be a number"):
        gym.make("MultiMicrogrid-v1", wear_per_kwh=price)


@pytest.mark.parametrize("given", [[0.7, 0.05], [0.1], [0.1, 0.2, 0.3], [-1, 1], [0, float("nan")], True])
def test_a_bad_range_is_refused(given):
    with pytest.raises(InputError, match="wear_per_kwh: must be a price from 0"):
        get_task({"base": "paper", "wear_per_kwh": given})


@pytest.mark.parametrize("name", ["paper", "dense"])
def test_a_ranked_task_has_the_released_days_and_a_price_of_its_own(name):
    for split, index in [("train", 0), ("test", 7), ("shift", 2**53 - 1)]:
        day = get_task(f"{name}-v1").day(split, index)
        assert replace(day, wear_per_kwh=0.0) == get_task(name).day(split, index) != day


def test_the_drawn_prices_are_uniform_and_never_change():
    envs = gym.make_vec("MultiMicrogrid-v1", 1000, split="test")
    envs.reset(options={"day_index": list(range(1000))})
    prices = np.array([day.wear_per_kwh for day in envs.unwrapped.days])
    assert np.abs(np.sort(prices) - np.linspace(0.05, 0.70, 1000)).max() < 0.04
    assert 0.05 <= prices.min() <= prices.max() <= 0.70
    assert prices[:3].tolist() == close_to([0.1312922451, 0.6995923684, 0.3616393548], 1e-9)


@pytest.mark.parametrize("keywords", EVERY_WAY, ids=str)
def test_v1_shows_the_price_after_the_entries_of_v0(keywords):
    old, new = (gym.make(f"MultiMicrogrid-v{n}", wear_per_kwh=0.2, **keywords).unwrapped for n in (0, 1))
    actions = random_actions(old, 0, 24)
    (seen, rewards, _), (more, same_rewards, _) = play(old, actions), play(new, actions)
    assert new.observation_names == (*old.observation_names, "wear_per_kwh")
    assert np.array_equal(more[:, :-1], seen)
    assert more[:, -1] == close_to(0.2 / (0.2 + new.day.price.max() / 2))
    assert np.array_equal(rewards, same_rewards)
    assert new.operator_view().wear_per_kwh == 0.2


def test_each_env_of_a_batch_and_each_agent_sees_its_own_days_price():
    envs = gym.make_vec("MultiMicrogrid-v1", 8, observation="lookahead")
    envs.reset(seed=0)
    for _ in range(30):  # into the second day
        seen = envs.step(np.zeros((8, 5)))[0]
    prices = np.array([day.wear_per_kwh for day in envs.unwrapped.days])
    assert seen[:, -1] == close_to(prices / (prices + envs.unwrapped.days[0].price.max() / 2))
    agents = parallel_env("paper-v1", control="vehicle")
    assert all("wear_per_kwh" in agents.observation_names(agent) for agent in agents.possible_agents)


@pytest.mark.parametrize("keywords", [{"control": "price"}, {"control": "guarded"}], ids=str)
def test_at_a_price_that_nothing_repays_action_zero_discharges_nothing(keywords):
    env = gym.make("MultiMicrogridDense-v1", wear_per_kwh=5.0, **keywords)
    assert play(env, np.zeros((24, *env.action_space.shape)))[2]["discharged_kwh"] == close_to(0)


@pytest.mark.parametrize("allocator", ["value", "gentle"])
def test_at_such_a_price_a_fleet_discharges_only_what_its_action_demands(allocator):
    env = gym.make("MultiMicrogridDense-v1", wear_per_kwh=5.0, allocator=allocator).unwrapped
    env.reset(seed=0)
    for step, action in enumerate(random_actions(env, 0, 24)):
        cars = env.operator_view().cars
        forced_kw = np.bincount(cars.microgrid, cars.low_kw.clip(min=0), 5)
        env.step(action)
        fleet_kw, discharge_kw = (env.day.fleet_kw(kw)[:, step] for kw in (env.power_kw, (-env.power_kw).clip(min=0)))
        assert discharge_kw == close_to((forced_kw - fleet_kw).clip(min=0))


@pytest.mark.parametrize(("wear_per_kwh", "passed_kw"), [(0.4, 3), (0.6, 0)])
def test_cars_pass_energy_to_each_other_only_where_that_is_worth_its_wear(one_car, wear_per_kwh, passed_kw):
    """One car needs 3 kWh, now or at 0.8. The other can lend them, and refill at 0.3. The fleet is to take none."""
    microgrid = one_car["microgrids"][0]
    lender = microgrid["vehicles"][0] | {"discharge_kw": 3, "arrival_kwh": 12, "required_kwh": 12, "min_kwh": 0}
    microgrid["vehicles"] = [lender, lender | {"depart": 2, "arrival_kwh": 9}]
    content = one_car | {"price": [0.75, 0.8, 0.3, 0.3], "wear_per_kwh": wear_per_kwh}
    env = gym.make("MultiMicrogrid-v1", day=Day.from_dict(content)).unwrapped
    play(env, [[0.0]])
    assert env.power_kw[:, 0].tolist() == close_to([-passed_kw, passed_kw])


@given(days(wear=True), seeds)
def test_the_vector_reward_adds_up_to_the_days_figures(day, seed):
    scalar, vector = (gym.make("MultiMicrogrid-v1", day=day, reward=each).unwrapped for each in ("scalar", "vector"))
    actions = random_actions(scalar, seed, day.steps)
    rewards, vectors = play(scalar, actions)[1], play(vector, actions)[1]
    assert vectors @ vector.reward_weights == close_to(rewards, 1e-9)
    assert all(each in vector.reward_space for each in vectors)
    gain = {
        name: at_zero_power - account(day, vector.power_kw).figures()[name]
        for name, at_zero_power in reference.figures(day, 0 * vector.power_kw).items()
    }
    money = gain["cost"] + day.overload_price * gain["overload_kwh"] + day.wear_price * gain["cycles"]
    assert vectors.sum(axis=0) == close_to([money, gain["peak_kw"], gain["discharged_kwh"]], 1e-9)


def test_mo_gymnasiums_linear_reward_gives_the_scalar_reward():
    scalar = gym.make("MultiMicrogrid-v1")
    env = LinearReward(mo_gymnasium.make("MultiMicrogrid-v1", reward="vector"))
    assert env.unwrapped.reward_dim == 3
    for seed in range(3):
        actions = random_actions(scalar, seed, 24)
        env.reset(seed=seed)
        env.set_weight(env.unwrapped.reward_weights)
        assert [env.step(action)[1] for action in actions] == close_to(play(scalar, actions, seed)[1], 1e-9)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_gives_a_vector_for_each_env_across_a_reset(mode):
    scalar, vector = (gym.make_vec("MultiMicrogrid-v1", 3, reward=r, autoreset_mode=mode) for r in ("scalar", "vector"))
    scalar.reset(seed=0)
    vector.reset(seed=0)
    for action in random_actions(scalar, 0, 30):
        weights = vector.unwrapped.reward_weights
        assert (weights * vector.step(action)[1]).sum(axis=1) == close_to(scalar.step(action)[1], 1e-9)


@pytest.mark.parametrize("make", [MultiMicrogridVecEnv, parallel_env])
def test_libraries_that_need_one_number_refuse_the_vector(make):
    with pytest.raises(InputError, match="needs one number"):
        make("paper-v1", reward="vector")


def test_a_scalar_env_does_not_look_multi_objective():
    env = gym.make("MultiMicrogrid-v1").unwrapped
    check_env(env, skip_render_check=True)
    assert not any(hasattr(env, name) for name in ("reward_space", "reward_dim", "reward_weights"))
