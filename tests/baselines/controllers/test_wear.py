import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day import cycle_price as wear
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.problems import least_objective_with_wear
from mmg_bench import evaluate
from support import CASES, case, close_to, days, play


@given(days(wear=True))
def test_the_optimum_with_wear_matches_the_plain_milp(day):
    assume(len(day.vehicles))
    optimum, solution = least_objective_with_wear(day, NO_DEADLINE)[1], solve(day, "centralized")
    assert solution.optimal
    assert solution.outcome.objective == close_to(optimum, 1e-5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wear, "SMALL_CAR_STEPS", 0)  # column generation alone
        alone = solve(day, "centralized")
    assert alone.bound - 1e-5 <= optimum <= alone.outcome.objective + 1e-5


@pytest.mark.parametrize("wear_price", [0.5, 5, 26])
def test_a_full_day_gets_98_percent_of_the_saving_that_its_bound_allows(wear_price):
    day = replace(case("paper-day"), wear_price=wear_price)
    solution, start = solve(day, "centralized"), solve(day, "uncoordinated").outcome.objective
    assert start - solution.outcome.objective >= 0.98 * (start - solution.bound) > 0


def test_at_the_papers_price_one_car_stays_put(mmg):
    solved = json.loads(mmg("solve", CASES / "one-car.json", "--wear-price", 26, "--json").stdout)
    assert (solved["power_kw"], solved["objective"], solved["optimal"]) == ([[0, 0, 0, 0]], close_to(44.5), True)


def test_the_reward_charges_each_new_run():
    free, charged = (gym.make("MultiMicrogrid-v0", day=case("one-car"), wear_price=price) for price in (0, 26))
    actions = [[1.0], [0.5], [-1.0], [0.0]]
    charge = (play(free, actions)[1] - play(charged, actions)[1]) * charged.unwrapped.reward_scale
    assert charge == close_to([13, 0, 13, 0])


def test_wear_enters_the_score():
    assert evaluate(lambda observation: np.zeros(5), days=1, wear_price=26).score < -1
