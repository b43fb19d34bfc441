from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import reference
from mmg_env import InputError, account
from mmg_env.rollout import clipped_plan
from support import case, close_to, days, seeds


def test_one_car_by_hand():
    day = replace(case("one-car"), line_limit_kw=[15.0], wear_price=2.0, wear_per_kwh=0.25)
    outcome = account(day, [[3, -3, 3, -3]])
    assert outcome.exchange_kw.tolist() == [[13, 17, 8, 2]]
    assert outcome.figures() == close_to(
        {
            "cost": 24.1,
            "peak_kw": 17,
            "overload_kwh": 2,
            "cycles": 2,
            "equivalent_full_cycles": 0.5,
            "wear_cost": 52,
            "objective": 24.1 + 0.9 * 17 + 10 * 2 + 2 * 2 + 0.25 * 6,
            "discharged_kwh": 6,
            "unmet_kwh": 0,
            "carbon_kg": 0,
        }
    )


@pytest.mark.parametrize(
    ("power_kw", "cycles"), [([0, 0, 0, 0], 0), ([1, 0, 1, 0], 0.5), ([1, -1e-6, 1, 0], 0.5), ([1, -2e-6, 1, 0], 1.5)]
)
def test_idling_does_not_end_a_run(power_kw, cycles):
    assert account(case("one-car"), [power_kw]).cycles == cycles


@given(days(wear=True), seeds)
def test_figures_match_their_definitions(day, seed):
    power_kw = clipped_plan(day, np.random.default_rng(seed).normal(0, 5, day.plugged.shape))
    assert account(day, power_kw).figures() == close_to(reference.figures(day, power_kw), 1e-9)


@pytest.mark.parametrize(
    ("power_kw", "message"),
    [
        ([[4, 0, 0, 0]], "step 0: the power is above charge_kw"),
        ([[3, -4, 1, 0]], "step 1: the power is beyond discharge_kw"),
        ([[3, 3, 3, 0]], "step 2: the energy is above capacity_kwh"),
        ([[-3, -1, 3, 3]], "step 1: the energy is below min_kwh"),
        ([[0, 0, 0, -1]], "step 3: it leaves with less than required_kwh"),
        ([[0, np.nan, 0, 0]], "step 1: the power is not a finite number"),
        ([0, 0, 0, 0], r"the day needs \(1, 4\)"),
    ],
)
def test_a_plan_that_cannot_be_followed_gets_no_score(power_kw, message):
    with pytest.raises(InputError, match=message):
        account(case("one-car"), power_kw)


def test_a_car_that_is_away_draws_nothing():
    with pytest.raises(InputError, match="vehicle 1, step 0: it is not plugged in"):
        account(case("export-peak"), [[0, 0, 0, 0], [2, 0, 0, 0]])
