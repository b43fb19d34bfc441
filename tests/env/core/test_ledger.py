"""The envs' rewards follow the declared bill."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import reference
from mmg_env import account
from mmg_env.day import bill
from mmg_env.envs.simulator import Simulator
from support import close_to, days, play, random_actions, seeds


def import_fee(tariff):
    """It reads the day's price, so a task's days each have their own."""
    return bill.Hinge(name="fee", scope="transformer", side="import", threshold_kw=5.0, price=np.abs(tariff.price) / 2)


def fee_of(day, exchange_kw):
    return np.abs(day.price) / 2 @ (exchange_kw.sum(axis=0) - 5.0).clip(min=0) * day.step_hours


def test_a_new_hinge_reaches_the_rewards_of_each_drawn_day(monkeypatch):
    monkeypatch.setattr(bill, "HINGE_TERMS", (*bill.HINGE_TERMS, import_fee))
    envs = gym.make_vec("MultiMicrogridMarket-v0", 3).unwrapped
    single = gym.make("MultiMicrogridMarket-v0").unwrapped
    envs.reset(seed=0)
    actions = random_actions(single, 0, 96)
    returns = sum(envs.step(np.tile(action, (3, 1)))[1] for action in actions)
    for seed, day in enumerate(envs.days):
        info = play(single, actions, seed)[2]
        exchange_kw = account(day, single.power_kw).exchange_kw
        objective = reference.figures(day, single.power_kw)["objective"] + fee_of(day, exchange_kw)
        at_zero_power = reference.figures(day, 0 * single.power_kw)["objective"] + fee_of(day, day.net_load_kw)
        assert fee_of(day, exchange_kw) > 1
        assert info["objective"] == close_to(objective, 1e-9)
        assert returns[seed] * envs.reward_scale == close_to(at_zero_power - objective, 1e-9)


@given(days(), seeds)
def test_a_microgrids_own_savings_are_those_of_its_own_meter(day, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bill, "HINGE_TERMS", (*bill.HINGE_TERMS, import_fee))
        simulator = Simulator(1, day=day)
        single = gym.make("MultiMicrogrid-v0", day=day).unwrapped
        actions = random_actions(single, seed, day.steps)
        play(single, actions)
        simulator.start(np.zeros(1))
        savings = 0
        for action in actions:
            simulator.step(simulator.checked_actions(action, action.shape))
            savings += simulator.own_savings()[0]

    def own_bill(own_day, power_kw):
        figures = reference.figures(own_day, power_kw)
        fee = fee_of(own_day, own_day.net_load_kw + own_day.fleet_kw(power_kw))
        return figures["objective"] - own_day.peak_price * figures["peak_kw"] + fee

    for index, saved in enumerate(savings):
        own_day, power_kw = day.microgrid(index), single.power_kw[day.vehicles.microgrid == index]
        assert saved == close_to(own_bill(own_day, 0 * power_kw) - own_bill(own_day, power_kw), 1e-9)
